"""The quadratic model of the loss, on which the steps work between two evaluations of it.

Its curvature at each entry lies between ℓ'', which is quick, and the loss's safe curvature. The
damping is the share of the safe one. As in the Levenberg-Marquardt method, it falls while steps
succeed, and rises when one is taken back.
"""

from collections.abc import Callable

from bmglobal._completion.model.losses import Loss
from bmglobal._completion.solver.heuristics import HEURISTICS

_LEAST_DAMPING = 1e-12
_ROUNDING = 1e-10  # the relative rise in the objective that a step in float32 may cause


class QuadraticModel:
    """For the squared loss it is exact, and every step is accepted unseen."""

    def __init__(self, loss: Loss) -> None:
        self.damping = 1.0
        self._is_exact = loss.is_quadratic

    def accepts(self, new_objective: Callable[[], float], old_objective: float) -> bool:
        """Whether the true objective bears out the steps that were taken on the model."""
        if self._is_exact:
            return True
        if not new_objective() <= old_objective + _ROUNDING * abs(old_objective):
            raised = HEURISTICS.damping_rise * self.damping
            self.damping = max(HEURISTICS.small_damping, raised)
            return False
        is_small = self.damping <= HEURISTICS.small_damping
        decay = HEURISTICS.fast_damping_decay if is_small else HEURISTICS.damping_decay
        self.damping = max(_LEAST_DAMPING, self.damping / decay)
        return True
