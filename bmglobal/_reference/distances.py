"""The authors' release, step for step: a warm start, then a trust region and a projection in turn.

It keeps the release's absolute thresholds, so unlike the fast method it depends on the units.
"""

import math
import time
from collections.abc import Iterator

import numpy as np

from bmglobal._core.control import Settings, Status
from bmglobal._core.stall import StallWatch
from bmglobal._errors import InputError
from bmglobal._linalg.steihaug import truncated_cg
from bmglobal._reference.options import ReferenceOptions
from bmglobal._semidefinite.distance_objective import DistanceProblem
from bmglobal._semidefinite.objective import Point
from bmglobal._semidefinite.projection import lipschitz, momenta, projected
from bmglobal._semidefinite.solver import PsdSolver
from bmglobal._types import Floats

# The release's constants.
_WARM_STEP = 0.01  # at most
_WARM_STALL = 1e-6
_LEAST_EIGENVALUE = 1e-6  # that an outer projection keeps. The warm start's is 1 / n
_LEAST_GRADIENT = 1e-6
# Manopt's, for its trust region.
_FIRST_RADIUS = 1 / 8  # of the largest, which is the root of the manifold's dimension
_ACCEPT, _SHRINK, _GROW = 0.1, 0.25, 0.75  # thresholds on the gain, over the model's
_REDUCTION = 0.1
_REGULARISER = 1e3 * float(np.finfo(float).eps)

_DIVERGED = 1e30  # the objective, over that of X = 0


class ReferenceSolver(PsdSolver):
    """``wanted`` is the number of eigenvalues that the next projection computes."""

    problem: DistanceProblem

    def __init__(
        self, problem: DistanceProblem, W: Floats, settings: Settings, options: ReferenceOptions
    ) -> None:
        super().__init__(problem, W, settings)
        self.options, self._watch = options, StallWatch(patience=5, fall=0.9)
        first = options.warm_rank or max(1, min(100, int(0.15 * problem.size)))
        self.wanted, self._cold = min(self.X.rank or first, self.most), self.X.rank == 0
        self._highest = _DIVERGED * (1 + problem.squares(problem.targets) + abs(self.X.objective))
        if options.step_scale is None:
            self._step = self._warm_step = 1 / lipschitz(problem)
        else:
            self._step = options.step_scale / (2 * float(problem.weights.sum()))
            self._warm_step = min(_WARM_STEP, self._step)

    def warm_start(self) -> Iterator[Point]:
        """The release's APG. It extrapolates only the gradient's argument, and never gains rank."""
        self._cold, y = False, self.X.y
        for _, momentum in zip(range(self.options.warm_iterations), momenta(), strict=False):
            older = self.X
            self.X = self._projected(older, y, self._warm_step, 1 / self.problem.size)
            self.wanted = self.X.rank
            yield self.X
            if _change(self.X, older) < (self.options.stall or _WARM_STALL):
                return
            y = (1 + momentum) * self.X.y - momentum * older.y

    def advance(self) -> None:
        for _ in self.warm_start() if self._cold else ():
            if time.perf_counter() >= self.settings.deadline:
                return
        older, options = self.X, self.options
        X = trust_region(older, options.trust_iterations, self.settings.deadline)
        self.X = X = self._projected(X, X.y, self._step, _LEAST_EIGENVALUE)
        grows = options.grow_rank and X.rank == self.wanted
        self.wanted = min(X.rank + grows * max(1, self.problem.size // 20), self.most)
        self._watch.observe(X.objective, self.estimate)
        if options.stall is not None and _change(X, older) < options.stall:
            self.obstacle = Status.STALLED
        elif self._watch.stalled:
            survey = self.survey(self.settings.deadline)
            lacking = survey.probe.values.min(initial=0) < -survey.noise
            self.obstacle = Status.MAX_RANK if lacking else Status.STALLED

    def _projected(self, X: Point, y: Floats, step: float, least: float) -> Point:
        X = projected(X, y, step, self.wanted, least, self.rng)
        if not X.objective < self._highest:
            raise InputError(
                f"method='reference' diverges: its step of {step:.3g} is too long for this data. "
                "Pass options=ReferenceOptions(step_scale=None) for a safe one."
            )
        return X


def _change(X: Point, older: Point) -> float:
    return abs(X.objective - older.objective) / (1 + abs(older.objective))


def trust_region(X: Point, iterations: int, deadline: float) -> Point:
    """Absil, Baker and Gallivan's method, with no preconditioner, on centered factors."""
    problem, dimension = X.problem, X.rank * X.problem.dimension
    radius = _FIRST_RADIUS * (largest := math.sqrt(dimension))
    for _ in range(iterations):
        size = float(np.linalg.norm(X.slope))
        if size < _LEAST_GRADIENT or time.perf_counter() >= deadline:
            break
        move = truncated_cg(
            problem.hessian(X, np.float64), X.slope, 1.0, radius=radius,
            reduction=min(size, _REDUCTION), centered=True, most=dimension, deadline=deadline,
        )  # fmt: skip
        trial = problem.at(X.W + move.D[:, : X.rank])
        slack = _REGULARISER * max(1.0, abs(X.objective))
        ratio = (X.objective - trial.objective + slack) / (move.gain + slack)
        if ratio > _ACCEPT:
            X = trial
        if not ratio >= _SHRINK:
            radius /= 4
        elif ratio > _GROW and move.blocked:
            radius = min(2 * radius, largest)
    return X
