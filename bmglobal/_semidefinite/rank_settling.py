"""Decide when the rank has settled, since a gap can pass while the shortest axes still move."""

import numpy as np

from bmglobal._semidefinite.heuristics import HEURISTICS
from bmglobal._semidefinite.qsdp import PsdPoint
from bmglobal._semidefinite.spectrum import GradientSpectrum


class RankSettling:
    """Settling ``is_done`` once the rank is certain, or once enough has been spent on it."""

    def __init__(self, tol: float) -> None:
        self.is_done = False
        self._tol, self._products = tol, 0
        self._products_at_first_pass: int | None = None

    @property
    def has_begun(self) -> bool:
        """Tell whether the gap's estimate has ever passed."""
        return self._products_at_first_pass is not None

    def observe(
        self, before: PsdPoint, after: GradientSpectrum, gap_estimate: float, products: int
    ) -> None:
        """Take note of an iteration. ``products`` counts all of the run's work so far."""
        last_cost, self._products = products - self._products, products
        if not gap_estimate <= self._tol:
            return
        X = after.X
        first_pass = self._products_at_first_pass = self._products_at_first_pass or products
        cheap = min(HEURISTICS.cheap_products, HEURISTICS.cheap_work / X.y.size / X.block.shape[1])
        budget, spent = HEURISTICS.settling_fraction * first_pass + cheap, products - first_pass
        if _is_losing_an_axis(before, X) and spent <= HEURISTICS.vanishing_budget * budget:
            return
        is_ample = gap_estimate <= HEURISTICS.ample_margin * self._tol
        # With λ = 0 the gap is only a residual, so the ample margin itself is wanted.
        is_clear = X.qsdp.lam != 0 and _is_clear(before, after)
        self.is_done |= spent + last_cost > budget or is_ample or is_clear


def _is_losing_an_axis(before: PsdPoint, after: PsdPoint) -> bool:
    """Tell whether the shortest axis is shrinking so fast that it will soon be gone."""
    old, new = before.eigenpairs[1], after.eigenpairs[1]
    return 0 < len(new) == len(old) and bool(new[-1] < HEURISTICS.vanishing_ratio * old[-1])


def _is_clear(before: PsdPoint, after: GradientSpectrum) -> bool:
    """Tell whether the eigenvalues of X stand still, and S is clearly positive outside X."""
    old, new = before.eigenpairs[1], after.X.eigenpairs[1]
    if len(old) != len(new) or (np.abs(new - old) > HEURISTICS.settled_change * old).any():
        return False
    return after.stationarity_error < after.least_trial_value
