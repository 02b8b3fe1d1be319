"""Trust-region steps on W: truncated conjugate gradients, and then an exact line search."""

import math
from dataclasses import dataclass

import numpy as np

from bmglobal._core.deadline import Deadline
from bmglobal._linalg.steihaug import TrustRegionStep, truncated_cg
from bmglobal._semidefinite.heuristics import HEURISTICS
from bmglobal._semidefinite.line_search import LineSearch
from bmglobal._semidefinite.qsdp import PsdPoint
from bmglobal._types import Precision

_OVERHEAD = 8  # what the rest of a step costs, in products with the Hessian


@dataclass
class _LocalModel:
    """One of the two quadratic models of the objective."""

    is_convex: bool
    radius: float = math.inf
    gain_per_product: float = 0.0  # in its last step


class TrustRegion:
    """Takes steps that never raise the objective.

    While many pairs are too close, the exact Hessian has much negative curvature, which ends CG at
    once. A convex model then goes much farther. It is tried ever more rarely while it does worse.
    """

    def __init__(self, precision: Precision) -> None:
        self.products = 0  # in all, with the overhead
        self.took_newton_step = False  # Whether the last was about the exact model's own minimum.
        self.last_gain = math.inf
        self._precision = precision
        self._exact, self._convex = _LocalModel(is_convex=False), _LocalModel(is_convex=True)
        self._convex_steps_due = 0
        self._exact_steps_due = 0
        self._pause = 1  # the exact steps that followed the convex model's last failure

    def step(self, X: PsdPoint, deadline: Deadline) -> PsdPoint:
        model = self._convex if self._convex_steps_due else self._exact
        X = self._step_on(model, X, deadline)
        self._choose_next_model(model)
        return X

    def _step_on(self, model: _LocalModel, X: PsdPoint, deadline: Deadline) -> PsdPoint:
        hessian = X.qsdp.hessian(X, self._precision, model.is_convex)
        preconditioner = X.qsdp.preconditioner(X, hessian)
        radius = min(model.radius, preconditioner.norm(X.block))
        step = truncated_cg(
            hessian,
            X.factor_gradient,
            preconditioner,
            radius=radius,
            reduction=HEURISTICS.cg_reduction,
            centered=X.qsdp.centered,
            max_steps=HEURISTICS.max_products,
            deadline=deadline.at,
        )
        line = LineSearch.along(X, X.S.project(step.D))
        t, gain = line.minimum()
        self.last_gain = gain

        if model.is_convex:
            radius = step.length * min(3.0, max(0.25, 1.5 * t))
        else:
            self._check_precision(step, line)
            radius = _next_exact_radius(radius, step, -line.change_at(1.0), t)
        model.radius = radius if gain > 0 else math.inf
        model.gain_per_product = gain / (step.products + _OVERHEAD)
        self.products += step.products + _OVERHEAD
        self.took_newton_step = not (model.is_convex or step.hit_boundary) and 0.5 < t < 2
        return line.point(t) if t else X

    def _check_precision(self, step: TrustRegionStep, line: LineSearch) -> None:
        """The line search has the model's gain in float64. If CG's differs, float32 is given up."""
        error = abs(line.change[2:].sum() + step.gain)
        if not error <= HEURISTICS.single_precision_error * step.gain:
            self._precision = np.float64

    def _choose_next_model(self, last: _LocalModel) -> None:
        if last.is_convex and last.gain_per_product < self._exact.gain_per_product:
            self._pause *= 2
            self._convex_steps_due, self._exact_steps_due = 0, self._pause
        elif last.is_convex:
            self._convex_steps_due, self._pause = self._convex_steps_due - 1, 1
        elif self._exact_steps_due:
            self._exact_steps_due -= 1
        elif not self.took_newton_step:
            self._convex_steps_due = HEURISTICS.convex_steps


def _next_exact_radius(radius: float, step: TrustRegionStep, true_gain: float, t: float) -> float:
    """The textbook rule, except that the line search's best length t says how far to shrink."""
    if not true_gain > 0.25 * step.gain:
        return step.length * min(0.7, max(0.25, t))
    return 1.5 * radius if step.hit_boundary and true_gain > 0.75 * step.gain else radius
