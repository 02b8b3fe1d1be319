"""The authors' release, step for step: a warm start, then a trust region and a projection in turn.

It keeps the release's absolute thresholds, so unlike the fast method it depends on the units.
"""

import math
from collections.abc import Iterator

import numpy as np

from bmglobal._core.control import RunControl
from bmglobal._core.deadline import Deadline
from bmglobal._core.history import Status
from bmglobal._core.stall import StallDetector
from bmglobal._errors import InputError
from bmglobal._linalg.steihaug import truncated_cg
from bmglobal._reference.options import ReferenceOptions
from bmglobal._semidefinite.distance_qsdp import DistanceQsdp
from bmglobal._semidefinite.projection import lipschitz, momenta, projected
from bmglobal._semidefinite.qsdp import PsdPoint
from bmglobal._semidefinite.solver import SemidefiniteSolver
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


class ReferenceDistanceSolver(SemidefiniteSolver):
    """``wanted`` is the number of eigenvalues that the next projection computes."""

    qsdp: DistanceQsdp

    def __init__(
        self, qsdp: DistanceQsdp, start: Floats, control: RunControl, options: ReferenceOptions
    ) -> None:
        super().__init__(qsdp, start, control)
        self.options, self._stall = options, StallDetector(patience=5)
        first = options.warm_rank or max(1, min(100, int(0.15 * qsdp.size)))
        self.wanted = min(self.X.rank or first, self.max_rank)
        self._highest = _DIVERGED * (
            1 + qsdp.weighted_squares(qsdp.targets) + abs(self.X.objective)
        )
        if options.step_scale is None:
            self._step = self._warm_step = 1 / lipschitz(qsdp)
        else:
            self._step = options.step_scale / (2 * float(qsdp.weights.sum()))
            self._warm_step = min(_WARM_STEP, self._step)

    def warm_start(self) -> Iterator[PsdPoint]:
        """The release's APG. It extrapolates only the gradient's argument, and never gains rank."""
        y = self.X.y
        for _, momentum in zip(range(self.options.warm_iterations), momenta(), strict=False):
            older = self.X
            self.X = self._projected(older, y, self._warm_step, 1 / self.qsdp.size)
            self.wanted = self.X.rank
            yield self.X
            if _change(self.X, older) < (self.options.stall or _WARM_STALL):
                return
            y = (1 + momentum) * self.X.y - momentum * older.y

    def run(self) -> None:
        deadline = self.control.deadline
        if self.X.rank == 0:
            for _ in self.warm_start():
                if deadline.passed():
                    break
        while True:
            if not deadline.passed():
                self.outer_iteration()
            self.estimate_gap()
            self._check_for_stall()
            if self.control.should_stop(self):
                return

    def outer_iteration(self) -> None:
        """A BM phase by the trust region, and then one projected gradient step."""
        older, options = self.X, self.options
        X = trust_region(older, options.trust_iterations, self.control.deadline)
        self.X = X = self._projected(X, X.y, self._step, _LEAST_EIGENVALUE)
        grows = options.grow_rank and X.rank == self.wanted
        self.wanted = min(X.rank + grows * max(1, self.qsdp.size // 20), self.max_rank)
        if options.stall is not None and _change(X, older) < options.stall:
            self.stop_reason = Status.STALLED

    def _check_for_stall(self) -> None:
        """This rule is ours. The release has only that of ``options.stall``."""
        self._stall.observe(self.X.objective, self.gap_estimate)
        if self._stall.stalled and self.stop_reason is None:
            spectrum = self.certificate(self.control.deadline).spectrum
            needs_rank = spectrum.least_trial_value < -spectrum.stationarity_error
            self.stop_reason = Status.MAX_RANK if needs_rank else Status.STALLED

    def _projected(self, X: PsdPoint, y: Floats, step: float, least: float) -> PsdPoint:
        X = projected(X, y, step, self.wanted, least, self.rng)
        if not X.objective < self._highest:
            raise InputError(
                f"method='reference' diverges: its step of {step:.3g} is too long for this data. "
                "Pass options=ReferenceOptions(step_scale=None) for a safe one."
            )
        return X


def _change(X: PsdPoint, older: PsdPoint) -> float:
    return abs(X.objective - older.objective) / (1 + abs(older.objective))


def trust_region(X: PsdPoint, iterations: int, deadline: Deadline) -> PsdPoint:
    """Absil, Baker and Gallivan's method, with no preconditioner, on centered factors."""
    qsdp, dimension = X.qsdp, X.rank * X.qsdp.dimension
    radius = _FIRST_RADIUS * (largest := math.sqrt(dimension))
    for _ in range(iterations):
        size = float(np.linalg.norm(X.factor_gradient))
        if size < _LEAST_GRADIENT or deadline.passed():
            break
        move = truncated_cg(
            qsdp.hessian(X, np.float64),
            X.factor_gradient,
            1.0,
            radius=radius,
            reduction=min(size, _REDUCTION),
            centered=True,
            most=dimension,
            deadline=deadline.at,
        )
        trial = qsdp.point(X.W + move.D[:, : X.rank])
        slack = _REGULARISER * max(1.0, abs(X.objective))
        ratio = (X.objective - trial.objective + slack) / (move.gain + slack)
        if ratio > _ACCEPT:
            X = trial
        if not ratio >= _SHRINK:
            radius /= 4
        elif ratio > _GROW and move.blocked:
            radius = min(2 * radius, largest)
    return X
