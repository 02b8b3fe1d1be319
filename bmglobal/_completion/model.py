"""A point of the completion problem: a low-rank matrix and its effects."""

from dataclasses import dataclass, replace

import numpy as np

from bmglobal._completion.effects import Effects
from bmglobal._completion.entries.observed import ObservedEntries
from bmglobal._completion.entries.residual import Residual
from bmglobal._completion.losses import Loss
from bmglobal._linalg.lowrank import LowRank
from bmglobal._linalg.tall import TallSkinny
from bmglobal._types import Floats


@dataclass(frozen=True)
class Model:
    """Its value at a cell is that of X plus that of the effects."""

    X: LowRank
    effects: Effects

    def factors(self) -> tuple[Floats, Floats]:
        """Two factors whose product holds the model's values."""
        return self.effects.augmented(self.X.U * self.X.s, self.X.V)

    def objective(self, entries: ObservedEntries, loss: Loss, lam: float) -> float:
        """F, computed afresh. It may be infinite."""
        total_loss = entries.residual_for_totals(loss, *self.factors()).total_loss()
        return total_loss + self.effects.penalty() + lam * self.X.nuclear_norm

    def with_free_parts_fitted(self, R: Residual) -> "Model":
        """See `Effects.with_free_parts_fitted`. R is this model's residual, and is updated."""
        return replace(self, effects=self.effects.with_free_parts_fitted(R))


@dataclass(frozen=True)
class FactoredModel:
    """A model during the BM phase, where X = W Hᵀ and the factors need not be orthogonal."""

    W: Floats
    H: Floats
    effects: Effects

    def objective(self, entries: ObservedEntries, loss: Loss, lam: float) -> float:
        """F, with ½(‖W‖² + ‖H‖²) in the place of ‖X‖_*, which it is never under."""
        R = entries.residual_for_totals(loss, *self.effects.augmented(self.W, self.H))
        squares = float(np.vdot(self.W, self.W) + np.vdot(self.H, self.H))
        return R.total_loss() + self.effects.penalty() + lam * squares / 2

    def rebalanced(self, lam: float) -> "FactoredModel":
        """See `Effects.rebalanced`."""
        return FactoredModel(*self.effects.rebalanced(self.W, self.H, lam))

    def as_model(self, tall: TallSkinny) -> Model:
        return Model(LowRank.from_factors(self.W, self.H, tall), self.effects)
