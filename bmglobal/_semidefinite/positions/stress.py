"""Minimise the raw stress Σ w e², where e is a distance's error or how far it breaks a bound."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from bmglobal._core.deadline import Deadline
from bmglobal._core.lbfgs import lbfgs
from bmglobal._semidefinite.bounded_qsdp import BoundedDistanceQsdp
from bmglobal._semidefinite.distance_qsdp import DistanceQsdp
from bmglobal._semidefinite.positions.dense_stress import DenseStress
from bmglobal._semidefinite.positions.heuristics import POSITIONS
from bmglobal._types import Floats, Mask

# L-BFGS first moves by this fraction of a usual distance. More would overshoot far into any bounds.
_FIRST_STEP = 0.03
_LEAST_DENSE_PAIRS, _LEAST_DENSE_DIM = 20_000, 3  # Below either, a loop over pairs is as quick.
_MOST_DENSE_WEIGHTS = 1e6  # the largest over the smallest
_ROUNDING = 1e-7  # Gains count relative to the stress, or to this if it is lower.


class Stress:
    """Calling a problem's stress with some points gives √(Σ w e² / Σ w d²) over its pairs."""

    def __init__(self, qsdp: DistanceQsdp, deadline: Deadline) -> None:
        self.qsdp, self.deadline = qsdp, deadline
        # Products lose the digits of short distances, which matters if those have great weights.
        self._is_even = qsdp.weights.max() <= _MOST_DENSE_WEIGHTS * qsdp.weights.min()
        self._size = float(qsdp.weights @ qsdp.targets) or 1.0
        degrees = qsdp.graph.degrees(qsdp.weights)
        self._mean_degree = float(degrees.mean())
        #: The root mean square of the given distances.
        self.length = math.sqrt(self._size / qsdp.weights.sum())
        fractions = np.where(degrees > 0, degrees / self._mean_degree, 1.0)
        self._scales = _FIRST_STEP * self.length / np.sqrt(fractions)[:, None]

    def __call__(self, points: Floats) -> float:
        return math.sqrt(self._evaluate(points)[0] / self._size)

    def _evaluate(self, points: Floats) -> tuple[float, Floats]:
        qsdp = self.qsdp
        is_dense = len(qsdp.weights) >= max(_LEAST_DENSE_PAIRS, qsdp.size**2 / 4)
        by_products = (
            is_dense and self._is_even and qsdp.is_quadratic and points.shape[1] >= _LEAST_DENSE_DIM
        )
        return self._by_products(points) if by_products else self._by_pairs(points)

    @cached_property
    def _by_pairs(self) -> Callable[[Floats], tuple[float, Floats]]:
        return self.qsdp.graph.stress(*self.qsdp.bounds, self.qsdp.weights)

    @cached_property
    def _by_products(self) -> DenseStress:
        return DenseStress(self.qsdp.graph, self.qsdp.distances, self.qsdp.weights)

    def toward_midpoints(self) -> "Stress":
        """Return the stress with each pair's bounds replaced by a likely distance between them.

        Many positions keep to a set of bounds, and most are wrong. Narrow bounds lie about their
        distance. Where they are wide, the lower one is only a floor, as the 1.8 Å of NMR is, and
        the upper one is what was measured. The wider they are, the less the pair counts.
        """
        qsdp = self.qsdp
        if qsdp.is_quadratic:
            return self
        (lower, upper), d = qsdp.bounds, qsdp.distances
        has_upper = np.isfinite(upper)
        top = np.where(has_upper, upper, lower)
        widths = (top - lower) / top.clip(1e-300)
        aims = d + (top - d) * np.interp(widths, POSITIONS.wide_bounds, (0, 1))
        weights = qsdp.weights / (1 + (widths / POSITIONS.wide_bounds[1]) ** 2)
        bounds = np.where(has_upper, aims, lower), np.where(has_upper, aims, upper)
        aimed = BoundedDistanceQsdp(qsdp.graph, aims, bounds, weights, 0, qsdp.units)
        return Stress(aimed, self.deadline)

    def among(self, is_kept: Mask) -> "Stress | None":
        """Return the stress of the kept points, or None if they have no pair."""
        qsdp = self.qsdp
        graph, pairs = qsdp.graph.among(is_kept)
        if graph is None:
            return None
        bounds = qsdp.bounds[0][pairs], qsdp.bounds[1][pairs]
        part = BoundedDistanceQsdp(
            graph, qsdp.distances[pairs], bounds, qsdp.weights[pairs], 0, qsdp.units
        )
        return Stress(part, self.deadline)

    def minimized(
        self,
        points: Floats,
        least_gain: float,
        iterations: int,
        penalties: Floats | None = None,
        fixed: np.ndarray | None = None,
    ) -> Floats:
        """Find a local minimum by L-BFGS. The points that are listed in ``fixed`` do not move.

        Axis k pays ``penalties[k]`` times its squares, in units of a point's total weight.
        """
        if self.deadline.passed():
            return points
        # Scaling each point by its total weight gives the Hessian a diagonal of about 1.
        scales, unit = self._scales.copy(), _ROUNDING**2 * self._size
        if fixed is not None:
            scales[fixed] = 0

        def objective(move: Floats) -> tuple[float, Floats]:
            moved = points + scales * move.reshape(points.shape)
            total, gradient = self._evaluate(moved)
            if penalties is not None:
                slopes = moved * (self._mean_degree * penalties)
                total, gradient = total + float(np.vdot(slopes, moved)), gradient + slopes
            return total / unit, (gradient * scales).ravel() * (2 / unit)

        affordable = POSITIONS.most_work // (len(self.qsdp.weights) * points.shape[1])
        iterations = int(min(iterations, max(POSITIONS.least_iterations, affordable)))
        options = {"maxiter": iterations, "maxfun": 3 * iterations, "ftol": least_gain, "gtol": 0}
        move = lbfgs(objective, np.zeros(points.size), self.deadline, maxcor=6, **options)
        return points + scales * move.reshape(points.shape)
