"""The exact line search: along W + t D, the objective is a quartic in t."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from bmglobal._semidefinite.qsdp import PsdPoint
from bmglobal._types import Floats

_LONGEST_STEP = 1e3  # so that an unbounded ray cannot overflow


@dataclass(frozen=True)
class LineSearch:
    """``change`` is the objective's change as a polynomial, so no large terms cancel in it."""

    X: PsdPoint
    D: Floats
    linear: Floats  # the residual's terms in t,
    quadratic: Floats  # and in t²
    change: Floats  # the highest power first

    @classmethod
    def along(cls, X: PsdPoint, D: Floats) -> Self:
        qsdp = X.qsdp
        mixed, quadratic = qsdp.forward_along(X.block, D)
        weighted = qsdp.weights * quadratic
        change = [
            weighted @ quadratic / 2,
            2 * weighted @ mixed,
            2 * qsdp.weighted_squares(mixed) + X.y @ quadratic + qsdp.cost(D),
            np.vdot(X.factor_gradient, D),
            0,
        ]
        return cls(X, D, 2 * mixed, quadratic, np.array(change))

    def minimum(self) -> tuple[float, float]:
        """The best t ≥ 0, and how far the objective falls there."""
        size = np.abs(self.change).max()
        if not 0 < size < math.inf:
            return 0.0, 0.0
        derivative = np.polyder(self.change * (np.abs(self.change) > 1e-30 * size))
        candidates = np.append([0.0, 1.0], np.roots(derivative).real.clip(0, _LONGEST_STEP))
        values = np.polyval(self.change, candidates)
        return float(candidates[values.argmin()]), -float(values.min())

    def point(self, t: float) -> PsdPoint:
        """The point at t, with W on its principal axes, which suits a diagonal preconditioner."""
        X = self.X
        W = X.W + t * self.D[:, : X.rank]
        axes = np.linalg.eigh(W.T @ W)[1][:, ::-1]
        return X.qsdp.point(W @ axes, X.residual + t * (self.linear + t * self.quadratic))
