"""This folder finds what the machine lets this process use, and limits the input to suit.

``limits``          the largest input that is accepted, and the check that a job fits in memory
``memory``          how much memory this process may still take
``thread_limits``   how many threads this process can start
``control_groups``  what a container or a batch job allows this process
"""
