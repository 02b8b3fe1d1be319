"""How far the quadratic model is trusted, for a loss that is not itself quadratic.

The steps work on that model between two evaluations of the loss. Its curvature at each entry lies
between ℓ'', which is quick, and the loss's safe curvature. The damping is the fraction of the safe
one. As in the Levenberg-Marquardt method, it falls while steps succeed, and rises when one is taken
back.
"""

from bmglobal._completion.solver.heuristics import HEURISTICS

_LEAST_DAMPING = 1e-12
_ROUNDING = 1e-10  # A step in float32 may raise the objective by this fraction.


class Damping:
    def __init__(self, value: float) -> None:
        self.value = value

    def accepts(self, new_objective: float, old_objective: float) -> bool:
        """Say whether the true objective bears out an iteration's steps, and adapt to that."""
        if not new_objective <= old_objective + _ROUNDING * abs(old_objective):
            self.value = max(HEURISTICS.small_damping, HEURISTICS.damping_rise * self.value)
            return False
        self.value = max(_LEAST_DAMPING, self.value / HEURISTICS.damping_decay)
        return True
