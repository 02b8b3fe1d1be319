"""What the machine lets this process use, and the limits that the package sets on its input.

``limits``          the largest input that is accepted, and the check that a job fits in memory
``memory``          how much memory this process may still take
``thread_limits``   how many threads it can start
``control_groups``  what a container or a batch job allows it
"""
