"""Handle ``--mpi``, under which every process runs the command and only the first is heard."""

import os
import shlex
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout

from bmglobal._errors import InputError
from bmglobal._processes.group import ALONE, ProcessGroup
from bmglobal._processes.start import group_of, world

FLAG = "--mpi"


@contextmanager
def started(arguments: list[str]) -> Iterator[ProcessGroup]:
    """Start MPI before the arguments are parsed, so that an error in them is shown only once."""
    processes = group_of(world()) if FLAG in arguments else ALONE
    if processes.is_first:
        yield processes
        return
    with open(os.devnull, "w") as nowhere, redirect_stdout(nowhere), redirect_stderr(nowhere):
        yield processes


def require_same_command(arguments: list[str], processes: ProcessGroup) -> None:
    for index, other in enumerate(commands := processes.allgather(arguments)):
        if other != commands[0]:
            raise InputError(
                f"MPI rank 0 was given `{shlex.join(commands[0])}`, and rank {index} "
                f"`{shlex.join(other)}`. Give all the same command. Each finds its own part."
            )
