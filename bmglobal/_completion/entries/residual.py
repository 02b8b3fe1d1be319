"""The residual R, which is the gradient of the loss, and all that the steps compute from it.

The steps are corrections that are computed from R, and they keep R up to date as they go. Their
rounding errors are therefore relative to R and not to the data, which is why float32 serves until
the gap nears that precision.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Protocol

import numpy as np

from bmglobal._completion.entries.best_offsets import best_offsets, least_squares_offsets
from bmglobal._completion.entries.best_shift import best_shift
from bmglobal._completion.entries.sweep_buffers import SweepBuffers
from bmglobal._completion.model.losses import FenchelGap, Loss
from bmglobal._core.subspace import RestrictedGradient
from bmglobal._linalg import blocks
from bmglobal._linalg.lowrank import LowRank
from bmglobal._linalg.sparse import COLUMNS, ROWS, SparseMatrix
from bmglobal._linalg.subspace_iteration import Operator
from bmglobal._types import Floats, Precision, Reals

if TYPE_CHECKING:
    from bmglobal._completion.entries.observed import ObservedEntries


_ROUNDING_UNITS = 1e3  # A sum that is within so many units of rounding counts as 0.


@dataclass(frozen=True)
class LossTerms:
    """What the objective and the gap need of the loss. It does not keep R itself alive."""

    total: float  # Σ w ℓ, without the loss's constant
    fenchel_gap: FenchelGap  # of the ordinary part
    frobenius_norm: float  # of R
    ordinary: float  # See `Loss.ordinary_and_remote`.
    remote: float = 0.0
    is_approximate: bool = False  # If so, it is from a reused R, and is accurate to about 1e-8.


class Gradient(Operator, Protocol):
    """The loss's gradient in the solver's iterate. Without priors, that is R itself."""

    entries: "ObservedEntries"

    def restricted(self, X: LowRank, P: Floats) -> RestrictedGradient: ...
    def largest_curvature(self) -> float: ...
    def try_change(self, left: Floats, right: Floats, accept: Callable[[float], bool]) -> bool: ...


class Residual(ABC):
    """R at one point. It is an operator in the sense of `subspace_iteration.Operator`.

    Between two evaluations of the loss, the steps minimise a quadratic model of it, which has a
    curvature at each entry. A ``side`` is ``ROWS`` or ``COLUMNS``.
    """

    matrix: SparseMatrix
    is_reusable = False  # Whether R is still the true gradient, after the steps that changed it.

    def __init__(self, entries: "ObservedEntries", precision: Precision) -> None:
        self.entries, self.precision, self.shape = entries, precision, entries.shape

    @abstractmethod
    def total_loss(self) -> float:
        """Σ w ℓ, before any step."""

    @abstractmethod
    def loss_terms(self) -> LossTerms:
        """The loss's share of the objective and of the gap, before any step."""

    @abstractmethod
    def fit_constant(self) -> float:
        """Add to the model the constant that lowers the loss most, and return it.

        R then sums to 0.
        """

    @abstractmethod
    def fit_offsets(self) -> tuple[Floats, Floats]:
        """The same with an offset for each row and each column. Each of those then sums to 0."""

    @abstractmethod
    def fit_along(self, directions: Floats) -> Floats:
        """The same with multiples of some orthonormal directions, under the squared loss."""

    @abstractmethod
    def rounding_scale(self) -> float:
        """About the largest error in an entry of R, in units of float64's rounding."""

    @abstractmethod
    def largest_curvature(self) -> float:
        """The Lipschitz constant of the quadratic model's gradient."""

    def times(self, block: Reals) -> Reals:
        """R B."""
        return self.matrix.times(block)

    def transposed_times(self, block: Reals) -> Reals:
        """Rᵀ B."""
        return self.matrix.transposed_times(block)

    def gram_times(self, block: Reals) -> Reals:
        """R Rᵀ B."""
        return self.matrix.gram_times(block)

    def restricted(self, X: LowRank, P: Floats) -> RestrictedGradient:
        """R on X and on the trial directions P."""
        return self.entries.restricted(self.matrix, X, P)

    def as_block(self, *parts: Reals) -> Reals:
        """The parts side by side, in R's precision and padded with zeros for the kernels."""
        return self.entries.pattern.block(parts, self.precision)

    def sums_along(self, side: int) -> Floats:
        """The sum of each row or column of R."""
        return self.matrix.sums(side)

    def sums_vanish(self, side: int) -> bool:
        """Whether each row or column of R sums to 0, to within rounding."""
        values = self.matrix.values()
        sums, sizes = (self.entries.sums_by_line(terms)[side] for terms in (values, np.abs(values)))
        rounding = np.finfo(self.precision).eps * sizes.max()
        rounding += (
            np.finfo(float).eps
            * self.rounding_scale()
            * self.entries.longest_row_and_column()[side]
        )
        return bool(np.abs(sums).max() <= _ROUNDING_UNITS * rounding)

    def curvature_sums(self, side: int) -> Floats:
        """The sum of the curvatures in each row or column."""
        return self.matrix.weight_sums(side)

    def dense_curvatures(self, side: int) -> Floats:
        """The matrix of the curvatures, or its transpose, with 0 in the holes."""
        return self._dense_curvatures.T if side == COLUMNS else self._dense_curvatures

    @cached_property
    def _dense_curvatures(self) -> Floats:
        dense = np.zeros(self.shape)
        dense[self.entries.cells] = self.matrix.weight_matrix().values()
        return self.entries.processes.sum(dense)

    def curvatures_times(self, side: int, block: Reals) -> Reals:
        """The matrix of the curvatures, or its transpose, times a block."""
        return self.matrix.weight_matrix().times_on(side, block)

    def try_change(self, left: Floats, right: Floats, accept: Callable[[float], bool]) -> bool:
        """Add Δ = left rightᵀ to the model, if ``accept`` agrees when given Σ curvature × Δ_ij²."""
        change, squares = self.change_along(left, right)
        if accepted := accept(squares):
            self.apply(change, 1.0)
        return accepted

    def change_along(self, left: Reals, right: Reals) -> tuple[Reals, float]:
        """How R would change with Δ = left rightᵀ added to the model, and Σ curvature × Δ_ij²."""
        self.matrix.free_transpose()
        sampled, squares = self.entries.pattern.sample(left, right, self.precision)
        if (curvatures := self.matrix.weights()) is None:
            return sampled.values(), squares
        change = curvatures * sampled.values()
        return change, self.entries.processes.sum(float(np.dot(change, sampled.values())))

    def apply(self, change: Reals, length: float) -> None:
        """Add to R a multiple of what `change_along` gave."""
        blocks.add_multiple(self.matrix.writable_values(ROWS), length, change)

    def half_sweep(
        self, side: int, factors: SweepBuffers, lam: float, relaxation: float, steps: int
    ) -> None:
        """Improve each row of one factor in place, by CG ``steps`` on its ridge regression."""
        own, opposite = factors.rounded[side], factors.rounded[1 - side]
        self.matrix.sweep(side, factors.exact[side], own, opposite, lam, relaxation, steps)

    def factor_gradient(self, factors: Reals) -> tuple[Reals, Reals]:
        """The loss's gradient in W stacked on H, and about the diagonal of its Hessian."""
        W, H = np.split(factors, [self.shape[0]])
        W_gradient, W_diagonal = self.matrix.times_with_squares(ROWS, H)
        H_gradient, H_diagonal = self.matrix.times_with_squares(COLUMNS, W)
        return np.vstack([W_gradient, H_gradient]), np.vstack([W_diagonal, H_diagonal])

    def hessian_times(self, factors: Reals, direction: Reals, shift: float) -> Reals:
        """(The loss's Hessian in the stacked factors + shift I) times a direction."""
        return self.matrix.hessian(factors, direction, shift)

    def along_line(self, factors: Reals, direction: Reals) -> Floats:
        """The coefficients of t², t³ and t⁴ in the loss at ``factors + t direction``."""
        return self.matrix.line_coefficients(factors, direction)

    def mark_outdated(self) -> None:
        """Take note of a step that has not kept R up to date."""
        self.is_reusable = False
        self.matrix.free_transpose()


class SquaredResidual(Residual):
    """P_Ω(X - M), for the squared loss with no weights. Its quadratic model is exact."""

    is_reusable = True

    def __init__(
        self,
        entries: "ObservedEntries",
        matrix: SparseMatrix,
        squared_norm: float,
        is_reused: bool = False,
    ) -> None:
        super().__init__(entries, matrix.precision)
        self.matrix, self._squared_norm, self._is_reused = matrix, squared_norm, is_reused

    def total_loss(self) -> float:
        return self._squared_norm / 2

    def loss_terms(self) -> LossTerms:
        total = self.total_loss()
        norm = float(np.sqrt(self._squared_norm))
        return LossTerms(total, lambda t: (1 - t) ** 2 * total, norm, total, 0.0, self._is_reused)

    def fit_constant(self) -> float:
        values, count = self.matrix.writable_values(ROWS), self.entries.count
        mean = self.entries.sum(values) / count
        values -= mean
        self._squared_norm = max(0.0, self._squared_norm - count * mean**2)
        return -mean

    def fit_offsets(self) -> tuple[Floats, Floats]:
        values, entries = self.matrix.writable_values(ROWS), self.entries
        rows, cols = least_squares_offsets(entries, np.ones(len(values)), values.astype(float))
        exact = values + entries.offsets_at_entries(rows, cols)
        values[:], self._squared_norm = exact, entries.sum(exact**2)
        return rows, cols

    def fit_along(self, directions: Floats) -> Floats:
        values = self.matrix.writable_values(ROWS)
        lengths = -directions @ values
        values += lengths @ directions
        self._squared_norm = max(0.0, self._squared_norm - float(lengths @ lengths))
        return np.asarray(lengths)

    def rounding_scale(self) -> float:
        return self.entries.largest_value

    def largest_curvature(self) -> float:
        return 1.0


class WeightedResidual(Residual):
    """w ℓ'(x, m), for any weights and any loss. Nothing is computed until it is asked for."""

    def __init__(
        self,
        entries: "ObservedEntries",
        loss: Loss,
        model_values: Floats,
        precision: Precision,
        damping: float,
    ) -> None:
        super().__init__(entries, precision)
        self._loss, self._x, self._damping = loss, model_values, damping

    @cached_property
    def matrix(self) -> SparseMatrix:  # type: ignore[override]
        local, safe = self._loss.curvatures(self._x, self.entries.values, self._derivatives)
        # A damping of 0 gives ℓ'', and 1 the safe curvature. Past 1 it grows even where they agree.
        curvatures = local + self._damping * (safe - local) + max(0.0, self._damping - 1) * local
        gradient = self._weighted(self._derivatives).astype(self.precision)
        curvatures = self._weighted(curvatures).astype(self.precision)
        return self.entries.pattern.matrix(gradient, curvatures)

    def total_loss(self) -> float:
        return self.entries.weighted_sum(self._loss.value(self._x, self.entries.values))

    def loss_terms(self) -> LossTerms:
        entries, z, total = self.entries, self._derivatives, self.total_loss()
        parts = self._loss.ordinary_and_remote(self._x, entries.values)
        ordinary, remote = (total, 0.0) if parts is None else map(entries.weighted_sum, parts)
        gap = self._loss.fenchel_gap(self._x, entries.values, z, entries.weighted_sum, ordinary)
        norm = float(np.sqrt(entries.weighted_sum(self._weighted(z) * z)))
        return LossTerms(total, lru_cache(8)(gap), norm, ordinary, remote)

    def fit_constant(self) -> float:
        """It must come before any use of the gradient, which is cached."""
        shift = best_shift(self.entries, self._loss, self._x)
        self._x += shift
        return shift

    def fit_offsets(self) -> tuple[Floats, Floats]:
        """So must this."""
        return best_offsets(self.entries, self._loss, self._x)

    def fit_along(self, directions: Floats) -> Floats:
        """And this."""
        lengths = -directions @ self._weighted(self._x - self.entries.values)
        self._x += lengths @ directions
        return np.asarray(lengths)

    def rounding_scale(self) -> float:
        """An error in x reaches R times the curvature. An outlier in the data does not reach it."""
        return self.largest_curvature() * self.entries.largest_magnitude(self._x)

    def largest_curvature(self) -> float:
        curvatures = self.matrix.weights()
        assert curvatures is not None
        return max(self.entries.largest_magnitude(curvatures), 1e-30)

    @cached_property
    def _derivatives(self) -> Floats:
        return self._loss.derivative(self._x, self.entries.values)

    def _weighted(self, terms: Floats) -> Floats:
        return terms if self.entries.weights is None else self.entries.weights * terms
