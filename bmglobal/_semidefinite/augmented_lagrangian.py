"""Decide when the steps are taken on an augmented Lagrangian, which the paper does not use.

Where the data can be fitted almost exactly, as for a molecule, the objective in W is a narrow,
curved valley. Writing the residual as a constraint and giving it multipliers y leads to a QSDP of
the same form with smaller weights, whose valley is wider. At a fixed point of the multipliers the
two agree.
"""

from bmglobal._semidefinite.heuristics import HEURISTICS
from bmglobal._semidefinite.qsdp import PsdPoint


class PenaltySchedule:
    """The penalty is a fraction of the true weights, so 1 gives the objective itself."""

    def __init__(self) -> None:
        self._least, self._most = HEURISTICS.penalty_range

    def next_penalty(self, X: PsdPoint, products_so_far: int) -> float:
        if products_so_far <= HEURISTICS.lagrangian_after:
            return 1.0
        penalty = max(self._least, HEURISTICS.penalty_factor * X.relative_residual)
        return penalty if penalty <= self._most else 1.0

    def back_off(self, penalty: float) -> None:
        """Take note that an iteration with this penalty has raised the true objective."""
        self._least = HEURISTICS.penalty_backoff * penalty


def with_multipliers_updated(X: PsdPoint, penalty: float | None = None) -> PsdPoint:
    """Return X as a point of the augmented Lagrangian whose multipliers are its own y."""
    return X.moved_to(X.qsdp.original.augmented_lagrangian(penalty or X.qsdp.penalty, X.y))
