"""Place one point by multilateration, given its distances from points that are fixed."""

import numpy as np

from bmglobal._semidefinite.positions.heuristics import POSITIONS
from bmglobal._types import Floats

_ROUNDING = 1e-12
_COINCIDENT = 1e-7  # A new point this near a fixed one, relative to the farthest, is that point.
_NEAREST_STARTS = 3
_DAMPING = 1e-4  # This damps a Gauss-Newton step, relative to the total weight.


def likely_places(fixed: Floats, d: Floats, weights: Floats) -> Floats:
    """Return two places, which mirror each other in the plane nearest to the fixed points.

    Differences of squared distances are linear in the place, and give it within that plane. The
    mean squared distance then gives its height.
    """
    fractions = weights / weights.sum()
    middle = fractions @ fixed
    offsets = fixed - middle
    variances, axes = np.linalg.eigh(offsets.T * fractions @ offsets)
    excess = d**2 - (offsets**2).sum(axis=1)
    is_spanned = variances > _ROUNDING * (fractions @ d**2 + variances[-1])
    is_spanned[0] = False
    within = (
        (fractions * excess) @ offsets @ axes * is_spanned / np.where(is_spanned, -2 * variances, 1)
    )
    height = np.sqrt(max(0.0, fractions @ excess - within @ within))
    return np.asarray(middle + axes @ within + np.outer([height, -height], axes[:, 0]))


def improved(
    places: Floats, fixed: Floats, bounds: tuple[Floats, Floats], weights: Floats, steps: int
) -> tuple[Floats, Floats]:
    """Take some steps that lower the places' stress, and return the places and that stress."""
    places, identity = places.copy(), np.eye(places.shape[1])
    damping = np.full(len(places), _DAMPING)

    def evaluated(places: Floats) -> tuple[Floats, Floats, Floats]:
        offsets = places[:, None] - fixed
        lengths = np.sqrt((offsets**2).sum(axis=2))
        errors = lengths - lengths.clip(*bounds)
        return errors**2 @ weights, errors, offsets / lengths.clip(1e-300)[:, :, None]

    stress, errors, directions = evaluated(places)
    for _ in range(steps):
        weighted = (directions * weights[:, None]).swapaxes(1, 2)
        hessians = weighted @ directions + (damping * weights.sum())[:, None, None] * identity
        trials = places - np.linalg.solve(hessians, weighted @ errors[:, :, None])[:, :, 0]
        at_trials = evaluated(trials)
        is_better = at_trials[0] < stress
        for old, new in zip(
            (places, stress, errors, directions), (trials, *at_trials), strict=True
        ):
            old[is_better] = new[is_better]
        damping = np.where(is_better, damping / 10, np.maximum(30 * damping, 1e-2))
        damping = damping.clip(1e-12, 1e12)
    return places, stress


def new_point(points: Floats, d: Floats) -> Floats:
    """Find the place of least stress, given its distances to ``points``, or NaN if unknown."""
    is_known = ~np.isnan(d)
    fixed, d, weights = points[is_known], d[is_known], np.ones(is_known.sum())
    if d.min() <= _COINCIDENT * d.max():
        return np.asarray(fixed[d.argmin()])
    nearest = fixed[np.argsort(d)[:_NEAREST_STARTS]]
    starts = np.vstack([likely_places(fixed, d, weights), nearest])
    places, stresses = improved(starts, fixed, (d, d), weights, POSITIONS.new_point_steps)
    return np.asarray(places[stresses.argmin()])
