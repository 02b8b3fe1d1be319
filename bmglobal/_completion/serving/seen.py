"""The cells that a model was fitted on.

Their list may be far larger than the memory, and mapped from a file. So it is read in parts.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse

from bmglobal._linalg.sorting import row_numbers, row_ranges
from bmglobal._types import Indices, Pointers

_PART = 1 << 18  # entries


@dataclass(frozen=True)
class SeenCells:
    """Row i has been seen at the columns ``indices[starts[i]:starts[i + 1]]``."""

    starts: Pointers
    indices: Indices
    width: int

    @cached_property
    def counts(self) -> tuple[Pointers, Pointers]:
        """The number of entries in each row, and in each column."""
        by_column = np.zeros(self.width, np.int64)
        for _, cols in self._parts():
            by_column += np.bincount(cols, minlength=self.width)
        return np.diff(self.starts), by_column

    def cells(self) -> tuple[Indices, Indices]:
        return row_numbers(self.starts), self.indices

    def in_rows(self, rows: Indices) -> tuple[Pointers, Indices]:
        """Return, for each entry of some rows, its row's place among them, and its column."""
        firsts, counts = self.starts[rows], self.starts[rows + 1] - self.starts[rows]
        places = np.repeat(np.arange(len(rows)), counts)
        shifts = firsts - (np.cumsum(counts) - counts)
        return places, self.indices[np.arange(len(places)) + shifts[places]]

    @cached_property
    def groups(self) -> tuple[np.ndarray, np.ndarray]:
        """A number for each row and column, which is the same for those that entries connect.

        An empty row has -1, and an empty column a number of its own.
        """
        from scipy.sparse.csgraph import connected_components

        labels: np.ndarray = np.arange(self.width)
        for starts, cols in self._parts():
            # Each entry joins its column's group to that of the first column in its row.
            own = labels[cols]
            first = own[np.repeat(starts[:-1], np.diff(starts))]
            if (is_new := own != first).any():
                links = np.ones(is_new.sum(), bool), (own[is_new], first[is_new])
                graph = scipy.sparse.coo_array(links, (self.width, self.width))
                labels = connected_components(graph, directed=False)[1][labels]
        of_rows, has_entries = np.full(len(self.starts) - 1, -1), self.counts[0] > 0
        of_rows[has_entries] = labels[self.indices[self.starts[:-1][has_entries]]]
        return of_rows, labels

    def _parts(self) -> Iterator[tuple[Pointers, Indices]]:
        """Yield ranges of whole rows, each in compressed form."""
        for first, last in row_ranges(self.starts, max(_PART, self.width)):
            starts = self.starts[first : last + 1]
            yield starts - starts[0], self.indices[starts[0] : starts[-1]]
