"""Run the paper's baseline, accelerated proximal gradient: Algorithm 3, in appendix A.2.3."""

import itertools
import math
import time
from collections.abc import Iterator

import numpy as np

from bmglobal._core.control import RunControl
from bmglobal._core.history import Status
from bmglobal._linalg.symmetric import center
from bmglobal._resources.limits import require_memory
from bmglobal._semidefinite.distance_qsdp import DistanceQsdp
from bmglobal._semidefinite.qsdp import PsdPoint
from bmglobal._semidefinite.solver import SemidefiniteSolver
from bmglobal._types import Floats

_ROUNDING = 1e-13  # An eigenvalue under this fraction of the largest is rounding.
_DENSE_ARRAYS = 8  # This many n × n arrays are held at once, LAPACK's among them.
_CLOSING_STEPS = 2  # At a high rank, the last gap and η_opt take as long as this many steps.
_POWER_STEPS = 100
_TIMED_SIZE = 400  # An eigendecomposition of this size foretells the time of a larger one.
_ESTIMATE_EVERY = 10  # On small problems, estimating the gap costs as much as several iterations.


class ApgSolver(SemidefiniteSolver):
    """X⁺ = P(Y - ∇f(Y) / L) and Y⁺ = X⁺ + momentum (X⁺ - X), where P is the projection."""

    qsdp: DistanceQsdp

    def __init__(self, qsdp: DistanceQsdp, start: Floats, control: RunControl) -> None:
        size = 8 * _DENSE_ARRAYS * qsdp.size**2
        require_memory(size, f"method='apg' on {qsdp.size:,} points", "Use method='fast'.")
        super().__init__(qsdp, start, control)

    def iterate(self) -> None:
        if not self._has_time_for_a_step(_expected_seconds(self.qsdp.size)):
            self.control.should_stop(self)  # This records the start as the answer.
            return
        step_size = 1 / lipschitz(self.qsdp)
        Y, y = self.X.W @ self.X.W.T, self.X.y  # y is the weighted residual at Y.
        for iteration, momentum in zip(itertools.count(1), momenta()):
            began = time.perf_counter()
            older, X = self.X, self._projected_step(Y, y, step_size)
            Y = (1 + momentum) * (X.W @ X.W.T) - momentum * (older.W @ older.W.T)
            y = (1 + momentum) * X.y - momentum * older.y
            self.X, self.ready_to_certify = X, False
            has_time = self._has_time_for_a_step(time.perf_counter() - began)
            if has_time and iteration % _ESTIMATE_EVERY == 0:
                self.estimate_gap()
            if self.control.should_stop(self):
                return

    def _has_time_for_a_step(self, seconds: float) -> bool:
        """Tell whether there is time for a step, and if there is none, mark the run to stop."""
        if not self.control.has_time_for((1 + _CLOSING_STEPS) * seconds):
            self.stop_reason = Status.MAX_TIME
        return self.stop_reason is None

    def _projected_step(self, Y: Floats, y: Floats, step_size: float) -> PsdPoint:
        qsdp, graph = self.qsdp, self.qsdp.graph
        target = Y + step_size * graph.matrix(y).toarray()
        target[np.diag_indices(qsdp.size)] -= step_size * (graph.degrees(y) + qsdp.lam)
        values, vectors = np.linalg.eigh(center(center(target).T))
        positive = int((values > _ROUNDING * np.abs(values).max()).sum())
        kept = np.arange(-1, -1 - min(positive, self.max_rank), -1)
        return qsdp.point_from_eigenpairs(center(vectors[:, kept]), values[kept])


def momenta() -> Iterator[float]:
    """Yield Nesterov's weights for the last move, as in Algorithm 3."""
    beta = 1.0
    while True:
        older, beta = beta, (1 + math.sqrt(1 + 4 * beta**2)) / 2
        yield (older - 1) / beta


def lipschitz(qsdp: DistanceQsdp) -> float:
    """Bound the gradient's Lipschitz constant L = ‖A* w A‖₂ from above, to about a per cent.

    A A* is 4 on its diagonal, and 1 where two pairs share a point. For a positive matrix, the
    greatest ratio of an image to its positive vector is over the greatest eigenvalue.
    """
    graph, vector = qsdp.graph, np.ones(len(qsdp.weights))
    for _ in range(_POWER_STEPS):
        weighted = qsdp.weights * vector
        sums = graph.degrees(weighted)
        image = sums[graph.heads] + sums[graph.tails] + 2 * weighted
        bound = float((image / vector).max())
        if bound <= 1.001 * (weighted @ image) / (weighted @ vector):
            break
        vector = (image / image.max()).clip(1e-100)
    return bound


def _expected_seconds(size: int) -> float:
    """Predict how long a step will take, or return 0 for a small problem."""
    if size <= _TIMED_SIZE:
        return 0.0
    matrix = np.random.default_rng(0).standard_normal((_TIMED_SIZE, _TIMED_SIZE))
    began = time.perf_counter()
    np.linalg.eigh(matrix)
    return (time.perf_counter() - began) * (size / _TIMED_SIZE) ** 3
