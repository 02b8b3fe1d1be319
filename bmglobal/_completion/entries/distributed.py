"""The list of entries, divided by column among the processes of a group."""

import tempfile
from functools import cached_property

import numpy as np

from bmglobal._completion.entries.entry_list import EntryList
from bmglobal._linalg.distributed import DistributedPattern
from bmglobal._linalg.sorting import row_numbers, row_ranges
from bmglobal._linalg.sparse import COLUMNS, ROWS, SparsityPattern
from bmglobal._types import Floats, Indices, Mask, Pointers

_LISTED_AT_ONCE = 1 << 18  # entries


class DistributedEntryList(EntryList):
    """`EntryList` says what each method does.

    An array with a number for each entry has them for this process's entries alone, of which there
    may be none. Any other argument, and every answer, is the same on all processes.
    """

    pattern: DistributedPattern

    def successive_differences(self, side: int) -> Floats:
        own = self.pattern.own
        totals = EntryList(own, self.values).successive_differences(side)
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

    def observed_in(self, side: int, index: int) -> Mask:
        is_observed = np.zeros(self.shape[1 - side], bool)
        is_observed[self._listed(side, index, index + 1)] = True
        return is_observed

    def marked(self, places: Pointers) -> Mask:
        own, ends = self.pattern.own, np.cumsum(self.pattern.counts(ROWS))
        firsts = ends - self.pattern.counts(ROWS) + self.processes.prefix_sum(own.counts(ROWS))
        rows = np.searchsorted(ends, places, "right")
        within = places - firsts[rows]
        is_own = (within >= 0) & (within < own.counts(ROWS)[rows])
        return super().marked((own.sides[ROWS].starts[rows] + within)[is_own])

    def gathered(self) -> EntryList:
        rows, cols = map(self.processes.concatenated, self.cells)
        values = self.processes.concatenated(self.values)
        order = np.argsort(rows, kind="stable")
        starts = np.searchsorted(rows[order], np.arange(self.shape[ROWS] + 1)).astype(np.int64)
        pattern = SparsityPattern(starts, cols[order], self.shape[COLUMNS], self.pattern.threads)
        weights = None if self.weights is None else self.processes.concatenated(self.weights)[order]
        return EntryList(pattern, values[order], weights)

    def listed_by(self, side: int, numbers: Indices | None, is_wanted: bool) -> Indices | None:
        """Pass the list, a little at a time, into a temporary file that is mapped to memory."""
        starts = np.append(0, np.cumsum(self.pattern.counts(side)))
        with tempfile.TemporaryFile() as file:
            for first, last in row_ranges(starts, _LISTED_AT_ONCE):
                indices = self._listed(side, first, last)
                if is_wanted:
                    file.write((indices if numbers is None else numbers[indices]).data)
            file.flush()
            return np.asarray(np.memmap(file, np.int32, "r")) if is_wanted else None

    def _listed(self, side: int, first: int, last: int) -> Indices:
        """Return the other index of each entry in some rows, or in some columns."""
        own, offset = self.pattern.sides[side], self.pattern.own_columns.start
        if side == COLUMNS:
            low, high = own.starts[np.clip([first - offset, last - offset], 0, own.size)]
            return np.asarray(self.processes.concatenated(own.indices[low:high]))
        starts = own.starts[first : last + 1]
        rows = self.processes.concatenated(row_numbers(starts))
        cols = self.processes.concatenated(own.indices[starts[0] : starts[-1]] + np.int32(offset))
        return np.asarray(cols[np.argsort(rows, kind="stable")])
