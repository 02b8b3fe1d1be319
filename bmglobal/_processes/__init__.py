"""The processes that share one completion, and what they compute together.

``group``      sums, medians and so on over all shares, as they are for one process alone
``mpi``        the same over an MPI communicator
``start``      the choice between those two
``channel``    the messages, and how a failure or a signal on one process reaches the others
``medians``    medians of values that no process holds all of

MPI calls a process a rank. Here that word is kept for the rank of a matrix.
"""
