"""Send collective messages that cannot hang.

Before each message comes a handshake, which is one small reduction. In it each process says what it
is about to send, whether it has had a signal, and whether it has failed. One that fails makes a
last handshake, which matches whichever the others reach next. So all learn of it at one point.

Nothing that can fail may come between a handshake and its message, so buffers are made beforehand.
"""

import os
import pickle
import sys
import time
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from mpi4py import MPI

from bmglobal._errors import TERMINATED, InputError, Terminated
from bmglobal._types import Pointers

#: A larger array goes in several messages, since many MPI libraries count bytes in 32 bits.
MESSAGE_BYTES = 1 << 26
OUT_OF_STEP = (
    "the MPI ranks have computed different results. Give all of them the same arguments, apart "
    "from their parts, and run them on processors of one kind with the same installation."
)

_POLLING, _SLEEP = 2e-3, 1e-5  # These are in seconds.
_BYTES_PER_SECOND = 1e8  # This is the speed of a slow network.
_yield_core = getattr(os, "sched_yield", lambda: None)


class Channel:
    """Arrays must be contiguous, and have the same type on all processes."""

    def __init__(self, comm: MPI.Intracomm) -> None:
        self._comm, self.index, self.size = comm, comm.Get_rank(), comm.Get_size()
        #: These count this process's Ctrl-C and SIGTERM. The next handshake raises them on all.
        self.interrupts = self.terminations = 0
        self._answered_interrupts, self._is_terminated = 0, False
        self._failure: BaseException | None = None

    def reduce(self, array: np.ndarray, operation: MPI.Op, is_prefix: bool = False) -> None:
        """Reduce in place. A prefix reduction takes in only the processes up to this one."""
        self.handshake("reduce", array.shape, array.dtype.str)
        start = self._comm.Iscan if is_prefix else self._comm.Iallreduce
        for piece in _pieces(array):
            _wait(start(MPI.IN_PLACE, piece, operation), piece.nbytes)

    def broadcast(self, array: np.ndarray, source: int) -> None:
        """Overwrite the array with that of the process ``source``."""
        self.handshake("broadcast", array.shape, source)
        for piece in _pieces(array):
            _wait(self._comm.Ibcast(piece, source), piece.nbytes)

    def fill(self, array: np.ndarray, bounds: Pointers) -> None:
        """Complete a flat array, of which process p has set ``bounds[p]:bounds[p + 1]``."""
        self.handshake("fill", array.shape, array.dtype.str)
        for piece, within in _divided_pieces(array, bounds):
            parts = [piece, (np.diff(within), within[:-1])]
            _wait(self._comm.Iallgatherv(MPI.IN_PLACE, parts), piece.nbytes)

    def scatter_sum(self, array: np.ndarray, bounds: Pointers, out: np.ndarray) -> None:
        """Give each process p the elements ``bounds[p]:bounds[p + 1]`` of the arrays' sum."""
        self.handshake("scatter", array.shape, array.dtype.str)
        rest = out.reshape(-1)
        for piece, within in _divided_pieces(array, bounds):
            counts = np.diff(within)
            own, rest = np.split(rest, [counts[self.index]])
            _wait(self._comm.Ireduce_scatter(piece, own, counts.tolist(), MPI.SUM), piece.nbytes)

    def exchange(
        self, sent: np.ndarray, counts: Pointers, out: np.ndarray, places: Pointers, due: Pointers
    ) -> None:
        """Send ``counts[p]`` elements to each p in turn, and put ``due[p]`` at ``out[places[p]]``.

        No process may send or get more than one message holds.
        """
        self.handshake("exchange", sent.dtype.str)
        starts = np.cumsum(counts) - counts
        _wait(self._comm.Ialltoallv([sent, (counts, starts)], [out, (due, places)]), sent.nbytes)

    def handshake(self, *purpose: Any) -> None:
        """Wait for the others, and raise whatever has stopped any of them."""
        if self._failure is not None:  # Some handler has swallowed it.
            raise self._failure
        has_failed, interrupts, terminations, is_in_step = self._exchange_flags(False, purpose)
        if has_failed:
            raise self._first_failure(None)
        if terminations and not self._is_terminated:
            self._is_terminated = True
            raise Terminated(TERMINATED)
        if interrupts > self._answered_interrupts:
            self._answered_interrupts = interrupts
            raise KeyboardInterrupt
        if not is_in_step:
            raise InputError(OUT_OF_STEP)

    def finish(self) -> None:
        """Make the last handshake. A signal now comes too late, since the work is done."""
        self._is_terminated, self._answered_interrupts = True, sys.maxsize
        self.handshake("finish")

    def fail(self, error: BaseException) -> BaseException:
        """Stop the others, and give the exception that all are to raise, once all have unwound."""
        if self._failure is None:
            self._exchange_flags(True, ())
            self._first_failure(error)
        _wait(self._comm.Ibarrier())
        assert self._failure is not None
        return self._failure

    def _exchange_flags(
        self, has_failed: bool, purpose: tuple[Any, ...]
    ) -> tuple[int, int, int, bool]:
        mark = zlib.crc32(repr(purpose).encode())
        news = np.array([has_failed, self.interrupts, self.terminations, mark, -mark], np.int64)
        _wait(self._comm.Iallreduce(MPI.IN_PLACE, news, MPI.MAX))
        failed, interrupts, terminations, highest, negated_lowest = news.tolist()
        return failed, interrupts, terminations, highest == -negated_lowest

    def _first_failure(self, own: BaseException | None) -> BaseException:
        """Return the first failed process's exception, which names it unless all had it."""
        reports = self._comm.allgather(own and (f"{type(own).__name__}: {own}", _pickled(own)))
        source = next(index for index, report in enumerate(reports) if report)
        summary, pickled = reports[source]
        is_common = all(report and report[0] == summary for report in reports)
        if own is not None and (is_common or source == self.index):
            error = own
        else:
            error = _unpickled(pickled) or RuntimeError(summary)
        if not is_common and isinstance(error, InputError):
            error.args = (f"on MPI rank {source}, {error}",)
        elif not is_common:
            error.add_note(f"This happened on MPI rank {source}.")
        self._failure = error
        return error


def _pieces(array: np.ndarray) -> list[np.ndarray]:
    flat, step = array.reshape(-1), MESSAGE_BYTES // array.itemsize
    return [flat[first : first + step] for first in range(0, len(flat), step)]


def _divided_pieces(array: np.ndarray, bounds: Pointers) -> Iterator[tuple[np.ndarray, Pointers]]:
    """Yield each piece, with the bounds of the processes' ranges within it."""
    for piece in _pieces(array):
        yield piece, bounds.clip(0, len(piece))
        bounds = bounds - len(piece)


def _wait(request: MPI.Request, size: int = 0) -> None:
    """Poll while a message of this size may be moving, and after that between sleeps.

    MPI's own wait never rests, and so keeps the core from any process that shares it.
    """
    poll_until = time.perf_counter() + _POLLING + size / _BYTES_PER_SECOND
    while not request.Test():
        if time.perf_counter() < poll_until:
            _yield_core()
        else:
            time.sleep(_SLEEP)


def _pickled(error: BaseException) -> bytes:
    try:
        return pickle.dumps(error)
    except Exception:
        return b""


def _unpickled(pickled: bytes) -> BaseException | None:
    """Return the exception, or None for one of the user's own that does not unpickle."""
    try:
        error: BaseException = pickle.loads(pickled)
    except Exception:
        return None
    return error
