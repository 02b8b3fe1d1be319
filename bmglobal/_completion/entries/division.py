"""Which process gets which entries, and how they reach it."""

from typing import Any

import numpy as np

from bmglobal._completion.entries.distributed import DistributedEntryList
from bmglobal._completion.entries.entry_list import EntryList
from bmglobal._errors import InputError
from bmglobal._linalg.distributed import DistributedPattern, column_bounds
from bmglobal._linalg.sparse import SparsityPattern
from bmglobal._processes.group import ProcessGroup
from bmglobal._resources.limits import MOST_INDICES, require_memory
from bmglobal._types import Floats, Indices, Pointers

_ENTRY_BYTES = 28  # An entry takes this much when it has arrived and is being sorted.


class Division:
    """One process has all of the solver's columns. `ColumnDivision` overrides these methods."""

    def __init__(self, width: int) -> None:
        #: This process has this many columns, from this one on.
        self.own_width, self.first_column = width, 0

    def to_owners(self, rows: Indices, cols: Indices, *values: Floats) -> list[Any]:
        """Return the same arrays for the entries in this process's columns, which count from 0."""
        return [rows, cols, *values]

    def entries(self, own: SparsityPattern, values: Floats, weights: Floats | None) -> EntryList:
        """Return the list of which this process has these entries, which are now sorted."""
        return EntryList(own, values, weights)


class ColumnDivision(Division):
    """Each process has a range of columns, with about as many entries as any other."""

    def __init__(self, counts: Pointers, processes: ProcessGroup) -> None:
        self._bounds, self._processes = column_bounds(counts, processes.size), processes
        self.first_column, last = self._bounds[processes.index : processes.index + 2].tolist()
        self.own_width = last - self.first_column
        self._count = int(counts[self.first_column : last].sum())

    def to_owners(self, rows: Indices, cols: Indices, *values: Floats) -> list[Any]:
        what, cure = f"a part of {self._count:,} entries", "Use more MPI ranks, or more machines."
        if self._count > MOST_INDICES:
            raise InputError(f"{what} is over the limit of {MOST_INDICES:,}. {cure}")
        require_memory(_ENTRY_BYTES * self._count, what, cure)
        size = self._processes.size
        owners = np.repeat(np.arange(size, dtype=np.min_scalar_type(size)), np.diff(self._bounds))
        arrived = self._processes.exchanged(owners[cols], rows, cols, *values)
        arrived[1] -= self.first_column
        return arrived

    def entries(self, own: SparsityPattern, values: Floats, weights: Floats | None) -> EntryList:
        pattern = DistributedPattern(own, self._bounds, self._processes)
        return DistributedEntryList(pattern, values, weights)
