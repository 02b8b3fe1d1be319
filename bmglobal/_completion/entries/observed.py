"""The observed entries of a matrix, with any weights, held in one process."""

from functools import cached_property
from typing import Self

import numpy as np

from bmglobal._completion.entries.residual import Residual, SquaredResidual, WeightedResidual
from bmglobal._completion.entries.sweep_buffers import SweepBuffers
from bmglobal._completion.model.losses import Loss
from bmglobal._core.subspace import RestrictedGradient
from bmglobal._linalg import blocks
from bmglobal._linalg.lowrank import LowRank
from bmglobal._linalg.sorting import row_numbers
from bmglobal._linalg.sparse import COLUMNS, ROWS, SparseMatrix, SparsityPattern
from bmglobal._linalg.tall import TallSkinny
from bmglobal._processes.group import ALONE
from bmglobal._types import Floats, Indices, Mask, Pointers, Precision, Reals

_COMPACT_FROM = 1 << 23  # entries


class ObservedEntries:
    """``values`` and ``weights`` follow the pattern's rows, and are only read.

    There is at least one entry. Any weights are positive, with a mean of about 1. Any
    ``covariates`` have a row for each entry. Their product with the model's ``coefficients`` is
    part of its values.

    `DistributedEntries` is the other kind. Code that reduces a term for each entry by itself must
    combine its answer over the ``processes``.
    """

    processes = ALONE

    def __init__(
        self,
        pattern: SparsityPattern,
        values: Floats,
        weights: Floats | None = None,
        covariates: Floats | None = None,
    ) -> None:
        self.covariates = covariates
        self._values: Reals
        self.pattern, self._values, self.weights = pattern, values, weights
        if pattern.count >= _COMPACT_FROM:
            self._values = _compact(values)
        self.shape, self.count, self.tall = pattern.shape, pattern.count, pattern.tall

    @property
    def values(self) -> Floats:
        """The plain squared loss never asks for them, and so leaves them compact."""
        self._values = values = self._values.astype(np.float64, copy=False)
        return values

    @cached_property
    def largest_value(self) -> float:
        """In magnitude."""
        return self.largest_magnitude(self._values)

    def residual(
        self,
        loss: Loss,
        W: Floats,
        H: Floats,
        coefficients: Floats,
        precision: Precision = np.float64,
        damping: float = 1.0,
    ) -> Residual:
        """The gradient of the loss at W Hᵀ. It is computed in float64, and kept in ``precision``.

        ``damping`` belongs to the quadratic model of the loss: see quadratic_model.py.
        """
        if loss.is_quadratic and self.weights is None:
            targets = self._values
            if self.covariates is not None:
                targets = targets - self.covariates @ coefficients
            return SquaredResidual(self, *self.pattern.residual(W, H, targets, precision))
        return WeightedResidual(
            self, loss, self.model_values(W, H, coefficients), precision, damping
        )

    def residual_for_totals(
        self, loss: Loss, W: Floats, H: Floats, coefficients: Floats
    ) -> Residual:
        """A residual whose sums are accurate to float64, but which takes only half the memory."""
        return self.residual(loss, W, H, coefficients, np.float32)

    def model_values(self, W: Floats, H: Floats, coefficients: Floats) -> Floats:
        """W Hᵀ at each entry, plus the covariates' part."""
        values = self.pattern.sample(W, H, np.float64)[0].values()
        return values if self.covariates is None else values + self.covariates @ coefficients

    def product(self, side: int, terms: Reals, block: Reals) -> Reals:
        """The matrix that has a term at each entry, or its transpose, times a block."""
        return self.pattern.matrix(terms).times_on(side, block)

    def restricted(self, R: SparseMatrix, X: LowRank, P: Floats) -> RestrictedGradient:
        """See `Residual.restricted`."""
        return restricted_gradient(R, X, P, self.tall)

    def sweep_buffers(self, X: LowRank, extra_columns: int, precision: Precision) -> SweepBuffers:
        """The balanced factors of X, ready for `Residual.half_sweep`."""
        return SweepBuffers(X, extra_columns, self.pattern, precision)

    def sum(self, terms: np.ndarray) -> float:
        """The sum of a term for each entry."""
        return self.processes.sum(float(terms.sum(dtype=np.float64)))

    def weighted_sum(self, terms: Floats) -> float:
        if self.weights is None:
            return self.sum(terms)
        return self.processes.sum(float(self.weights @ terms))

    def sums_by_line(self, terms: np.ndarray) -> tuple[Floats, Floats]:
        """The sums of a term for each entry, in each row and in each column."""
        (m, n), (rows, cols) = self.shape, self.cells
        by_row, by_column = np.bincount(rows, terms, m), np.bincount(cols, terms, n)
        total = self.processes.sum
        return total(np.asarray(by_row, float)), total(np.asarray(by_column, float))

    def offsets_at_entries(self, row_offsets: Floats, col_offsets: Floats) -> Floats:
        rows, cols = self.cells
        return row_offsets[rows] + col_offsets[cols]

    def successive_differences(self, side: int) -> Floats:
        """For each row or column, the sum of the distances between its successive values."""
        lines, values = (
            self.pattern.sides[side],
            self.pattern.matrix(self.values).values(side),
        )
        steps, counts = np.abs(np.diff(values, prepend=0)), self.pattern.counts(side)
        firsts, totals = lines.starts[:-1][counts > 0], np.zeros(len(counts))
        steps[firsts] = 0
        totals[counts > 0] = np.add.reduceat(steps, firsts)
        return totals

    @property
    def observed_share(self) -> float:
        """The share of the cells that have an entry."""
        return self.count / (self.shape[ROWS] * self.shape[COLUMNS])

    @cached_property
    def cells(self) -> tuple[Indices, Indices]:
        """Each entry's row and column."""
        rows = self.pattern.sides[ROWS]
        return row_numbers(rows.starts), rows.indices

    def largest_magnitude(self, terms: np.ndarray) -> float:
        return self.processes.max(float(max(terms.max(initial=0), -terms.min(initial=0))))

    def longest_row_and_column(self) -> tuple[int, int]:
        """The most entries in a row, and in a column."""
        return int(self.pattern.counts(ROWS).max()), int(self.pattern.counts(COLUMNS).max())

    def observed_in(self, side: int, line: int) -> Mask:
        """Where one row or column has entries."""
        lines, is_observed = self.pattern.sides[side], np.zeros(self.shape[1 - side], bool)
        is_observed[lines.indices[slice(*lines.starts[line : line + 2])]] = True
        return is_observed

    def marked(self, places: Pointers) -> Mask:
        """Which entries have one of these places, among all the entries in order of row."""
        is_marked = np.zeros(len(self._values), bool)
        is_marked[places] = True
        return is_marked

    def subset(self, is_kept: Mask) -> Self:
        """Some of the entries, in a matrix of the same shape."""
        places = np.flatnonzero(is_kept)
        weights = None if self.weights is None else self.weights[places]
        covariates = None if self.covariates is None else self.covariates[places]
        return type(self)(self.pattern.subset(places), self.values[places], weights, covariates)

    def gathered(self) -> "ObservedEntries":
        """All of the entries, held whole by every process. They should be few."""
        return self

    def listed_by(self, side: int, numbers: Indices | None, is_wanted: bool) -> Indices | None:
        """The columns of all entries in order of row, or their rows in order of column.

        Any ``numbers`` renumber them. Every process must call this, but one that does not want the
        list may get None.
        """
        indices = self.pattern.sides[side].indices
        return indices if numbers is None else numbers[indices]


def restricted_gradient(
    R: SparseMatrix, X: LowRank, P: Floats, tall: TallSkinny
) -> RestrictedGradient:
    image = R.transposed_times(R.pattern.block((X.U, P), R.precision))
    R.free_transpose()  # A solve needs the most memory from here on.
    image = negated(image[:, : X.rank + P.shape[1]], tall)
    return RestrictedGradient.of(X, P, image, tall)


def negated(block: Reals, tall: TallSkinny) -> Floats:
    """In float64."""
    height, width = block.shape
    return tall.copy(block, blocks.empty(height, width, np.float64), -np.ones(width))


def _compact(values: Floats) -> Reals:
    """Many values are held in float32 if that changes none of them, as with ratings or counts."""
    with np.errstate(over="ignore", under="ignore"):
        rounded = values.astype(np.float32)
    return rounded if np.array_equal(rounded, values) else values
