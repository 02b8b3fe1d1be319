"""Lay the entries out in slices of 8 rows of similar length (the sliced ELLPACK format).

This layout suits products with a single dense vector, since each row of a slice gets a SIMD lane.
Rows and columns are renumbered by falling length. A slice holds its rows' first entries, then their
second entries, and so on. Shorter rows are padded with entries that point at a spare 0.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bmglobal._linalg import blocks
from bmglobal._linalg.compressed import CompressedRows
from bmglobal._types import Floats, Indices, Pointers

_HEIGHT = 8


@dataclass(frozen=True)
class Slices:
    """In this layout of one side, slice s has the entries ``starts[s]:starts[s + 1]``."""

    numbers: Pointers  # the new number of each row
    filled: int  # rows that have entries
    starts: Pointers
    indices: Indices
    places: Pointers  # where each entry of the compressed rows lies in the slices

    @classmethod
    def of(cls, side: CompressedRows, other: CompressedRows) -> Self:
        lengths, numbers = np.diff(side.starts), _numbers(side)
        longest_in_slice = np.sort(lengths)[::-_HEIGHT]
        starts = np.append(0, np.cumsum(_HEIGHT * longest_in_slice))
        # The k-th entry of a row lies 8 k places after its first.
        firsts = starts[numbers // _HEIGHT] + numbers % _HEIGHT
        places = np.repeat(firsts - _HEIGHT * side.starts[:-1], lengths)
        places += np.arange(0, _HEIGHT * len(places), _HEIGHT)
        indices = np.full(starts[-1], _padded(other.size) - 1, np.int32)
        indices[places] = _numbers(other).astype(np.int32)[side.indices]
        return cls(numbers, int(np.count_nonzero(lengths)), starts, indices, places)

    @property
    def length(self) -> int:
        """Return the length of a vector over the rows: whole slices, and one more of zeros."""
        return _padded(len(self.numbers))

    def spread(self, values: Floats) -> Floats:
        """Lay out a value for each of the side's entries in slices."""
        out: Floats = blocks.empty(1, len(self.indices), np.float64)[0]
        out[:] = 0
        out[self.places] = values
        return out

    def vectors(self, factor: Floats) -> Floats:
        """Return the columns of a factor, as rows in the new numbering."""
        out = blocks.empty(factor.shape[1], self.length, np.float64)
        out[:] = 0
        out[:, self.numbers] = factor.T
        return out

    def factor(self, vectors: Floats) -> Floats:
        """Return the factor from which `vectors` made these rows."""
        return np.ascontiguousarray(vectors.T[self.numbers])


def _numbers(side: CompressedRows) -> Pointers:
    """Return the position of each row in order of falling length."""
    numbers = np.empty(side.size, np.int64)
    numbers[np.argsort(-np.diff(side.starts), kind="stable")] = np.arange(side.size)
    return numbers


def _padded(size: int) -> int:
    return (-(-size // _HEIGHT) + 1) * _HEIGHT
