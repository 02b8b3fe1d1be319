"""Run the BM phase on the form (BM-PSD), and then drop the axes that have become useless.

As in section 5.2 the steps are those of a trust-region method on W. None raises the objective that
it works on, which is condition (9).
"""

import numpy as np

from bmglobal._core.deadline import Deadline
from bmglobal._semidefinite.augmented_lagrangian import with_multipliers_updated
from bmglobal._semidefinite.heuristics import HEURISTICS
from bmglobal._semidefinite.line_search import LineSearch
from bmglobal._semidefinite.qsdp import PsdPoint
from bmglobal._semidefinite.trust_region import TrustRegion


def bm_phase(
    X: PsdPoint, region: TrustRegion, max_steps: int, budget: float, deadline: Deadline
) -> PsdPoint:
    """Take trust-region steps, and past the first few, stop at a ``budget`` of products.

    Where a lifting step is cheap, it would be a waste to go far at a rank that is still wrong.
    """
    X = _after_direct_steps(X)
    products_before = region.products
    total_gain = 0.0
    for step in range(max_steps):
        is_over_budget = step >= HEURISTICS.min_steps and region.products - products_before > budget
        if X.rank == 0 or is_over_budget or deadline.passed():
            break
        X = region.step(X, deadline)
        total_gain += region.last_gain
        X.qsdp.original.check_bounded(X)
        if X.qsdp.is_augmented:
            X = with_multipliers_updated(X)
        elif region.took_newton_step and region.last_gain <= HEURISTICS.spent_gain * total_gain:
            break
    return X


def without_useless_axes(X: PsdPoint, negligible: float) -> PsdPoint:
    """Remove each short axis whose removal lowers the objective, and refresh the residual.

    An eigenvalue under a ``negligible`` fraction of the largest is removed in any case.
    """
    qsdp, (U, s) = X.qsdp, X.eigenpairs
    is_kept = np.ones(len(s), bool)
    kept_in_a_row = 0
    residual = X.residual  # This is kept up to date as axes are removed.
    for axis in reversed(range(len(s))):
        if kept_in_a_row == HEURISTICS.removal_patience:
            break
        column = U[:, axis : axis + 1] * np.sqrt(s[axis])
        image = qsdp.forward(column, column)
        # The loss changes by ½ Σ w (new² - old²), which is summed so that nothing large cancels.
        old, new = qsdp.misfit(residual), qsdp.misfit(residual - image)
        change = -image if qsdp.is_quadratic else new - old
        removal_gains = (qsdp.weights * change) @ (new + old) / 2 <= qsdp.cost(column)
        if removal_gains or s[axis] < negligible * s[0]:
            is_kept[axis] = False
            kept_in_a_row = 0
            residual = residual - image
        else:
            kept_in_a_row += 1
    return qsdp.point_from_eigenpairs(U[:, is_kept], s[is_kept])


def _after_direct_steps(X: PsdPoint) -> PsdPoint:
    """Take the QSDP's own steps by a direct solver, for as long as they gain much."""
    while X.rank and (D := X.qsdp.direct_step(X)) is not None:
        search = LineSearch.along(X, D)
        t, gain = search.minimum()
        X = search.point(t)
        if not gain > HEURISTICS.direct_step_gain * abs(X.objective):
            break
    return X
