"""Hold the positions of the observed entries, and divide up a pass over them.

The positions are held twice, in compressed-row and in compressed-column form. Each is called a
side, and the columns are treated as the rows of the transpose. A pass over one side is divided:

- into tasks, which are ranges of rows that the threads take in turn;
- into tiles, which are ranges of columns whose rows of a dense block fit in the cache;
- into kernel calls, which are short enough that Python notices Ctrl-C between them.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from bmglobal._kernels import order
from bmglobal._kernels.contention import team
from bmglobal._linalg.blocks import panel_count
from bmglobal._types import Indices, Pointers

# A task has about this many entries: few enough to balance the load, and enough to hide scheduling.
_TASK_COST = 4096
_ROW_COST = 8  # Starting a row costs as much as this many entries.
_THREADED_WORK = 200_000  # With fewer entries × width, threads cost more than they save.
_CALL_WORK = 1_000_000_000  # A kernel call covers this many entries × width, in about 0.1 s.

# This many bytes of a block stay in a second-level cache while the entries stream through it.
_TILE_BYTES = 400_000
_LEAST_TILE = 512  # A tile has at least this many columns.
_LEAST_RUN = 16  # A row must average this many entries in a tile, to repay the visit.
_WORTH_TILING = 4  # With fewer tiles than this, much of the block stays in the cache anyway.
_REUSE = 16  # A tiled task should use each row of the block that it fetches this many times.
_MOST_TILED_COST, _TILED_ROW_COST = 1 << 22, 64  # These bound the scratch that a sweep needs.
_TASKS_PER_THREAD = 8

Call = tuple[Pointers, int, Indices]  # a kernel's first arguments: tasks, threads and cuts


@dataclass(frozen=True)
class Plan:
    """A plan divides one pass over the entries into a few kernel calls."""

    tasks: Pointers
    cuts: Indices
    threads: int
    tasks_per_call: int

    def __iter__(self) -> Iterator[Call]:
        for first in range(0, len(self.tasks) - 1, self.tasks_per_call):
            tasks = self.tasks[first : first + self.tasks_per_call + 1]
            yield tasks, team(self.threads), self.cuts


@dataclass(frozen=True)
class CompressedRows:
    """One side of the pattern lists the entries in order of row (or of column).

    Row i is ``starts[i]:starts[i + 1]``. ``indices`` holds each entry's column. In tile c of the
    columns, row i begins at ``cuts[c, i]``. The tiles are cut by shape alone, so that no sum
    depends on the machine.
    """

    starts: Pointers
    indices: Indices
    cuts: Indices
    columns: int
    tasks: Pointers
    tiled_tasks: Pointers
    longest: int  # the most entries in a row
    typical_length: float  # the mean, over the entries, of their row's length
    _plans: dict[tuple[int, int, int], Plan] = field(default_factory=dict)

    @classmethod
    def of(cls, starts: Pointers, indices: Indices, columns: int, threads: int) -> "CompressedRows":
        lengths, total = np.diff(starts), len(indices)
        most_tiles = min(columns // _LEAST_TILE, int(total / _LEAST_RUN / max(1, len(lengths))))
        tiles = panel_count(most_tiles)
        cuts = np.empty((tiles + 1, len(lengths)), np.int32)
        order.cut(team(threads) if tiles > 1 else 1, starts, indices, columns, cuts)
        tasks = tiled = _tasks(starts, _TASK_COST, _ROW_COST)
        if tiles > 1:
            cost = min(_REUSE * columns, total // (_TASKS_PER_THREAD * threads), _MOST_TILED_COST)
            tiled = _tasks(starts, max(cost, _TASK_COST), _TILED_ROW_COST)
        longest, typical = int(lengths.max(initial=0)), int(lengths @ lengths) / max(1, total)
        return cls(starts, indices, cuts, columns, tasks, tiled, longest, typical)

    @property
    def size(self) -> int:
        return len(self.starts) - 1

    def plan(self, work: int, threads: int, row_bytes: int = 0) -> Plan:
        """Plan a pass that does ``work`` multiply-adds for each entry.

        The pass uses tiles if the dense block, whose rows take ``row_bytes``, overflows the cache.
        """
        key = work, threads, row_bytes
        if key not in self._plans:
            self._plans[key] = self._new_plan(*key)
        return self._plans[key]

    def _new_plan(self, work: int, threads: int, row_bytes: int) -> Plan:
        wanted_tiles = self.columns * row_bytes // _TILE_BYTES
        most_tiles = len(self.cuts) - 1
        tiles = 1
        if min(wanted_tiles, most_tiles) >= _WORTH_TILING:
            tiles = min(panel_count(2 * wanted_tiles), most_tiles)
        tasks = self.tiled_tasks if tiles > 1 else self.tasks
        total_work = max(1, len(self.indices) * work)
        threads = threads if total_work >= _THREADED_WORK else 1
        tasks_per_call = max(4 * threads, len(tasks) * _CALL_WORK // total_work)
        # Both counts are powers of 2, so a larger tile is a whole number of the smallest ones.
        return Plan(tasks, self.cuts[:: most_tiles // tiles], threads, tasks_per_call)

    def sweep_plan(self, work: int, threads: int, row_bytes: int) -> Plan:
        """Plan a sweep, which uses tiles only if its rows are too long to stay in the cache."""
        rows_are_long = self.typical_length * row_bytes > 2 * _TILE_BYTES
        return self.plan(work, threads, row_bytes if rows_are_long else 0)

    def largest_group(self, plan: Plan) -> tuple[int, int]:
        """Return the most rows and entries that a sweep takes together."""
        if len(plan.cuts) == 2:  # With one tile, the rows go one by one.
            return 1, self.longest
        return int(np.diff(plan.tasks).max()), int(np.diff(self.starts[plan.tasks]).max())


def _tasks(starts: Pointers, cost: int, row_cost: int) -> Pointers:
    """Cut the rows into ranges that each cost about as much as ``cost`` entries."""
    costs = starts + row_cost * np.arange(len(starts))
    cuts = np.searchsorted(costs, np.arange(0, costs[-1], cost))
    return np.unique(np.append(cuts, len(starts) - 1)).astype(np.int64)
