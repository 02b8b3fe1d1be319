"""Take the lifting step of Algorithm 1, on the span of X and the trial directions.

This is the inexact proximal-gradient step of equation (11), with the proximal operator (5), or (6)
over X ⪰ 0. Backtracking finds a step size that meets condition (14) with δ = ½, so f needs no known
Lipschitz constant.
"""

import math

import numpy as np

from bmglobal._core.subspace import proximal_step
from bmglobal._general.function import UserFunction
from bmglobal._general.heuristics import HEURISTICS
from bmglobal._general.iterate import GeneralIterate
from bmglobal._linalg.lowrank import LowRank

_MOST_TRIALS = 200  # With this many step sizes, f may be in any units.
_LARGEST_STEP = 1e250
_ROUNDING = 1e-13  # This is the relative rounding error of f, and of a slope.


def lifting_step(
    f: UserFunction, iterate: GeneralIterate, lam: float, step_size: float, max_rank: int
) -> tuple[LowRank, float]:
    """Return the new X and its step size, which is about the largest that meets (14)."""
    X, gradient = iterate.X, iterate.gradient
    left, right = np.hstack([X.U, gradient.P]), np.hstack([X.V, gradient.Q])
    rounding = _ROUNDING * abs(iterate.objective(lam))
    accepted = None
    for _ in range(_MOST_TRIALS):
        step = proximal_step(
            X.s, gradient.slopes, step_size, lam, max_rank=max_rank, noise=_ROUNDING, psd=f.psd
        )
        trial = LowRank(left @ step.left, step.s, right @ step.right)
        # f lies ``excess`` above its tangent, and its quadratic model lies ``allowed`` above it.
        excess = (
            f(*trial.factors())[0] - iterate.value + float(np.vdot(gradient.slopes, step.change))
        )
        allowed = float(np.vdot(step.change, step.change)) / (2 * step_size)
        if excess <= allowed + rounding:
            accepted = trial, step_size
            has_room = max(excess, 0) + rounding < allowed / HEURISTICS.step_growth
            is_too_short_to_judge = X.rank == 0 and 0 < allowed < 8 * rounding
            if not (has_room or is_too_short_to_judge) or step_size > _LARGEST_STEP:
                break
            step_size *= HEURISTICS.step_growth
        elif accepted:
            break
        else:
            is_nearly_right = math.isfinite(excess) and excess < 16 * allowed
            step_size /= 2 if is_nearly_right else 16
    return accepted or (X, step_size)
