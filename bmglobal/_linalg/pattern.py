"""Where the observed entries lie, by row and by column, cut into tasks for the threads."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bmglobal._kernels import order
from bmglobal._types import Indices, Offsets

_TASK_COST = 4096  # entries in a task: small enough to balance, large enough to hide scheduling
_ROW_COST = 8  # what starting a row costs, in entries
_THREADED_WORK = 200_000  # entries × width under which waking the threads costs more than it saves
_CALL_WORK = 400_000_000  # entries × width in one kernel call: about 0.1 s, so Ctrl-C is heard
_SORT_CHUNK = 1 << 22  # keys in one call of the sort, for the same reason


def bucket(keys: Indices, size: int) -> tuple[Offsets, Indices]:
    """A stable sort of keys in ``range(size)``: where each key starts, and each entry's place."""
    chunks = [slice(first, first + _SORT_CHUNK) for first in range(0, len(keys), _SORT_CHUNK)]
    starts = np.zeros(size + 1, np.int64)
    for chunk in chunks:
        order.count(keys[chunk], starts[1:])
    np.cumsum(starts, out=starts)
    cursors, places = starts[:-1].copy(), np.empty(len(keys), np.int32)
    for chunk in chunks:
        order.place(keys[chunk], cursors, places[chunk])
    return starts, places


def scatter(values: np.ndarray, places: Indices) -> np.ndarray:
    """The array that holds ``values[e]`` at ``places[e]``, for a permutation ``places``."""
    out = np.empty(len(places), values.dtype)
    for first in range(0, len(places), _SORT_CHUNK):
        chunk = slice(first, first + _SORT_CHUNK)
        out[places[chunk]] = values[chunk]
    return out


def row_numbers(starts: Offsets) -> Indices:
    """The row of each entry."""
    return np.repeat(np.arange(len(starts) - 1, dtype=np.int32), np.diff(starts))


@dataclass(frozen=True)
class Side:
    """The entries in order of row (or of column).

    Row i is ``starts[i]:starts[i + 1]``. ``picks`` holds each entry's column, and ``twins`` its
    place in the other side's order.
    """

    starts: Offsets
    picks: Indices
    twins: Indices
    tasks: Offsets
    longest: int

    @classmethod
    def of(cls, starts: Offsets, picks: Indices, twins: Indices) -> "Side":
        cost = starts + _ROW_COST * np.arange(len(starts))
        cuts = np.searchsorted(cost, np.arange(0, cost[-1], _TASK_COST))
        tasks = np.unique(np.append(cuts, len(starts) - 1)).astype(np.int64)
        return cls(starts, picks, twins, tasks, int(np.diff(starts).max()))

    @property
    def size(self) -> int:
        return len(self.starts) - 1

    def calls(self, width: int, threads: int) -> Iterator[tuple[Offsets, int, Offsets]]:
        """The first three arguments of each kernel call that one pass over the entries takes."""
        if len(self.picks) * width < _THREADED_WORK:
            threads = 1
        step = max(threads, _CALL_WORK // (_TASK_COST * width))
        for first in range(0, len(self.tasks) - 1, step):
            yield self.tasks[first : first + step + 1], threads, self.starts


def both_sides(starts: Offsets, picks: Indices, width: int) -> tuple[Side, Side]:
    """The rows and the columns of a compressed-row pattern with ``width`` columns."""
    column_starts, places = bucket(picks, width)
    column_picks = scatter(row_numbers(starts), places)
    back = scatter(np.arange(len(picks), dtype=np.int32), places)
    return Side.of(starts, picks, places), Side.of(column_starts, column_picks, back)
