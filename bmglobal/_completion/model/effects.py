"""Effects: the offsets and the covariates' terms, which are added to X and are not in its norm."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np

from bmglobal._completion.entries.covariate_basis import CovariateBasis, OffsetValues
from bmglobal._completion.entries.interface import Entries, Residual
from bmglobal._completion.model.losses import Loss, SquaredLoss
from bmglobal._linalg.sparse import COLUMNS, ROWS
from bmglobal._types import Floats

# These limit the fit of the offsets alone. A round costs far more if the loss is not quadratic.
_MOST_ROUNDS, _MOST_COSTLY_ROUNDS = 200, 12
_DIRECT_WORK = 4e6  # With fewer multiply-adds than this, their equations are solved directly.
_ROUNDING = 1e-15
_NEGLIGIBLE_STEP = 1e-8  # where the largest entry is about 1
_NEGLIGIBLE_GAIN = 1e-7  # as a fraction of the loss


@dataclass(frozen=True)
class Effects:
    """Effects with no offsets. Every kind of offsets overrides these methods.

    Any kind may have ``coefficients`` for the entries' covariates. They have no penalty, and are
    fitted exactly whenever the loss is evaluated.

    Offsets take part in the BM phase as extra columns of the factors. On each side they have
    ``width`` variable columns, and the opposite factor has as many constant ones.
    """

    shape: tuple[int, int]
    coefficients: Floats = field(default_factory=lambda: np.zeros(0), kw_only=True)
    basis: CovariateBasis | None = field(default=None, kw_only=True)
    width: ClassVar[int] = 0

    def penalty(self) -> float:
        """Return the effects' term in the objective."""
        return 0.0

    def augmented(self, W: Floats, H: Floats) -> tuple[Floats, Floats]:
        """Return factors whose product is W Hᵀ plus the offsets."""
        return W, H

    def added_to(self, W: Floats, H: Floats) -> tuple[Floats, Floats, Floats]:
        """Return `augmented` factors and the coefficients, as `Entries.residual` takes them."""
        return *self.augmented(W, H), self.coefficients

    def with_covariates(self, basis: CovariateBasis, entries: Entries) -> Self:
        """Give effects that are all 0 the best coefficients for X = 0."""
        effects = replace(self, coefficients=np.zeros(basis.count), basis=basis)
        return effects.with_free_terms_fitted(effects._residual_alone(entries, SquaredLoss()))

    def free_offsets_for(self, entries: Entries) -> OffsetValues:
        """Return the least-squares fit to some entries of those offsets that have no penalty."""
        return self.with_free_terms_fitted(self._residual_alone(entries, SquaredLoss())).offsets()

    def moved_along_basis(self, lengths: Floats) -> Self:
        """Return the effects after a step of these lengths along the covariates' basis."""
        if self.basis is None:
            return self
        coefficients, (mean, rows, cols) = self.basis.parameters(lengths)
        old = self.offsets()
        moved = self.with_offsets(old[0] + mean, old[1] + rows, old[2] + cols)
        return replace(moved, coefficients=self.coefficients + coefficients)

    def offsets(self) -> OffsetValues:
        """Return what the effects add to every cell, to each row, and to each column."""
        return 0.0, np.zeros(self.shape[ROWS]), np.zeros(self.shape[COLUMNS])

    def with_offsets(self, mean: float, rows: Floats, cols: Floats) -> Self:
        """Return effects of this kind with these offsets, if the kind has any."""
        return self

    def with_penalty_times(self, factor: float) -> Self:
        return self

    def fitted_alone(self, entries: Entries, loss: Loss) -> Self:
        """Return the best effects for X = 0."""
        return self

    def as_columns(self, side: int, lam: float) -> tuple[Floats, Floats]:
        """Return one side's variable columns, and the constants that stand opposite them.

        They are scaled so that the factors' penalty, ½λ times their squares, is the effects' own.
        """
        return np.zeros((self.shape[side], 0)), np.zeros(0)

    def with_columns(self, side: int, columns: Floats, lam: float) -> Self:
        """Return the effects after a step has changed one side's variable columns."""
        return self

    def taking_over(
        self, side: int, factor: Floats, ideal: Floats, price: float
    ) -> tuple[Floats, Self]:
        """Return an h, and the effects with ``factor @ h`` added to one side's offsets.

        That h minimises the effects' penalty plus ½ price ‖h - ideal‖².
        """
        return 0 * ideal, self

    def with_empty_filled(self, fill: Callable[[int, Floats], Floats]) -> Self:
        """Settle any offsets that the objective leaves open.

        ``fill`` takes a side and its offsets, and gives values to those that have no entries.
        """
        return self

    def with_free_terms_fitted(self, R: Residual) -> Self:
        """Fit whatever has no penalty, and update R to match.

        The dual objective is finite only if R is orthogonal to every such direction.
        """
        fitted = self._with_free_offsets_fitted(R)
        if self.basis is None:
            return fitted
        return fitted.moved_along_basis(self.basis.fit(R))

    def gap_coefficients(self, R: Residual) -> tuple[float, float]:
        """Return a and b. At the dual point t R, the effects add penalty + a t + b t² to F - D."""
        return 0.0, 0.0

    def _with_free_offsets_fitted(self, R: Residual) -> Self:
        return self

    def _residual_alone(self, entries: Entries, loss: Loss) -> Residual:
        W, H = (np.zeros((size, 0)) for size in self.shape)
        return entries.residual(loss, *self.added_to(W, H))


@dataclass(frozen=True)
class Offsets(Effects):
    """A mean, and an offset for each row and each column. A subclass gives their penalty."""

    mean: float
    rows: Floats
    cols: Floats
    width: ClassVar[int] = 1

    def augmented(self, W: Floats, H: Floats) -> tuple[Floats, Floats]:
        left = np.column_stack([W, self.rows + self.mean, np.ones(len(W))])
        right = np.column_stack([H, np.ones(len(H)), self.cols])
        return left, right

    def offsets(self) -> OffsetValues:
        return self.mean, self.rows, self.cols

    def with_offsets(self, mean: float, rows: Floats, cols: Floats) -> Self:
        return replace(self, mean=mean, rows=rows, cols=cols)

    def _of(self, side: int) -> Floats:
        return self.rows if side == ROWS else self.cols

    def _with(self, side: int, offsets: Floats) -> Self:
        return replace(self, rows=offsets) if side == ROWS else replace(self, cols=offsets)

    def _centered(self) -> Self:
        """Move all that the offsets have in common to the mean, which has no penalty."""
        a, b = float(self.rows.mean()), float(self.cols.mean())
        return self.with_offsets(self.mean + a + b, self.rows - a, self.cols - b)


@dataclass(frozen=True)
class RidgeOffsets(Offsets):
    """A free mean, and offsets a and b for the rows and columns, with the penalty ½ρ(‖a‖² + ‖b‖²).

    Opposite a constant column c = √(λ / ρ), the column a / c adds a to X at the price ½ρ‖a‖².
    """

    ridge: float  # ρ

    def penalty(self) -> float:
        return self.ridge * float(self.rows @ self.rows + self.cols @ self.cols) / 2

    def with_penalty_times(self, factor: float) -> Self:
        return replace(self, ridge=factor * self.ridge)

    def fitted_alone(self, entries: Entries, loss: Loss) -> Self:
        """Take Newton steps on the rows and on the columns in turn."""
        if loss.is_quadratic:
            return self._least_squares(self._residual_alone(entries, loss))
        offsets = self
        for turn in range(2 * _MOST_COSTLY_ROUNDS):
            side = (ROWS, COLUMNS)[turn % 2]
            R = offsets._residual_alone(entries, loss)
            offsets = offsets.with_free_terms_fitted(R)
            gradient = R.matrix().sums(side) + self.ridge * offsets._of(side)
            step = -gradient / (R.curvatures().sums(side) + self.ridge)
            total_loss = R.total_loss()
            step = offsets._shortened(side, step, entries, loss, total_loss)
            offsets = offsets._with(side, offsets._of(side) + step)._centered()
            if turn > 1 and -float(gradient @ step) <= _NEGLIGIBLE_GAIN * abs(total_loss):
                break
        return offsets

    def as_columns(self, side: int, lam: float) -> tuple[Floats, Floats]:
        constant = math.sqrt(lam / self.ridge)
        return self._of(side)[:, None] / constant, np.array([constant])

    def with_columns(self, side: int, columns: Floats, lam: float) -> Self:
        return self._with(side, columns[:, 0] * math.sqrt(lam / self.ridge))

    def taking_over(
        self, side: int, factor: Floats, ideal: Floats, price: float
    ) -> tuple[Floats, Self]:
        centered, ratio = factor - factor.mean(axis=0, dtype=float), price / self.ridge
        gram = centered.T @ centered
        # A tiny λ would be lost in the rounding of a Gram matrix that may be singular.
        gram += max(ratio, _ROUNDING * np.trace(gram)) * np.eye(len(gram))
        h = np.linalg.solve(gram, ratio * ideal - centered.T @ self._of(side))
        return h, self._with(side, self._of(side) + factor @ h)._centered()

    def _with_free_offsets_fitted(self, R: Residual) -> Self:
        return replace(self, mean=self.mean + R.fit_constant())

    def gap_coefficients(self, R: Residual) -> tuple[float, float]:
        """Return ⟨g, offsets⟩ and ‖g‖² / 2ρ, where g holds the row and column sums of R."""
        sums = np.append(R.matrix().sums(ROWS), R.matrix().sums(COLUMNS))
        return float(sums @ np.append(self.rows, self.cols)), float(sums @ sums) / (2 * self.ridge)

    def _least_squares(self, R: Residual) -> Self:
        """Fit the offsets alone under the squared loss, following only the sums of R."""
        sums = [R.matrix().sums(side) for side in (ROWS, COLUMNS)]
        totals = [R.curvatures().sums(side) for side in (ROWS, COLUMNS)]
        if self.shape[ROWS] * math.prod(self.shape) <= _DIRECT_WORK:
            return self._solved_directly(R.curvatures().dense(), sums)
        offsets = self
        for turn in range(2 * _MOST_ROUNDS):
            side = (ROWS, COLUMNS)[turn % 2]
            shift = -float(sums[side].sum() / totals[side].sum())
            sums = [old + shift * total for old, total in zip(sums, totals, strict=True)]
            step = -(sums[side] + self.ridge * offsets._of(side)) / (totals[side] + self.ridge)
            sums[side] += totals[side] * step
            sums[1 - side] += R.curvatures().times_on(1 - side, step[:, None])[:, 0]
            moved = replace(offsets, mean=offsets.mean + shift)
            offsets = moved._with(side, offsets._of(side) + step)._centered()
            if turn > 1 and np.abs(step).max() < _NEGLIGIBLE_STEP:
                break
        return offsets

    def _solved_directly(self, C: Floats, sums: list[Floats]) -> Self:
        """Eliminate the columns' offsets, and solve for the mean and those of the rows."""
        links, of_rows = np.vstack([C.sum(axis=0), C]), C.sum(axis=1)
        system = np.diag(np.append(of_rows.sum(), of_rows + self.ridge)) * (1 + _ROUNDING * 100)
        system[0, 1:] = system[1:, 0] = of_rows
        slopes = np.append(sums[ROWS].sum(), sums[ROWS] + self.ridge * self.rows)
        col_slopes, col_totals = sums[COLUMNS] + self.ridge * self.cols, links[0] + self.ridge
        scaled = links / col_totals
        step = np.linalg.solve(system - scaled @ links.T, scaled @ col_slopes - slopes)
        cols = self.cols - (col_slopes + step @ links) / col_totals
        return self.with_offsets(self.mean + step[0], self.rows + step[1:], cols)._centered()

    def _shortened(
        self, side: int, step: Floats, entries: Entries, loss: Loss, total_loss: float
    ) -> Floats:
        """Divide a step by four until it does not raise the objective."""
        while np.abs(step).max() > _NEGLIGIBLE_STEP:
            trial = self._with(side, self._of(side) + step)
            objective = trial._residual_alone(entries, loss).total_loss() + trial.penalty()
            if objective <= total_loss + self.penalty():
                break
            step = step / 4
        return step
