"""Solve (QSDP) for `embed` and `conform` as the authors' release does (appendix A.2.2).

The unknown is the Gram matrix X = W Wᵀ of the points. An accelerated proximal-gradient (APG) warm
start comes first. Each iteration of Algorithm 1 is then a BM phase, which is a trust-region method
on (BM-PSD), and a lifting step, which is one inexact projected gradient step (11) on X.

The release's thresholds are absolute, so unlike the fast method this one depends on the units.
"""

import math
from collections.abc import Iterator

import numpy as np

from bmglobal._core.control import RunControl
from bmglobal._core.deadline import Deadline
from bmglobal._core.history import Status
from bmglobal._core.stall import StallDetector
from bmglobal._errors import InputError
from bmglobal._linalg.steihaug import RowPreconditioner, truncated_cg
from bmglobal._reference.options import ReferenceOptions
from bmglobal._reference.projection import projected
from bmglobal._semidefinite.apg import lipschitz, momenta
from bmglobal._semidefinite.distance_qsdp import DistanceQsdp
from bmglobal._semidefinite.qsdp import PsdPoint
from bmglobal._semidefinite.solver import SemidefiniteSolver
from bmglobal._types import Floats

# These constants are the release's.
_MAX_WARM_STEP = 0.01
_DEFAULT_STALL = 1e-6
_MIN_EIGENVALUE = 1e-6  # A lifting step drops smaller ones. The warm start uses 1 / n instead.
_GRADIENT_TOLERANCE = 1e-6

# These are the defaults of Manopt's trust-region method, which the release calls.
_INITIAL_RADIUS = 1 / 8  # This is a fraction of the largest radius.
_CG_REDUCTION = 0.1
# The next three are thresholds on ρ, the actual decrease over the decrease that the model predicts.
_RHO_ACCEPT = 0.1
_RHO_SHRINK = 0.25
_RHO_EXPAND = 0.75
_RHO_REGULARISATION = 1e3 * float(np.finfo(float).eps)

# These are ours.
_DIVERGENCE_FACTOR = 1e30  # A run has diverged once its objective has grown by this factor.
_STALL_PATIENCE = 5


class ReferenceDistanceSolver(SemidefiniteSolver):
    qsdp: DistanceQsdp

    def __init__(
        self, qsdp: DistanceQsdp, start: Floats, control: RunControl, options: ReferenceOptions
    ) -> None:
        super().__init__(qsdp, start, control)
        self.options = options
        self._stall = StallDetector(patience=_STALL_PATIENCE)
        paper_rank = max(1, min(100, int(0.15 * qsdp.size)))
        first_rank = self.X.rank or options.warm_rank or paper_rank
        # The next projection computes this many eigenvalues, so its rank can be no higher.
        self._eigenvalue_count = min(first_rank, self.max_rank)
        objective_scale = 1 + qsdp.weighted_squares(qsdp.targets) + abs(self.X.objective)
        self._max_objective = _DIVERGENCE_FACTOR * objective_scale
        if options.step_scale is None:
            self._step = 1 / lipschitz(qsdp)
            self._warm_step = self._step
        else:
            self._step = options.step_scale / (2 * float(qsdp.weights.sum()))
            self._warm_step = min(_MAX_WARM_STEP, self._step)

    def warm_start(self) -> Iterator[PsdPoint]:
        """Yield the iterates of the release's APG.

        Unlike Algorithm 3, it extrapolates only the point at which the gradient is taken, and
        its rank never grows.
        """
        y = self.X.y
        for _, momentum in zip(range(self.options.warm_iterations), momenta(), strict=False):
            previous = self.X
            self.X = self._projected(previous, y, self._warm_step, 1 / self.qsdp.size)
            self._eigenvalue_count = self.X.rank
            yield self.X
            if _relative_change(self.X, previous) < (self.options.stall or _DEFAULT_STALL):
                return
            y = (1 + momentum) * self.X.y - momentum * previous.y

    def iterate(self) -> None:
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
        """Take a BM phase and then a lifting step."""
        options = self.options
        previous = self.X
        X = trust_region(previous, options.trust_iterations, self.control.deadline)
        self.X = self._projected(X, X.y, self._step, _MIN_EIGENVALUE)

        count = self.X.rank
        if options.grow_rank and count == self._eigenvalue_count:
            count += max(1, self.qsdp.size // 20)
        self._eigenvalue_count = min(count, self.max_rank)
        if options.stall is not None and _relative_change(self.X, previous) < options.stall:
            self.stop_reason = Status.STALLED

    def _check_for_stall(self) -> None:
        """Apply our own rule for a stall. The release has only that of ``options.stall``."""
        self._stall.observe(self.X.objective, self.gap_estimate)
        if self._stall.stalled and self.stop_reason is None:
            spectrum = self.certificate(self.control.deadline).spectrum
            needs_rank = spectrum.least_trial_value < -spectrum.stationarity_error
            self.stop_reason = Status.MAX_RANK if needs_rank else Status.STALLED

    def _projected(self, X: PsdPoint, y: Floats, step: float, min_eigenvalue: float) -> PsdPoint:
        X = projected(X, y, step, self._eigenvalue_count, min_eigenvalue, self.rng)
        if not X.objective < self._max_objective:
            raise InputError(
                f"method='reference' diverges: its step of {step:.3g} is too long for this data. "
                "Pass options=ReferenceOptions(step_scale=None) for a safe one."
            )
        return X


def _relative_change(X: PsdPoint, previous: PsdPoint) -> float:
    return abs(X.objective - previous.objective) / (1 + abs(previous.objective))


def trust_region(X: PsdPoint, iterations: int, deadline: Deadline) -> PsdPoint:
    """Run Absil, Baker and Gallivan's method, with no preconditioner, on centered factors."""
    qsdp = X.qsdp
    dimension = X.rank * qsdp.dimension
    max_radius = math.sqrt(dimension)
    radius = _INITIAL_RADIUS * max_radius
    for _ in range(iterations):
        gradient_norm = float(np.linalg.norm(X.factor_gradient))
        if gradient_norm < _GRADIENT_TOLERANCE or deadline.passed():
            break
        step = truncated_cg(
            qsdp.hessian(X, np.float64),
            X.factor_gradient,
            RowPreconditioner(),
            radius=radius,
            reduction=min(gradient_norm, _CG_REDUCTION),
            centered=True,
            max_steps=dimension,
            deadline=deadline.at,
        )
        trial = qsdp.point(X.W + step.D[:, : X.rank])
        # Near the optimum both decreases are lost in rounding, and this term then takes ρ to 1.
        regularisation = _RHO_REGULARISATION * max(1.0, abs(X.objective))
        rho = (X.objective - trial.objective + regularisation) / (step.gain + regularisation)
        if rho > _RHO_ACCEPT:
            X = trial
        if rho < _RHO_SHRINK or math.isnan(rho):
            radius /= 4
        elif rho > _RHO_EXPAND and step.hit_boundary:
            radius = min(2 * radius, max_radius)
    return X
