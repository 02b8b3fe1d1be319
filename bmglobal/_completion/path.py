"""One completion problem for any λ, with the last solution, from which the next solve starts."""

import itertools
import math

import numpy as np

from bmglobal._completion.certificate import Candidate
from bmglobal._completion.effects import Effects
from bmglobal._completion.entries.observed import ObservedEntries
from bmglobal._completion.losses import Loss
from bmglobal._completion.model import Model
from bmglobal._completion.quadratic_model import QuadraticModel
from bmglobal._linalg.lowrank import LowRank
from bmglobal._linalg.norm import norm_bounds
from bmglobal._linalg.subspace_iteration import chebyshev_filtered, start_block

_NORM_ACCURACY = 1e-3
_ROUNDING = 1e-7  # A norm under this is only what an inexact fit of the effects leaves.


class RegularizationPath:
    """The three parts of a problem, in the solver's units. ``effects`` gives their kind."""

    def __init__(self, entries: ObservedEntries, loss: Loss, effects: Effects) -> None:
        self.entries, self.loss, self.effects = entries, loss, effects
        self.quadratic_model = QuadraticModel(loss)
        self.zero = Model(LowRank.zero(entries.shape), effects.fitted_alone(entries, loss))
        self.last = self.zero

    def zero_candidate(self) -> Candidate:
        """The best model with X = 0."""
        return Candidate.at_zero(self.zero, self.entries, self.loss)

    def largest_lambda(self, seed: int | None) -> float:
        """A λ just large enough to give X = 0, which is ‖R‖₂ there. If that is 0, it is 1."""
        R = self.entries.residual(self.loss, *self.zero.factors())
        self.zero.with_free_parts_fitted(R)
        nothing, rng = self.zero.X.U, np.random.default_rng(seed)
        block = chebyshev_filtered(R, start_block(nothing, 8, nothing, rng), nothing, degree=12)
        lower, upper = 0.0, math.inf
        for lower, upper in itertools.islice(norm_bounds(R, block, rng, rounds=4), 40):
            if upper <= (1 + _NORM_ACCURACY) * lower:
                break
        return (1 + 2 * _NORM_ACCURACY) * lower if lower > _ROUNDING else 1.0
