"""Where the observed entries lie, by row and by column: in tasks for the threads, and in tiles."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from bmglobal._kernels import order
from bmglobal._kernels.crowding import team
from bmglobal._linalg.blocks import panel_count
from bmglobal._linalg.sorting import bucket, row_numbers, scatter
from bmglobal._types import Indices, Pointers

_TASK_COST = 4096  # entries in a task: small enough to balance, large enough to hide scheduling
_ROW_COST = 8  # what starting a row costs, in entries
_THREADED_WORK = 200_000  # entries × width under which waking the threads costs more than it saves
_CALL_WORK = 1_000_000_000  # entries × width in one kernel call: about 0.1 s, so Ctrl-C is heard

_TILE_BYTES = 400_000  # of a block, that stay in a second-level cache beside the passing entries
_LEAST_TILE = 512  # columns
_LEAST_RUN = 16  # entries that a row must have in a tile, on average, to repay its visit
_WORTH_TILING = 4  # tiles. With fewer, much of the block stays in the cache as it is
_REUSE = 16  # times that a task in tiles should use each row of the block that it fetches
_MOST_TILED_COST, _TILED_ROW_COST = 1 << 22, 64  # they bound a sweep's scratch
_TASKS_PER_THREAD = 8

Call = tuple[Pointers, int, Indices]  # a kernel's first arguments: tasks, threads and cuts


@dataclass(frozen=True)
class Plan:
    """One pass over the entries, in a few kernel calls."""

    tasks: Pointers
    cuts: Indices
    threads: int
    step: int  # tasks in a call

    def __iter__(self) -> Iterator[Call]:
        for first in range(0, len(self.tasks) - 1, self.step):
            yield self.tasks[first : first + self.step + 1], team(self.threads), self.cuts


@dataclass(frozen=True)
class CompressedRows:
    """The entries in order of row (or of column).

    Row i is ``starts[i]:starts[i + 1]``. ``indices`` holds each entry's column, and
    ``transposed_places`` its place in the other side's order. In tile c of the columns, row i
    begins at ``cuts[c, i]``. The tiles are cut by shape alone, so that no sum depends on the
    machine.
    """

    starts: Pointers
    indices: Indices
    transposed_places: Indices
    cuts: Indices
    columns: int
    tasks: Pointers
    tiled_tasks: Pointers
    longest: int
    typical: float  # the mean, over the entries, of their row's length
    _plans: dict[tuple[int, int, int], Plan] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        starts: Pointers,
        indices: Indices,
        transposed_places: Indices,
        columns: int,
        threads: int,
    ) -> "CompressedRows":
        lengths, total = np.diff(starts), len(indices)
        tiles = panel_count(min(columns // _LEAST_TILE, int(total / _LEAST_RUN / len(lengths))))
        cuts = np.empty((tiles + 1, len(lengths)), np.int32)
        order.cut(team(threads) if tiles > 1 else 1, starts, indices, columns, cuts)
        tasks = tiled = _tasks(starts, _TASK_COST, _ROW_COST)
        if tiles > 1:
            cost = min(_REUSE * columns, total // (_TASKS_PER_THREAD * threads), _MOST_TILED_COST)
            tiled = _tasks(starts, max(cost, _TASK_COST), _TILED_ROW_COST)
        typical = int(lengths @ lengths) / total
        return cls(
            starts,
            indices,
            transposed_places,
            cuts,
            columns,
            tasks,
            tiled,
            int(lengths.max()),
            typical,
        )

    @property
    def size(self) -> int:
        return len(self.starts) - 1

    def plan(self, work: int, threads: int, row_bytes: int = 0) -> Plan:
        """For ``work`` multiply-adds an entry, in tiles if a block with such rows needs them."""
        if (key := (work, threads, row_bytes)) not in self._plans:
            self._plans[key] = self._new_plan(*key)
        return self._plans[key]

    def _new_plan(self, work: int, threads: int, row_bytes: int) -> Plan:
        wanted, most = self.columns * row_bytes // _TILE_BYTES, len(self.cuts) - 1
        tiles = min(panel_count(2 * wanted), most) if min(wanted, most) >= _WORTH_TILING else 1
        tasks, whole = self.tiled_tasks if tiles > 1 else self.tasks, len(self.indices) * work
        threads = threads if whole >= _THREADED_WORK else 1
        step = max(4 * threads, len(tasks) * _CALL_WORK // whole)
        return Plan(tasks, self.cuts[:: most // tiles], threads, step)

    def sweep_plan(self, work: int, threads: int, row_bytes: int) -> Plan:
        """A sweep passes over a row several times, and a short row stays in the cache anyway."""
        return self.plan(work, threads, row_bytes * (self.typical * row_bytes > 2 * _TILE_BYTES))

    def largest_group(self, plan: Plan) -> tuple[int, int]:
        """The most rows and entries that a sweep takes together."""
        if len(plan.cuts) == 2:
            return 1, self.longest
        return int(np.diff(plan.tasks).max()), int(np.diff(self.starts[plan.tasks]).max())


def both_sides(
    starts: Pointers, indices: Indices, width: int, threads: int
) -> tuple[CompressedRows, CompressedRows]:
    """The rows and the columns of a compressed-row pattern with ``width`` columns."""
    column_starts, places = bucket(indices, width, threads)
    column_indices = scatter(row_numbers(starts), places, threads)
    back = scatter(np.arange(len(indices), dtype=np.int32), places, threads)
    return (
        CompressedRows.of(starts, indices, places, width, threads),
        CompressedRows.of(column_starts, column_indices, back, len(starts) - 1, threads),
    )


def _tasks(starts: Pointers, cost: int, row_cost: int) -> Pointers:
    costs = starts + row_cost * np.arange(len(starts))
    cuts = np.searchsorted(costs, np.arange(0, costs[-1], cost))
    return np.unique(np.append(cuts, len(starts) - 1)).astype(np.int64)
