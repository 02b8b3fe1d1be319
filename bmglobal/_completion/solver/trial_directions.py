"""The trial directions: candidates for new components of X, from which the lifting step chooses.

They approximate the leading left singular vectors of R outside the span of X. Each search starts
from the directions that the last lifting step rejected, so a few products with R are enough. This
takes the place of the paper's approximate SVD, which is its Algorithm 2.
"""

import numpy as np

from bmglobal._completion.entries.interface import Entries
from bmglobal._completion.solver.gradient import Gradient
from bmglobal._completion.solver.heuristics import HEURISTICS
from bmglobal._core.subspace import RestrictedGradient
from bmglobal._linalg.blocks import padded_width
from bmglobal._linalg.lowrank import LowRank
from bmglobal._linalg.subspace_iteration import chebyshev_filtered, start_block
from bmglobal._types import Floats


class TrialDirections:
    """``guess`` is where the next search starts. Random directions fill it up."""

    def __init__(
        self, entries: Entries, guess: Floats, max_rank: int, rng: np.random.Generator
    ) -> None:
        columns = entries.shape[1]
        is_very_sparse = (
            columns > HEURISTICS.many_columns
            and entries.count < HEURISTICS.few_entries_per_column * columns
        )
        self.guess = guess
        self._least_width = HEURISTICS.trial_width // (2 if is_very_sparse else 1)
        self._width, self._max_rank, self._rng = self._least_width, max_rank, rng

    def search(self, X: LowRank, R: Gradient, degree: int) -> RestrictedGradient:
        """Return the gradient on X and on new trial directions, from a filter of this degree."""
        P = start_block(self.guess, self._width, X.U, self._rng, R.tall)
        self.guess = P = chebyshev_filtered(R, P, X.U, degree, R.tall)
        return R.restricted(X, P)

    def adapt_width(self, gradient: RestrictedGradient, lam: float, error: float) -> None:
        """If every direction is accepted, the rank is still growing: try more next time.

        ``error`` is the factors' stationarity error.
        """
        accepted = gradient.accepted_directions(lam)
        rank = gradient.X.rank + accepted
        if accepted < self._width or rank >= self._max_rank:
            usual = HEURISTICS.trial_width
            self._width = self._least_width if rank < usual else usual
            return
        growth = HEURISTICS.width_growth / (2 if error > HEURISTICS.cautious_growth_error else 1)
        least = HEURISTICS.least_width_growth * self._least_width
        self._width = max(least, padded_width(int(growth * rank)))
