"""Several processes can work on one completion, each with its own part of the entries.

``group``      sums, medians and so on over all parts, as they are for one process alone
``mpi``        those operations over an MPI communicator
``start``      the choice between one process and MPI
``channel``    the messages, and how a failure or a signal on one process reaches the others
``medians``    medians of values that no process holds all of

MPI calls a process a rank. Here that word is kept for the rank of a matrix.
"""
