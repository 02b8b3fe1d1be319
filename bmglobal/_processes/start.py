"""Turn the ``comm`` argument, or the flag ``--mpi``, into a group of processes."""

from typing import Any

from bmglobal._errors import InputError
from bmglobal._processes.group import ALONE, ProcessGroup


def group_of(comm: Any) -> ProcessGroup:
    """Return the group of a communicator. If ``comm`` is None, MPI is not even loaded."""
    if comm is None:
        return ALONE
    world()
    from bmglobal._processes.mpi import MpiGroup

    return MpiGroup(comm)


def world() -> Any:
    """Return the communicator of all the processes that were launched together."""
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:  # The second is for want of an MPI library.
        raise InputError(
            f"MPI cannot be loaded ({str(error).splitlines()[0]}). Install the extra "
            "bmglobal[mpi], and load your cluster's MPI or run: pip install mpich"
        ) from None
    return MPI.COMM_WORLD
