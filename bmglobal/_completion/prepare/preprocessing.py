"""From the user's matrix to the solver's, and back.

The solver sees no empty row or column, no more rows than columns, and values of about 1.
"""

import math
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from bmglobal._completion.entries.division import Division
from bmglobal._completion.entries.entry_list import EntryList
from bmglobal._completion.model.estimate import Guess
from bmglobal._completion.prepare.processes import PooledData
from bmglobal._errors import InputError
from bmglobal._linalg.sorting import bucket, scatter
from bmglobal._linalg.sparse import COLUMNS, ROWS, SparsityPattern
from bmglobal._types import Floats, Indices, Pointers
from bmglobal._validation.ids import UNKNOWN
from bmglobal._validation.observations import Observations

Part = TypeVar("Part")

# These are the least and the greatest size of data at which the release's absolute tolerances make
# sense.
_RELEASE_RANGE = 0.1, 1e6
_FARTHEST_START = 1e15  # A start this much larger or smaller than the data says nothing about it.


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
        data: PooledData,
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
        unit = 4.0 ** round(math.log(size, 4)) if size else 1.0
        if like_release and _RELEASE_RANGE[0] <= size <= _RELEASE_RANGE[1]:
            unit = 1.0
        rows, cols = (
            np.arange(size) if keep or like_release else np.flatnonzero(data.counts[side])
            for side, (size, keep) in enumerate(zip(data.shape, keep_empty, strict=True))
        )
        return cls(data.shape, rows.astype(np.int32), cols.astype(np.int32), unit, origin)

    @property
    def transposed(self) -> bool:
        return len(self.rows) > len(self.cols)

    @property
    def solver_shape(self) -> tuple[int, int]:
        m, n = sorted([len(self.rows), len(self.cols)])
        return m, n

    def cells_to_solver(self, rows: Indices, cols: Indices) -> tuple[Indices, Indices]:
        """Return cells in the solver's numbering, with UNKNOWN for any index that it lacks."""
        rows = _renumbered(rows, self.rows, self.shape[0])
        cols = _renumbered(cols, self.cols, self.shape[1])
        return self.oriented((rows, cols))

    def entries(
        self, data: PooledData, weights: Floats | None, threads: int, unscaled: Floats | None = None
    ) -> tuple[EntryList, float]:
        """Return the data as the solver takes it, and the mean by which weights were divided.

        Messages quote the ``unscaled`` values, if those in ``data`` are on another scale.
        """
        division, quoted = self._division(data), data.part.values if unscaled is None else unscaled
        starts, indices, values, weights = self._compressed(
            data.part, weights, division, threads, quoted
        )
        values -= self.origin
        values /= self.unit
        mean_weight = 1.0 if weights is None else data.mean(weights)
        weights = None if weights is None else weights / mean_weight
        pattern = SparsityPattern(starts, indices, division.own_width, threads)
        return division.entries(pattern, values, weights), mean_weight

    def sorted_values(self, data: PooledData, threads: int) -> Floats:
        """Return the values as the user gave them, in the order of the solver's entries."""
        return self._compressed(data.part, None, self._division(data), threads, data.part.values)[2]

    def _division(self, data: PooledData) -> Division:
        return data.division(*self.oriented(((ROWS, self.rows), (COLUMNS, self.cols)))[COLUMNS])

    def _compressed(
        self,
        data: Observations,
        weights: Floats | None,
        division: Division,
        threads: int,
        quoted: Floats,
    ) -> tuple[Pointers, Indices, Floats, Floats | None]:
        """Return this process's entries as compressed rows.

        A cell that is given twice must agree, and counts once.
        """
        given = [data.values] if weights is None else [data.values, weights]
        rows, cols, *given = division.to_owners(*self.cells_to_solver(data.rows, data.cols), *given)
        shape = self.solver_shape[ROWS], division.own_width
        starts, indices, places = sort_entries(rows, cols, shape, threads)
        del rows, cols
        repeats, found = _repeats(starts, indices), list[Floats]()
        for name in ("data", "weights")[: len(given)]:
            values = scatter(given.pop(0), places, threads)
            for at in repeats[values[repeats] != values[repeats - 1]][:1].tolist():
                row = np.searchsorted(starts, at, "right") - 1
                cell = self.oriented((row, indices[at] + division.first_column))
                raise _given_twice(
                    data,
                    name,
                    self.rows[cell[ROWS]],
                    self.cols[cell[COLUMNS]],
                    values[at - 1 :],
                    (data.values, quoted) if name == "data" or weights is None else (weights,) * 2,
                )
            found.append(np.delete(values, repeats) if len(repeats) else values)
        if len(repeats):
            starts, indices = starts - np.searchsorted(repeats, starts), np.delete(indices, repeats)
        return starts, indices, found[0], None if weights is None else found[1]

    def oriented(self, pair: tuple[Part, Part]) -> tuple[Part, Part]:
        """Put a pair for the user's rows and columns in the solver's order, or the reverse."""
        return (pair[1], pair[0]) if self.transposed else pair

    def values_to_model(self, x: Floats) -> Floats:
        """Return the solver's values on the model's scale, which is before any inverse link."""
        return self.origin + self.unit * x

    def values_to_solver(self, values: Floats) -> Floats:
        return (values - self.origin) / self.unit

    def guess_to_solver(self, guess: Guess) -> Guess:
        """Return the user's start as the solver's, with X = 0 if it is out of all proportion."""
        W, H, offsets = guess.W[self.rows], guess.H[self.cols], None
        if guess.offsets is not None:
            mean, rows, cols = guess.offsets
            both = self.oriented((rows[self.rows] / self.unit, cols[self.cols] / self.unit))
            offsets = (mean - self.origin) / self.unit, *both
        left, right = (float(np.abs(factor).max(initial=0)) for factor in (W, H))
        if not 1 / _FARTHEST_START < left * right / self.unit < _FARTHEST_START:
            return Guess(*self.oriented((W[:, :0], H[:, :0])), offsets)
        return Guess(*self.oriented((W / left * (left * right / self.unit), H / right)), offsets)

    def factors_to_user(self, W: Floats, H: Floats) -> tuple[Floats, Floats]:
        """Return the solver's factors with a row for each of the user's. They may not be copies."""
        W, H = self.oriented((W, H))
        return _spread(W, self.rows, self.shape[ROWS]), _spread(H, self.cols, self.shape[COLUMNS])

    def offsets_to_user(
        self, mean: float, rows: Floats, cols: Floats
    ) -> tuple[float, Floats, Floats]:
        """Return the solver's offsets as the user's, with 0 where there are no entries."""
        rows, cols = self.oriented((rows, cols))
        all_rows, all_cols = np.zeros(self.shape[0]), np.zeros(self.shape[1])
        all_rows[self.rows], all_cols[self.cols] = rows * self.unit, cols * self.unit
        return self.origin + mean * self.unit, all_rows, all_cols

    def pattern_to_user(
        self, entries: EntryList, is_wanted: bool
    ) -> tuple[Pointers, Indices | None]:
        """Return the observed cells as compressed rows, in the user's numbering."""
        side, starts = int(self.transposed), np.zeros(self.shape[0] + 1, np.int64)
        starts[self.rows + 1] = entries.pattern.counts(side)
        whole = len(self.cols) == self.shape[1]
        return np.cumsum(starts), entries.listed_by(side, None if whole else self.cols, is_wanted)


def sort_entries(
    rows: Indices, cols: Indices, shape: tuple[int, int], threads: int = 1
) -> tuple[Pointers, Indices, Indices]:
    """Sort stably into compressed rows with rising columns, and return each entry's place too."""
    starts, places = bucket(rows, shape[0], threads)
    indices = scatter(cols, places, threads)
    if _within_rows(starts, indices[1:] < indices[:-1]).any():
        by_column = bucket(cols, shape[1], threads)[1]
        places = bucket(scatter(rows, by_column, threads), shape[0], threads)[1][by_column]
        indices = scatter(cols, places, threads)
    return starts, indices, places


def _spread(factor: Floats, used: Indices, size: int) -> Floats:
    if len(used) == size:
        return np.ascontiguousarray(factor)
    whole = np.zeros((size, factor.shape[1]), factor.dtype)
    whole[used] = factor
    return whole


def _renumbered(indices: Indices, used: Indices, size: int) -> Indices:
    if len(used) == size:
        return indices
    # The table holds number + 1, so that its untouched pages cost nothing. Its last place
    # answers for UNKNOWN.
    table = np.zeros(size + 1, np.int32)
    table[used] = np.arange(len(used)) - UNKNOWN
    return table[indices] + np.int32(UNKNOWN)


def _repeats(starts: Pointers, indices: Indices) -> Pointers:
    """Return the places of sorted entries that repeat the cell before them."""
    return np.flatnonzero(_within_rows(starts, indices[1:] == indices[:-1])) + 1


def _within_rows(starts: Pointers, marks: np.ndarray) -> np.ndarray:
    """Clear, in place, the marks on pairs of neighbouring entries that are in different rows."""
    marks[starts[(starts > 0) & (starts <= len(marks))] - 1] = False
    return marks


def _given_twice(
    data: Observations, name: str, row: int, col: int, clash: Floats, given: tuple[Floats, ...]
) -> InputError:
    """``clash`` begins with the two values. Each one's place is named if this process has it.

    ``given`` has the values of all entries on the scale of ``clash``, and then on the user's.
    """
    listed = np.flatnonzero((data.rows == row) & (data.cols == col))

    def quoted(value: float) -> str:
        found = listed[given[0][listed] == value].tolist()
        return f"{given[1][found[0]]}{data._where(found[0])}" if found else f"{value}"

    first, second = map(quoted, clash[:2])
    flags = (
        ", or pass --repeats mean, first, last or sum. If they are events, such as plays, pass "
        "--implicit"
    )
    return InputError(
        f"{name} gives {data._cell_at(row, col)} twice, as {first} and as {second}. Keep one value "
        f"for each cell{flags if data.description else ''}."
    )
