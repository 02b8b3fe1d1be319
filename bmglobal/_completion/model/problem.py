"""One completion problem for any λ, with the last solution, from which the next solve starts."""

import itertools
import math

import numpy as np

from bmglobal._completion.entries.observed import ObservedEntries
from bmglobal._completion.model.effects import Effects
from bmglobal._completion.model.estimate import Model
from bmglobal._completion.model.losses import Loss
from bmglobal._completion.model.priors.both_axes import Priors
from bmglobal._completion.solver.certificate import Candidate
from bmglobal._completion.solver.quadratic_model import QuadraticModel
from bmglobal._linalg.lowrank import LowRank
from bmglobal._linalg.norm import norm_bounds
from bmglobal._linalg.sparse import COLUMNS, ROWS
from bmglobal._linalg.subspace_iteration import chebyshev_filtered, start_block
from bmglobal._types import Floats

_NORM_ACCURACY = 1e-3
_ROUNDING = 1e-7  # A norm under this is only what an inexact fit of the effects leaves.


class RegularizationPath:
    """The four parts of a problem, in the solver's units. ``effects`` gives their kind."""

    def __init__(
        self, entries: ObservedEntries, loss: Loss, effects: Effects, priors: Priors
    ) -> None:
        self.entries, self.loss, self.effects, self.priors = entries, loss, effects, priors
        constants = None if loss.is_quadratic else loss.constant(entries.values)
        #: The part of the objective that the loss leaves out.
        self.constant = 0.0 if constants is None else entries.weighted_sum(constants)
        self.quadratic_model = QuadraticModel(loss)
        Z = LowRank.zero(priors.latent_shape(entries.shape))
        effects = effects.with_covariates_of(entries, loss).fitted_alone(entries, loss)
        self.zero = Model(Z, effects, priors)
        self.last = self.zero

    def zero_candidate(self) -> Candidate:
        """The best model with X = 0."""
        return Candidate.at_zero(self.zero, self.entries, self.loss)

    def start_from(self, W: Floats, H: Floats, parts: tuple[float, Floats, Floats] | None) -> None:
        """Begin the next solve near X = W Hᵀ, with this mean and these offsets if there are any."""
        P, Q = self.priors.latent_factor(ROWS, W), self.priors.latent_factor(COLUMNS, H)
        effects = (
            self.zero.effects
            if parts is None or not W.shape[1]
            else self.zero.effects.with_parts(*parts)
        )
        self.last = Model(LowRank.from_factors(P, Q, self.entries.tall), effects, self.priors)
        # A start never has coefficients of its own, and may have no offsets.
        if effects.basis is not None or (parts is None and effects.width):
            R = self.entries.residual(self.loss, *self.last.factors())
            self.last = self.last.with_free_parts_fitted(R)

    def start_near(self, model: Model) -> None:
        """The same from a model of these rows and columns, whatever its priors and effects."""
        if model.priors is self.priors:
            self.last = model
        else:
            self.start_from(*model.matrix_factors(), model.effects.parts())

    def largest_lambda(self, seed: int | None) -> float:
        """A λ just large enough to give X = 0, which is ‖R‖₂ there. If that is 0, it is 1."""
        residual = self.entries.residual(self.loss, *self.zero.factors())
        self.zero.with_free_parts_fitted(residual)
        R = self.priors.gradient(residual)
        nothing, rng = self.zero.X.U, np.random.default_rng(seed)
        block = chebyshev_filtered(R, start_block(nothing, 8, nothing, rng), nothing, degree=12)
        lower, upper = 0.0, math.inf
        for lower, upper in itertools.islice(norm_bounds(R, block, rng, rounds=4), 40):
            if upper <= (1 + _NORM_ACCURACY) * lower:
                break
        return (1 + 2 * _NORM_ACCURACY) * lower if lower > _ROUNDING else 1.0
