"""The kind of entries in which only the observed cells Ω count: f = Σ_Ω w ℓ(X_ij, M_ij).

Under the squared loss with no weights, that is the first term of the paper's (MC).
"""

import math
from functools import cached_property, lru_cache

import numpy as np

from bmglobal._completion.entries.best_offsets import (
    best_constant,
    best_offsets,
    least_squares_offsets,
)
from bmglobal._completion.entries.entry_list import EntryList
from bmglobal._completion.entries.interface import Entries, LossTerms
from bmglobal._completion.entries.loss import PointwiseLoss
from bmglobal._completion.entries.sparse_residual import SparseResidual
from bmglobal._linalg.sparse import ROWS, SparseMatrix
from bmglobal._types import Floats, Precision

# Rounding errors gather in a residual that is carried over, in proportion to its first size. So it
# is computed afresh once ‖R‖² has fallen by this factor.
_LARGEST_FALL = 1e3


class ObservedEntries(Entries):
    counts_only_listed_cells = True

    def __init__(self, listed: EntryList) -> None:
        super().__init__(listed.pattern)
        self.listed = listed

    def as_list(self) -> EntryList:
        return self.listed

    def residual(
        self,
        loss: PointwiseLoss,
        W: Floats,
        H: Floats,
        coefficients: Floats,
        precision: Precision = np.float64,
        damping: float = 1.0,
    ) -> SparseResidual:
        listed = self.listed
        if loss.is_quadratic and listed.weights is None:
            targets = listed.stored_values
            if listed.covariates is not None:
                targets = targets - listed.covariates @ coefficients
            return SquaredResidual(self, *listed.pattern.residual(W, H, targets, precision))
        x = listed.model_values(W, H, coefficients)
        return WeightedResidual(self, loss, x, precision, damping)

    @cached_property
    def largest_magnitude(self) -> float:
        return self.listed.largest_magnitude(self.listed.stored_values)


class SquaredResidual(SparseResidual):
    """R = P_Ω(X - M), for the squared loss with no weights. Its quadratic model is exact.

    ``fresh_squared_norm`` is given if R was carried over, and is ‖R‖² at its last evaluation.
    """

    entries: ObservedEntries

    def __init__(
        self,
        entries: ObservedEntries,
        matrix: SparseMatrix,
        squared_norm: float,
        fresh_squared_norm: float | None = None,
    ) -> None:
        super().__init__(entries, entries.listed, matrix.precision)
        self._matrix, self._squared_norm = matrix, squared_norm
        self._is_fresh = fresh_squared_norm is None
        self._fresh_squared_norm = fresh_squared_norm or squared_norm

    def matrix(self) -> SparseMatrix:
        return self._matrix

    def total_loss(self) -> float:
        return self._squared_norm / 2

    def loss_terms(self) -> LossTerms:
        total = self.total_loss()
        return LossTerms(
            total=total,
            bulk=total,
            tail=0.0,
            fenchel_gap=lambda t: (1 - t) ** 2 * total,
            frobenius_norm=math.sqrt(self._squared_norm),
            rounding_scale=self.rounding_scale(),
            is_approximate=not self._is_fresh,
        )

    def rounding_scale(self) -> float:
        return self.entries.largest_magnitude

    def fit_constant(self) -> float:
        values, count = self._matrix.writable_values(ROWS), self.listed.count
        mean = self.listed.sum(values) / count
        values -= mean
        self._squared_norm = max(0.0, self._squared_norm - count * mean**2)
        return -mean

    def fit_offsets(self) -> tuple[Floats, Floats]:
        values, listed = self._matrix.writable_values(ROWS), self.listed
        rows, cols = least_squares_offsets(listed, np.ones(len(values)), values.astype(float))
        exact = values + listed.offsets_at_entries(rows, cols)
        values[:], self._squared_norm = exact, listed.sum(exact**2)
        return rows, cols

    def fit_along(self, directions: Floats) -> Floats:
        values = self._matrix.writable_values(ROWS)
        lengths = -directions @ values
        values += lengths @ directions
        self._squared_norm = max(0.0, self._squared_norm - float(lengths @ lengths))
        return np.asarray(lengths)

    def carried_over(self) -> "SquaredResidual | None":
        squared_norm = self._matrix.squared_norm()
        if _LARGEST_FALL * squared_norm <= self._fresh_squared_norm:
            return None
        return SquaredResidual(self.entries, self._matrix, squared_norm, self._fresh_squared_norm)


class WeightedResidual(SparseResidual):
    """R = w ℓ'(x, m), for any weights and any loss.

    R is computed on first use and then cached, so the fits, which change x, must come before that.
    """

    def __init__(
        self,
        entries: ObservedEntries,
        loss: PointwiseLoss,
        x: Floats,
        precision: Precision,
        damping: float,
    ) -> None:
        super().__init__(entries, entries.listed, precision)
        self._loss, self._x, self._damping = loss, x, damping

    def matrix(self) -> SparseMatrix:
        return self._matrix

    def total_loss(self) -> float:
        return self.listed.weighted_sum(self._loss.value(self._x, self.listed.values))

    def loss_terms(self) -> LossTerms:
        listed, z, total = self.listed, self._derivatives, self.total_loss()
        parts = self._loss.bulk_and_tail(self._x, listed.values)
        bulk, tail = (total, 0.0) if parts is None else map(listed.weighted_sum, parts)
        gap = self._loss.fenchel_gap(self._x, listed.values, z, listed.weighted_sum, bulk)
        norm = math.sqrt(listed.weighted_sum(listed.weighted(z) * z))
        return LossTerms(total, bulk, tail, lru_cache(8)(gap), norm, self.rounding_scale())

    def rounding_scale(self) -> float:
        # An error in x reaches R times the curvature. An outlier in the data does not reach it.
        return self.curvatures().largest() * self.listed.largest_magnitude(self._x)

    def fit_constant(self) -> float:
        constant = best_constant(self.listed, self._loss, self._x)
        self._x += constant
        return constant

    def fit_offsets(self) -> tuple[Floats, Floats]:
        return best_offsets(self.listed, self._loss, self._x)

    def fit_along(self, directions: Floats) -> Floats:
        lengths = -directions @ self.listed.weighted(self._x - self.listed.values)
        self._x += lengths @ directions
        return np.asarray(lengths)

    @cached_property
    def _matrix(self) -> SparseMatrix:
        local, safe = self._loss.curvatures(self._x, self.listed.values, self._derivatives)
        # A damping of 0 gives ℓ'', and 1 the safe curvature. Past 1 it grows even where they agree.
        curvatures = local + self._damping * (safe - local) + max(0.0, self._damping - 1) * local
        gradient = self.listed.weighted(self._derivatives).astype(self.precision)
        curvatures = self.listed.weighted(curvatures).astype(self.precision)
        return self.listed.pattern.matrix(gradient, curvatures)

    @cached_property
    def _derivatives(self) -> Floats:
        return self._loss.derivative(self._x, self.listed.values)
