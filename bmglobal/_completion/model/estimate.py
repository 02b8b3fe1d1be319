"""A point of the completion problem: a low-rank matrix and its effects."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bmglobal._completion.entries.observed import ObservedEntries
from bmglobal._completion.entries.residual import Residual
from bmglobal._completion.model.effects import Effects
from bmglobal._completion.model.losses import Loss
from bmglobal._completion.model.priors.both_axes import Priors
from bmglobal._completion.solver.sweep_schedule import SweepSchedule
from bmglobal._linalg.lowrank import LowRank
from bmglobal._linalg.sparse import COLUMNS, ROWS
from bmglobal._linalg.tall import TallSkinny
from bmglobal._types import Floats


@dataclass(frozen=True)
class Model:
    """Its value at a cell is that of X plus that of the effects.

    Under priors, ``X`` holds Z, from which they give X.
    """

    X: LowRank
    effects: Effects
    priors: Priors

    def factors(self) -> tuple[Floats, Floats, Floats]:
        """Two factors that hold X and the offsets, and the coefficients of any covariates."""
        return self.effects.added_to(*self.matrix_factors())

    def matrix_factors(self) -> tuple[Floats, Floats]:
        """The factors of X alone."""
        return self.priors.expanded(ROWS, self.X.U * self.X.s), self.priors.expanded(
            COLUMNS, self.X.V
        )

    def swept(
        self, R: Residual, lam: float, schedule: SweepSchedule, after_sweep: Callable[[], bool]
    ) -> "FactoredModel":
        """See `Priors.sweeps`."""
        model = self
        for done in range(1, schedule.rounds + 1):
            swept = self.priors.sweeps(model.X, model.effects, R, lam, schedule, after_sweep)
            factors = FactoredModel(*swept, self.priors)
            if done < schedule.rounds:
                model = factors.rebalanced(lam).as_model(R.entries.tall)
        return factors

    def objective(self, entries: ObservedEntries, loss: Loss, lam: float) -> float:
        """F, computed afresh. It may be infinite."""
        total_loss = entries.residual_for_totals(loss, *self.factors()).total_loss()
        return total_loss + self.effects.penalty() + lam * self.X.nuclear_norm

    def with_undecided_parts(self, entries: ObservedEntries) -> "Model":
        """See `Effects.with_undecided_parts`."""

        def fill(side: int, offsets: Floats) -> Floats:
            return self.priors.filled(side, offsets, entries.pattern.counts(side) > 0)

        return replace(self, effects=self.effects.with_undecided_parts(fill))

    def with_free_parts_fitted(self, R: Residual) -> "Model":
        """See `Effects.with_free_parts_fitted`. R is this model's residual, and is updated."""
        return replace(self, effects=self.effects.with_free_parts_fitted(R))


@dataclass(frozen=True)
class FactoredModel:
    """A model during the BM phase, where X = W Hᵀ and the factors need not be orthogonal."""

    W: Floats
    H: Floats
    effects: Effects
    priors: Priors

    def objective(self, entries: ObservedEntries, loss: Loss, lam: float) -> float:
        """F, with ½(‖W‖² + ‖H‖²) in the place of ‖X‖_*, which it is never under."""
        W, H = self.priors.expanded(ROWS, self.W), self.priors.expanded(COLUMNS, self.H)
        R = entries.residual_for_totals(loss, *self.effects.added_to(W, H))
        squares = float(np.vdot(self.W, self.W) + np.vdot(self.H, self.H))
        return R.total_loss() + self.effects.penalty() + lam * squares / 2

    def rebalanced(self, lam: float) -> "FactoredModel":
        """The same predictions, with no higher penalty.

        Taking h from every row of H and adding W h to the row offsets changes no prediction. The
        loss cannot see that direction, so sweeps move along it only slowly.
        """
        factors, effects = [self.W, self.H], self.effects
        for side in (ROWS, COLUMNS) if effects.width else ():
            opposite = factors[1 - side]
            constant = self.priors.constant(1 - side, len(opposite))
            length = float(constant @ constant)
            own = self.priors.expanded(side, factors[side])
            h, effects = effects.taking_over(side, own, constant @ opposite / length, lam * length)
            factors[1 - side] = opposite - np.outer(constant, h)
        return FactoredModel(factors[ROWS], factors[COLUMNS], effects, self.priors)

    def as_model(self, tall: TallSkinny) -> Model:
        """The factors are used up."""
        X = LowRank.from_factors(self.W, self.H, tall, overwrite=True)
        return Model(X, self.effects, self.priors)
