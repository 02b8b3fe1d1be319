"""Search along W + t D, where the objective is a quartic in t, or under bounds piecewise so."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from bmglobal._semidefinite.qsdp import PsdPoint
from bmglobal._types import Floats

_ROUNDING = 1e-14
_LONGEST_STEP = 1e3  # This keeps an unbounded ray from overflowing.
_LONGEST_BOUNDED_STEP, _SHRINK, _MOST_TRIES = 4.0, 0.7, 100


@dataclass(frozen=True)
class LineSearch:
    """``change`` is the objective's change as a polynomial, so no large terms cancel in it."""

    X: PsdPoint
    D: Floats
    linear: Floats  # the residual's term in t
    quadratic: Floats  # the residual's term in t²
    change: Floats  # the highest power first

    @classmethod
    def along(cls, X: PsdPoint, D: Floats) -> Self:
        qsdp = X.qsdp
        mixed, quadratic = qsdp.forward_along(X.block, D)
        curvatures = qsdp.curvatures(X)
        weighted = curvatures * quadratic
        change = [
            weighted @ quadratic / 2,
            2 * weighted @ mixed,
            2 * mixed @ (curvatures * mixed) + X.y @ quadratic + qsdp.cost(D),
            np.vdot(X.factor_gradient, D),
            0,
        ]
        return cls(X, D, 2 * mixed, quadratic, np.array(change))

    def minimum(self) -> tuple[float, float]:
        """Return the best t ≥ 0, and how far the objective falls there."""
        size = np.abs(self.change).max()
        if not 0 < size < math.inf:
            return 0.0, 0.0
        derivative = np.polyder(self.change * (np.abs(self.change) > 1e-30 * size))
        candidates = np.append([0.0, 1.0], np.roots(derivative).real.clip(0, _LONGEST_STEP))
        values = np.polyval(self.change, candidates)
        t, gain = float(candidates[values.argmin()]), -float(values.min())
        return (t, gain) if self.X.qsdp.is_quadratic or t == 0 else self._shortened(t)

    def change_at(self, t: float) -> float:
        """Evaluate the quartic at t, and correct it for the terms that have crossed a bound."""
        X, change = self.X, float(np.polyval(self.change, t))
        if X.qsdp.is_quadratic:
            return change
        step = t * (self.linear + t * self.quadratic)
        is_curved = X.qsdp.curvatures(X) > 0
        modelled = X.qsdp.misfit(X.residual) + is_curved * step
        true = X.qsdp.misfit(X.residual + step)
        # Elsewhere the two differ only by rounding, which would drown a small change.
        has_crossed = np.abs(true - modelled) > _ROUNDING * (np.abs(X.residual) + np.abs(step))
        return change + float((X.qsdp.weights * has_crossed) @ (true**2 - modelled**2)) / 2

    def _shortened(self, t: float) -> tuple[float, float]:
        """Shrink t for as long as that gains, and return the best length and its gain."""
        best, gain = 0.0, 0.0
        for length in min(t, _LONGEST_BOUNDED_STEP) * _SHRINK ** np.arange(_MOST_TRIES):
            change = self.change_at(length)
            if -change > gain:
                best, gain = float(length), -change
            elif gain > 0:
                break
        return best, gain

    def point(self, t: float) -> PsdPoint:
        """Return the point at t, with W on its principal axes to suit the preconditioner."""
        X = self.X
        W = X.W + t * self.D[:, : X.rank]
        axes = np.linalg.eigh(W.T @ W)[1][:, ::-1]
        return X.qsdp.point(W @ axes, X.residual + t * (self.linear + t * self.quadratic))
