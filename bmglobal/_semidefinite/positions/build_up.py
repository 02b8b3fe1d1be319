"""Build positions up a point at a time, each from its neighbours that are already placed.

The convex solution of a long, thin network curls up in extra dimensions, and twists when it is
flattened. A network that grows from one spot cannot twist, as long as each point has enough placed
neighbours. This is the geometric build-up of Dong and Wu (2003), with refinement along the way.
"""

import numpy as np

from bmglobal._semidefinite.positions.heuristics import POSITIONS
from bmglobal._semidefinite.positions.placement import improved, likely_places
from bmglobal._semidefinite.positions.stress import Stress
from bmglobal._types import Floats, Mask

_TRUST_IN_A_BOUND = 1e-3  # In placing a point, a bound counts for this fraction of a distance.


class BuildUp:
    """``repulsion`` weighs the belief that two points with no known distance are not near."""

    def __init__(self, stress: Stress, dim: int, repulsion: float) -> None:
        qsdp = stress.qsdp
        self._stress, self._qsdp, self._graph = stress, qsdp, qsdp.graph
        self._points = np.zeros((qsdp.size, dim))
        self._is_placed: Mask = np.zeros(qsdp.size, bool)
        lower, upper = qsdp.bounds
        self._trust = np.where(lower == upper, 1.0, _TRUST_IN_A_BOUND)
        self._reach = np.zeros(qsdp.size)  # each point's longest known distance
        for ends in self._graph.heads, self._graph.tails:
            np.maximum.at(self._reach, ends, np.where(np.isfinite(upper), lower, 0))
        self._repulsion = repulsion * float(qsdp.weights.min())

    def built_from(self, first: int) -> Floats:
        """Place next the point with most placed neighbours. Out of time, leave the rest at 0."""
        support, refine_at = np.zeros(len(self._points)), POSITIONS.first_refinement
        support[first] = 1
        for count in range(1, len(support) + 1):
            point = int(support.argmax())
            neighbours, pairs = self._graph.neighbours(point)
            self._points[point] = self._place(point, neighbours, pairs)
            self._is_placed[point], support[point] = True, -np.inf
            support[neighbours] += self._trust[pairs]
            if count >= refine_at:
                self._refine()
                refine_at *= POSITIONS.refinement_ratio
            if self._stress.deadline.passed():
                break
        return self._points

    def _place(self, point: int, neighbours: np.ndarray, pairs: np.ndarray) -> Floats:
        """Choose the likelier of the point's two mirror-image places."""
        qsdp, is_known = self._qsdp, self._is_placed[neighbours]
        if not is_known.any():
            return np.zeros(self._points.shape[1])
        fixed, pairs = self._points[neighbours[is_known]], pairs[is_known]
        weights, bounds = qsdp.weights[pairs], (qsdp.bounds[0][pairs], qsdp.bounds[1][pairs])
        places = likely_places(fixed, qsdp.distances[pairs], weights * self._trust[pairs])
        places, misfits = improved(places, fixed, bounds, weights, POSITIONS.placement_steps)
        is_unrelated = self._is_placed.copy()
        is_unrelated[neighbours] = False
        gaps = np.sqrt(((places[:, None] - self._points[is_unrelated]) ** 2).sum(axis=2))
        overlaps = (np.minimum(self._reach[is_unrelated], self._reach[point]) - gaps).clip(0)
        return np.asarray(places[np.argmin(misfits + self._repulsion * (overlaps**2).sum(axis=1))])

    def _refine(self) -> None:
        placed = np.flatnonzero(self._is_placed)
        part = self._stress.among(self._is_placed)
        if part is not None:
            self._points[placed] = part.minimized(self._points[placed], *POSITIONS.rough)
