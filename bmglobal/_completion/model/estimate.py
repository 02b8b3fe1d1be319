"""Values for the unknowns of a completion problem: a low-rank matrix, and the effects."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bmglobal._completion.entries.covariate_basis import OffsetValues
from bmglobal._completion.entries.interface import Residual
from bmglobal._completion.model.effects import Effects
from bmglobal._completion.model.priors.both_axes import Priors
from bmglobal._linalg.lowrank import LowRank
from bmglobal._linalg.sparse import COLUMNS, ROWS, kernel_block
from bmglobal._linalg.tall import TallSkinny
from bmglobal._types import Floats, Precision


class Guess(NamedTuple):
    """X = W Hᵀ with any offsets, from which a problem of this shape can start under any priors."""

    W: Floats
    H: Floats
    offsets: OffsetValues | None


@dataclass(frozen=True)
class Estimate:
    """The model's value at a cell is that of X plus that of the effects.

    Under priors the field ``X`` holds Z, the matrix under the nuclear norm, from which they give X.
    """

    X: LowRank
    effects: Effects
    priors: Priors

    @property
    def nuclear_norm(self) -> float:
        return self.X.nuclear_norm

    def factors(self) -> tuple[Floats, Floats, Floats]:
        """Return two factors that hold X and the offsets, and the covariates' coefficients."""
        return self.effects.added_to(*self.matrix_factors())

    def matrix_factors(self) -> tuple[Floats, Floats]:
        """Return two factors of X alone."""
        expanded = self.priors.expanded
        return expanded(ROWS, self.X.U * self.X.s), expanded(COLUMNS, self.X.V)

    def as_guess(self) -> Guess:
        return Guess(*self.matrix_factors(), self.effects.offsets())

    def with_free_terms_fitted(self, R: Residual) -> "Estimate":
        """Fit the effects that have no penalty. R is this estimate's residual, and is updated."""
        return replace(self, effects=self.effects.with_free_terms_fitted(R))


@dataclass(frozen=True)
class FactoredEstimate:
    """An estimate during the BM phase, where X = W Hᵀ and the factors need not be orthogonal."""

    W: Floats
    H: Floats
    effects: Effects
    priors: Priors

    @property
    def nuclear_norm(self) -> float:
        """½(‖W‖² + ‖H‖²), which stands for ‖X‖_* and is never under it: the paper's Lemma 1."""
        return float(np.vdot(self.W, self.W) + np.vdot(self.H, self.H)) / 2

    def factors(self) -> tuple[Floats, Floats, Floats]:
        """Return two factors that hold X and the offsets, and the covariates' coefficients."""
        expanded = self.priors.expanded
        return self.effects.added_to(expanded(ROWS, self.W), expanded(COLUMNS, self.H))

    def rebalanced(self, lam: float, precision: Precision, tall: TallSkinny) -> "FactoredEstimate":
        """Return an estimate with the same values, and no higher penalty.

        Taking h from every row of H and adding W h to the row offsets changes no value. The loss
        cannot see that direction, so sweeps move along it only slowly. The values stay the same
        to within ``precision``.
        """
        factors, effects = [self.W, self.H], self.effects
        for side in (ROWS, COLUMNS) if effects.width else ():
            opposite = factors[1 - side]
            constant = self.priors.constant(1 - side, len(opposite))
            length = float(constant @ constant)
            block = kernel_block([factors[side]], precision, tall)
            own = self.priors.expanded(side, block)[:, : self.W.shape[1]]
            h, effects = effects.taking_over(side, own, constant @ opposite / length, lam * length)
            shifted = tall.copy(opposite, np.empty(opposite.shape))
            factors[1 - side] = tall.add_product(shifted, constant[:, None], -h[None])
        return FactoredEstimate(factors[ROWS], factors[COLUMNS], effects, self.priors)

    def decomposed(self, tall: TallSkinny) -> Estimate:
        """Return the estimate with X as an SVD. The factors are overwritten."""
        X = LowRank.from_factors(self.W, self.H, tall, overwrite=True)
        return Estimate(X, self.effects, self.priors)
