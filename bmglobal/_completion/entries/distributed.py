"""The observed entries of a matrix, divided by column among the processes of a group."""

import shutil
import tempfile
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bmglobal._completion.entries.observed import ObservedEntries, restricted_gradient
from bmglobal._completion.entries.sweep_buffers import SweepBuffers
from bmglobal._core.subspace import RestrictedGradient
from bmglobal._errors import InputError
from bmglobal._linalg.distributed import DistributedMatrix, DistributedPattern, SummingTall
from bmglobal._linalg.lowrank import LowRank
from bmglobal._linalg.sorting import row_numbers, row_ranges
from bmglobal._linalg.sparse import COLUMNS, ROWS, SparseMatrix, SparsityPattern
from bmglobal._resources import memory
from bmglobal._types import Floats, Indices, Mask, Pointers, Precision

_LISTED_AT_ONCE = 1 << 18  # entries


class DistributedEntries(ObservedEntries):
    """See `ObservedEntries` for what each method does.

    An array with a term for each entry has them for this process's entries alone, of which there
    may be none. Any other argument, and every answer, is the same on all processes.
    """

    pattern: DistributedPattern

    def __init__(self, pattern: DistributedPattern, *arrays: Any) -> None:
        super().__init__(pattern, *arrays)
        self.processes = pattern.processes

    def restricted(self, R: SparseMatrix, X: LowRank, P: Floats) -> RestrictedGradient:
        """Of Rᵀ [U, P] only inner products are needed, so each process keeps its own rows of it."""
        assert isinstance(R, DistributedMatrix)
        tall = SummingTall(self.pattern.threads, self.processes)
        own = restricted_gradient(R.own, _own_part(X, self.pattern), P, tall)
        return _DistributedGradient(**vars(replace(own, X=X)), pattern=self.pattern)

    def sweep_buffers(self, X: LowRank, extra_columns: int, precision: Precision) -> SweepBuffers:
        return _DistributedBuffers(X, extra_columns, self.pattern, precision)

    def successive_differences(self, side: int) -> Floats:
        own = self.pattern.own
        totals = ObservedEntries(own, self.values).successive_differences(side)
        if side == COLUMNS:
            return self.pattern.all_columns(totals)
        # A row also takes a step from its last value on one process to its first on a later one.
        starts, has_entries = own.sides[ROWS].starts, own.counts(ROWS) > 0
        ends = np.full((2, len(totals)), np.nan)
        ends[:, has_entries] = self.values[np.array([starts[:-1], starts[1:] - 1])[:, has_entries]]
        totals, latest = self.processes.sum(totals), np.full(len(totals), np.nan)
        for source in range(self.processes.size):
            first, last = self.processes.broadcast(ends, source)
            totals += np.nan_to_num(np.abs(first - latest))
            latest = np.where(np.isnan(last), latest, last)
        return totals

    @cached_property
    def cells(self) -> tuple[Indices, Indices]:
        rows = self.pattern.sides[ROWS]
        return row_numbers(rows.starts), rows.indices + np.int32(self.pattern.own_columns.start)

    def observed_in(self, side: int, line: int) -> Mask:
        is_observed = np.zeros(self.shape[1 - side], bool)
        is_observed[self._listed(side, line, line + 1)] = True
        return is_observed

    def marked(self, places: Pointers) -> Mask:
        own, ends = self.pattern.own, np.cumsum(self.pattern.counts(ROWS))
        firsts = ends - self.pattern.counts(ROWS) + self.processes.prefix_sum(own.counts(ROWS))
        rows = np.searchsorted(ends, places, "right")
        within = places - firsts[rows]
        is_own = (within >= 0) & (within < own.counts(ROWS)[rows])
        return super().marked((own.sides[ROWS].starts[rows] + within)[is_own])

    def gathered(self) -> ObservedEntries:
        rows, cols = map(self.processes.concatenated, self.cells)
        values = self.processes.concatenated(self.values)
        order = np.argsort(rows, kind="stable")
        starts = np.searchsorted(rows[order], np.arange(self.shape[ROWS] + 1)).astype(np.int64)
        pattern = SparsityPattern(starts, cols[order], self.shape[COLUMNS], self.pattern.threads)
        weights = None if self.weights is None else self.processes.concatenated(self.weights)[order]
        return ObservedEntries(pattern, values[order], weights)

    def listed_by(self, side: int, numbers: Indices | None, is_wanted: bool) -> Indices | None:
        """They pass through a little at a time, into a temporary file that is mapped to memory."""
        starts = np.append(0, np.cumsum(self.pattern.counts(side)))
        with tempfile.TemporaryFile() as file:
            for first, last in row_ranges(starts, _LISTED_AT_ONCE):
                indices = self._listed(side, first, last)
                if is_wanted:
                    file.write((indices if numbers is None else numbers[indices]).data)
            file.flush()
            return np.asarray(np.memmap(file, np.int32, "r")) if is_wanted else None

    def _listed(self, side: int, first: int, last: int) -> Indices:
        """The other index of each entry in some rows, or in some columns."""
        lines, offset = self.pattern.sides[side], self.pattern.own_columns.start
        if side == COLUMNS:
            low, high = lines.starts[np.clip([first - offset, last - offset], 0, lines.size)]
            return np.asarray(self.processes.concatenated(lines.indices[low:high]))
        starts = lines.starts[first : last + 1]
        rows = self.processes.concatenated(row_numbers(starts))
        cols = self.processes.concatenated(lines.indices[starts[0] : starts[-1]] + np.int32(offset))
        return np.asarray(cols[np.argsort(rows, kind="stable")])


@dataclass(frozen=True)
class _DistributedGradient(RestrictedGradient):
    """``Q`` has only the rows that go with this process's columns."""

    pattern: DistributedPattern

    def whole_Q(self) -> Floats:
        return self.pattern.all_columns(self.Q)


class _DistributedBuffers(SweepBuffers):
    """While the sweeps last, a process has only those rows of H that go with its own columns."""

    def __init__(
        self, X: LowRank, extra_columns: int, pattern: DistributedPattern, precision: Precision
    ) -> None:
        self._pattern = pattern
        super().__init__(_own_part(X, pattern), extra_columns, pattern.own, precision)

    def factors(self) -> tuple[Floats, Floats]:
        W, H = super().factors()
        self.rounded.clear()  # The sweeps are over, and the whole of H needs the memory.
        return W, self._pattern.all_columns(H)

    def extra_columns(self, side: int) -> Floats:
        own = super().extra_columns(side)
        return own if side == ROWS else self._pattern.all_columns(own)

    def set_extra_columns(self, side: int, variable: Floats, constant: Floats) -> None:
        own = variable if side == ROWS else variable[self._pattern.own_columns]
        super().set_extra_columns(side, own, constant)


def require_room_to_list(count: int) -> None:
    """Refuse at once what `DistributedEntries.listed_by` would fail at after the solve."""
    if 4 * count > shutil.disk_usage(folder := tempfile.gettempdir()).free:
        raise InputError(
            f"the list of the observed cells would need {memory.amount(4 * count)} in {folder}, "
            "which has less room. Set TMPDIR to another folder."
        )


def _own_part(X: LowRank, pattern: DistributedPattern) -> LowRank:
    return replace(X, V=X.V[pattern.own_columns])
