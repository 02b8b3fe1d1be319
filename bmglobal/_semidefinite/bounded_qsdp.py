"""Pose the problem of `embed` and `conform` where some distances have only bounds l and u.

A pair's loss is ½ w dist(‖W_i - W_j‖², [l², u²])², which is convex and smooth in X. With y as its
derivative, the duality gap has the same formula as for exact distances. The augmented Lagrangian
has the same form too, since it only moves each interval and scales its weight.
"""

import numpy as np

from bmglobal._linalg.graph import Graph
from bmglobal._semidefinite.distance_qsdp import DistanceQsdp
from bmglobal._semidefinite.heuristics import HEURISTICS
from bmglobal._semidefinite.qsdp import PsdPoint, Units
from bmglobal._types import Floats


class BoundedDistanceQsdp(DistanceQsdp):
    """``distances`` lie within their ``bounds``, and are what the residual is measured from."""

    is_quadratic = False

    def __init__(
        self,
        graph: Graph,
        distances: Floats,
        bounds: tuple[Floats, Floats],
        weights: Floats,
        lam: float,
        units: Units,
    ) -> None:
        super().__init__(graph, distances, weights, lam, units)
        self.bounds = bounds
        self._below, self._above = (bound**2 - self.targets for bound in bounds)

    def misfit(self, residual: Floats) -> Floats:
        return residual - np.clip(residual, self._below, self._above)

    def curvatures(self, X: PsdPoint) -> Floats:
        """Count a pair that is about to meet a bound already, or it would cut steps short.

        Its margin is c mean(w |e|) / w, over the violations e, since a heavy pair yields less.
        """
        forces = self.weights * np.abs(self.misfit(X.residual))
        usual = forces.sum() / max(1, np.count_nonzero(forces))
        margin = HEURISTICS.bound_margin * usual / self.weights.clip(1e-300)
        is_curved = (X.residual <= self._below + margin) | (X.residual >= self._above - margin)
        return np.where(is_curved, self.weights, 0.0)
