"""A completion problem: minimise F = f(X + effects) + penalty(effects) + λ‖Z‖_*.

f is the total loss on the entries, and the priors give X from Z. With the squared loss, no effects
and no priors, Z is X and this is the paper's (MC). All is in the solver's units.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bmglobal._completion.entries.interface import Entries, Residual
from bmglobal._completion.model.effects import Effects
from bmglobal._completion.model.estimate import Estimate, FactoredEstimate, Guess
from bmglobal._completion.model.losses import Loss
from bmglobal._completion.model.priors.both_axes import Priors
from bmglobal._linalg.lowrank import LowRank
from bmglobal._linalg.sparse import COLUMNS, ROWS
from bmglobal._types import Floats, Precision


@dataclass(frozen=True)
class CompletionProblem:
    """A problem never changes, and holds nothing of any solve."""

    entries: Entries
    loss: Loss
    effects: Effects  # They give the kind of the effects, and are the best ones for X = 0.
    priors: Priors
    constant: float = 0.0  # This is the part of F that the loss leaves out.
    lam: float = math.inf

    def at(self, lam: float) -> Self:
        """Return the same problem at another λ."""
        # One of NumPy's scalars would widen each float32 block that it met.
        return replace(self, lam=float(lam))

    @property
    def zero(self) -> Estimate:
        """The best estimate with X = 0."""
        Z = LowRank.zero(self.priors.latent_shape(self.entries.shape))
        return Estimate(Z, self.effects, self.priors)

    def residual(
        self, estimate: Estimate, precision: Precision = np.float64, damping: float = 1.0
    ) -> Residual:
        """Evaluate the gradient of f. `Entries.residual` explains the options."""
        return self.entries.residual(self.loss, *estimate.factors(), precision, damping)

    def objective(self, estimate: Estimate | FactoredEstimate) -> float:
        """Evaluate F, without its constant. It may be infinite."""
        # The sum is accurate to float64 even if the residual is kept in float32.
        R = self.entries.residual(self.loss, *estimate.factors(), np.float32)
        return self.objective_given(estimate, R)

    def objective_given(self, estimate: Estimate | FactoredEstimate, R: Residual) -> float:
        """Return F without its constant, from the estimate's residual before any step on it."""
        return R.total_loss() + estimate.effects.penalty() + self.lam * estimate.nuclear_norm

    def estimate_near(self, guess: Guess) -> Estimate:
        """Express a guess in this problem's own priors and effects, for a warm start."""
        W, H, offsets = guess
        P, Q = self.priors.latent_factor(ROWS, W), self.priors.latent_factor(COLUMNS, H)
        effects = self.effects
        if offsets is not None and W.shape[1]:
            effects = effects.with_offsets(*offsets)
        estimate = Estimate(LowRank.from_factors(P, Q, self.entries.tall), effects, self.priors)
        # A guess never has coefficients of its own, and may have no offsets.
        if effects.basis is not None or (offsets is None and effects.width):
            return estimate.with_free_terms_fitted(self.residual(estimate))
        return estimate

    def with_empty_offsets_filled(self, estimate: Estimate) -> Estimate:
        """Settle the offsets that F leaves open: free ones, of rows or columns with no entries."""

        def fill(side: int, offsets: Floats) -> Floats:
            return self.priors.filled(side, offsets, self.entries.counts[side] > 0)

        return replace(estimate, effects=estimate.effects.with_empty_filled(fill))
