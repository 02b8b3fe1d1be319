"""Certify a point by a gap, not in the paper, that needs only convexity and a floor f₀ on f.

By convexity, F - F* ≤ ⟨G, X⟩ + λ‖X‖_* + max(0, ‖G‖₂ - λ) ‖X*‖_*, where X* is the optimum. Since
f₀ + λ‖X*‖_* ≤ F, the last norm is at most (F - f₀) / λ. Over X ⪰ 0, -λ_min(G) replaces ‖G‖₂.
"""

import numpy as np

from bmglobal._core.deadline import Deadline
from bmglobal._core.solver import GapBounds
from bmglobal._general.iterate import GeneralIterate
from bmglobal._linalg.lowest import least_eigenvalue_bounds
from bmglobal._linalg.norm import norm_bounds

_ROUNDING = 1e-14  # This is the rounding error of ⟨G, X⟩, relative to λ‖X‖_*.


def gap(iterate: GeneralIterate, lam: float, lower_bound: float, norm: float) -> float:
    """Return the gap relative to |F|, if ‖G‖₂ is ``norm``."""
    X, objective = iterate.X, iterate.objective(lam)
    excess = float(X.s @ (lam - iterate.gradient.own_slopes)) + _ROUNDING * lam * X.nuclear_norm
    if norm > lam:
        excess += (norm - lam) * (objective - lower_bound) / lam
    if excess <= 0:
        return 0.0
    return min(excess, objective - lower_bound) / max(abs(objective), 1e-300)


def gap_bounds(
    iterate: GeneralIterate,
    lam: float,
    lower_bound: float,
    rng: np.random.Generator,
    rounds: int,
    deadline: Deadline,
) -> GapBounds:
    """Yield the bounds that `Certifiable.gap_bounds` describes."""
    if iterate.ritz_pairs is None:
        norms = norm_bounds(iterate.G, np.hstack([iterate.X.U, iterate.gradient.P]), rng, rounds)
    else:
        least = least_eigenvalue_bounds(iterate.ritz_pairs, rng, rounds, deadline.at)
        norms = ((-upper, -lower) for lower, upper in least)
    for lower, upper in norms:
        yield gap(iterate, lam, lower_bound, lower), gap(iterate, lam, lower_bound, upper)
