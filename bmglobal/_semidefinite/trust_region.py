"""Take trust-region steps on (BM-PSD), by truncated CG and then an exact line search."""

import math
from dataclasses import dataclass

import numpy as np

from bmglobal._core.deadline import Deadline
from bmglobal._linalg.steihaug import TrustRegionStep, truncated_cg
from bmglobal._semidefinite.heuristics import HEURISTICS
from bmglobal._semidefinite.line_search import LineSearch
from bmglobal._semidefinite.qsdp import PsdPoint
from bmglobal._types import Precision

_OVERHEAD = 8  # The rest of a step costs as much as this many products with the Hessian.


@dataclass
class _LocalModel:
    """The objective has two quadratic models, the exact one and a convex one."""

    is_convex: bool
    radius: float = math.inf
    gain_per_product: float = 0.0  # in its last step


class TrustRegion:
    """No step raises the objective, so a BM phase meets condition (9).

    While many pairs are too close, the exact Hessian has much negative curvature, which ends CG at
    once. A convex model then goes much farther. It is tried ever more rarely while it does worse.
    """

    def __init__(self, precision: Precision) -> None:
        self.products = 0  # in all, with the overhead
        self.took_newton_step = False  # Whether the last step nearly minimised the exact model.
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
        search = LineSearch.along(X, X.S.project(step.D))
        t, gain = search.minimum()
        self.last_gain = gain

        if model.is_convex:
            radius = step.length * min(3.0, max(0.25, 1.5 * t))
        else:
            self._check_precision(step, search)
            radius = _next_exact_radius(radius, step, -search.change_at(1.0), t)
        model.radius = radius if gain > 0 else math.inf
        model.gain_per_product = gain / (step.products + _OVERHEAD)
        self.products += step.products + _OVERHEAD
        self.took_newton_step = not (model.is_convex or step.hit_boundary) and 0.5 < t < 2
        return search.point(t) if t else X

    def _check_precision(self, step: TrustRegionStep, search: LineSearch) -> None:
        """Give up float32 if CG's gain differs from the line search's, which is in float64."""
        error = abs(search.change[2:].sum() + step.gain)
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
    """Apply the textbook rule, but let the line search's best length t say how far to shrink."""
    if not true_gain > 0.25 * step.gain:
        return step.length * min(0.7, max(0.25, t))
    return 1.5 * radius if step.hit_boundary and true_gain > 0.75 * step.gain else radius
