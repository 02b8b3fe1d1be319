"""From the user's matrix to the solver's, and back.

The solver sees no empty row or column, no more rows than columns, and values of about 1.
"""

import math
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from bmglobal._completion.entries.observed import ObservedEntries
from bmglobal._errors import InputError
from bmglobal._input.ids import UNKNOWN
from bmglobal._input.observations import Observations
from bmglobal._limits import require_memory
from bmglobal._linalg.blocks import LANES
from bmglobal._linalg.sorting import bucket, count, scatter
from bmglobal._linalg.sparse import SparsityPattern
from bmglobal._types import Floats, Indices, Pointers

Part = TypeVar("Part")

# The largest values at which the release's absolute tolerances make sense.
_RELEASE_RANGE = 0.1, 1e6
_FARTHEST_START = 1e15  # a start this much larger or smaller than the data says nothing about it


@dataclass(frozen=True)
class Preprocessing:
    """Which rows and columns the solver sees, which way round, and in what unit."""

    shape: tuple[int, int]
    rows: Indices
    cols: Indices
    unit: float  # a power of 4, so that scaling is exact
    origin: float = 0.0  # the value that the solver sees as 0

    @classmethod
    def of(
        cls,
        data: Observations,
        origin: float = 0.0,
        size: float = 1.0,
        *,
        like_release: bool = False,
        keep_empty: tuple[bool, bool] = (False, False),
    ) -> "Preprocessing":
        """``size`` is about the largest distance of a value from the ``origin``.

        ``like_release`` keeps empty rows and columns, and any ordinary unit. Priors that can say
        something of empty rows, or columns, ask to ``keep_empty`` ones.
        """
        m, n = data.shape
        require_memory(
            8 * LANES * (m + n),
            f"the factors of a {m:,} × {n:,} matrix",
            "If the indices are ids, renumber them from 0, with pandas.factorize say.",
        )
        unit = 4.0 ** round(math.log(size, 4)) if size else 1.0
        if like_release and _RELEASE_RANGE[0] <= size <= _RELEASE_RANGE[1]:
            unit = 1.0
        rows, cols = (
            np.arange(length, dtype=np.int32) if keep or like_release else _used(indices, length)
            for indices, length, keep in zip(
                (data.rows, data.cols), (m, n), keep_empty, strict=True
            )
        )
        return cls(data.shape, rows, cols, unit, origin)

    @property
    def transposed(self) -> bool:
        return len(self.rows) > len(self.cols)

    @property
    def solver_shape(self) -> tuple[int, int]:
        m, n = sorted([len(self.rows), len(self.cols)])
        return m, n

    def cells_to_solver(self, rows: Indices, cols: Indices) -> tuple[Indices, Indices]:
        """Cells in the solver's numbering, with UNKNOWN for a row or column that it lacks."""
        rows = _renumbered(rows, self.rows, self.shape[0])
        cols = _renumbered(cols, self.cols, self.shape[1])
        return (cols, rows) if self.transposed else (rows, cols)

    def entries(
        self, data: Observations, weights: Floats | None, threads: int
    ) -> tuple[ObservedEntries, float]:
        """The data as the solver takes it, and the mean by which any weights have been divided."""
        starts, indices, values, weights = self._compressed(data, weights, threads)
        values -= self.origin
        values /= self.unit
        mean_weight = 1.0 if weights is None else float(weights.mean())
        weights = None if weights is None else weights / mean_weight
        pattern = SparsityPattern(starts, indices, self.solver_shape[1], threads)
        return ObservedEntries(pattern, values, weights), mean_weight

    def _compressed(
        self, data: Observations, weights: Floats | None, threads: int
    ) -> tuple[Pointers, Indices, Floats, Floats | None]:
        """The entries as compressed rows.

        A cell that is given twice must agree, and counts once.
        """
        starts, indices, places = sort_entries(
            *self.cells_to_solver(data.rows, data.cols), self.solver_shape, threads
        )
        values, repeats = scatter(data.values, places, threads), _repeats(starts, indices)
        if weights is not None:
            sorted_weights = scatter(weights, places)
            _check_agreement(
                replace(data, values=weights), "weights", sorted_weights, places, repeats
            )
            weights = np.delete(sorted_weights, repeats)
        if len(repeats):
            _check_agreement(data, "data", values, places, repeats)
            starts = starts - np.searchsorted(repeats, starts)
            indices, values = np.delete(indices, repeats), np.delete(values, repeats)
        return starts, indices, values, weights

    def sorted_values(self, data: Observations, threads: int) -> Floats:
        """The values as the user gave them, in the order of the solver's entries."""
        return self._compressed(data, None, threads)[2]

    def oriented(self, pair: tuple[Part, Part]) -> tuple[Part, Part]:
        """Something of the user's rows and columns as that of the solver's, or the reverse."""
        return (pair[1], pair[0]) if self.transposed else pair

    def factors_to_solver(self, W: Floats, H: Floats) -> tuple[Floats, Floats]:
        """The user's factors as the solver's, or none if they are out of all proportion."""
        W, H = W[self.rows], H[self.cols]
        left, right = (float(np.abs(factor).max(initial=0)) for factor in (W, H))
        if not 1 / _FARTHEST_START < left * right / self.unit < _FARTHEST_START:
            return self.oriented((W[:, :0], H[:, :0]))
        return self.oriented((W / left * (left * right / self.unit), H / right))

    def factors_to_user(self, W: Floats, H: Floats, scale: float) -> tuple[Floats, Floats]:
        """Two factors of the solver's times ``scale``, with a row for each of the user's."""
        W, H = self.oriented((W, H))
        all_rows, all_cols = (np.zeros((size, W.shape[1])) for size in self.shape)
        all_rows[self.rows], all_cols[self.cols] = W * scale, H * scale
        return all_rows, all_cols

    def offsets_to_solver(
        self, mean: float, rows: Floats, cols: Floats
    ) -> tuple[float, Floats, Floats]:
        """The user's mean, and offsets of rows and of columns, as the solver's."""
        rows, cols = rows[self.rows] / self.unit, cols[self.cols] / self.unit
        rows, cols = (cols, rows) if self.transposed else (rows, cols)
        return (mean - self.origin) / self.unit, rows, cols

    def offsets_to_user(
        self, mean: float, rows: Floats, cols: Floats
    ) -> tuple[float, Floats, Floats]:
        """The inverse of that, with 0 for the rows and columns that have no entries."""
        rows, cols = (cols, rows) if self.transposed else (rows, cols)
        all_rows, all_cols = np.zeros(self.shape[0]), np.zeros(self.shape[1])
        all_rows[self.rows], all_cols[self.cols] = rows * self.unit, cols * self.unit
        return self.origin + mean * self.unit, all_rows, all_cols

    def pattern_to_user(self, pattern: SparsityPattern) -> tuple[Pointers, Indices]:
        """The observed cells as compressed rows, in the user's numbering."""
        side, starts = pattern.sides[self.transposed], np.zeros(self.shape[0] + 1, np.int64)
        starts[self.rows + 1] = np.diff(side.starts)
        whole = len(self.cols) == self.shape[1]
        return np.cumsum(starts), side.indices if whole else self.cols[side.indices]


def sort_entries(
    rows: Indices, cols: Indices, shape: tuple[int, int], threads: int = 1
) -> tuple[Pointers, Indices, Indices]:
    """Compressed rows with rising columns, and each entry's place in them. The sort is stable."""
    starts, places = bucket(rows, shape[0], threads)
    indices = scatter(cols, places, threads)
    if _within_rows(starts, indices[1:] < indices[:-1]).any():
        by_column = bucket(cols, shape[1], threads)[1]
        places = bucket(scatter(rows, by_column, threads), shape[0], threads)[1][by_column]
        indices = scatter(cols, places, threads)
    return starts, indices, places


def _used(indices: Indices, size: int) -> Indices:
    return np.flatnonzero(count(indices, size)[0]).astype(np.int32)


def _renumbered(indices: Indices, used: Indices, size: int) -> Indices:
    if len(used) == size:
        return indices
    # The table holds number + 1, so that its untouched pages cost nothing. Its last place
    # answers for UNKNOWN.
    table = np.zeros(size + 1, np.int32)
    table[used] = np.arange(len(used)) - UNKNOWN
    return table[indices] + np.int32(UNKNOWN)


def _repeats(starts: Pointers, indices: Indices) -> Pointers:
    """The places of sorted entries that repeat the cell before them."""
    return np.flatnonzero(_within_rows(starts, indices[1:] == indices[:-1])) + 1


def _within_rows(starts: Pointers, marks: np.ndarray) -> np.ndarray:
    """Marks on neighbouring entries, cleared in place where the two are in different rows."""
    marks[starts[(starts > 0) & (starts <= len(marks))] - 1] = False
    return marks


def _check_agreement(
    data: Observations, name: str, values: Floats, places: Indices, repeats: Pointers
) -> None:
    clashes = repeats[values[repeats] != values[repeats - 1]]
    if len(clashes):
        first, second = (int(np.argmax(places == clashes[0] - back)) for back in (1, 0))
        raise InputError(
            f"{name} gives {data._cell(first)} twice, as {data.values[first]}{data._where(first)} "
            f"and as {data.values[second]}{data._where(second)}. Keep one value for each cell"
            + (", or pass --repeats mean, first, last or sum." if data.description else ".")
        )
