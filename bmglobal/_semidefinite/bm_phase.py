"""The BM phase: a trust region on W, whose steps end in an exact line search."""

import math
from dataclasses import dataclass, field

import numpy as np

from bmglobal._linalg.steihaug import truncated_cg
from bmglobal._semidefinite.objective import Point
from bmglobal._types import Floats, Precision

_REDUCTION = 0.1  # of CG's residual in a step; 0.03 and 0.3 both took a fifth more products
_MOST_PRODUCTS = 2000  # in a step
_OVERHEAD = 8  # what the rest of a step costs, in Hessian products
_FARTHEST = 1e3  # steps that the line search may go, so that an unbounded ray cannot overflow
_MISMATCH = 0.1  # between the model's gain in float32 and in float64, at which float32 is given up
_WORTHWHILE = 1e-4  # a relative gain, for which a shortcut is tried again
_CONVEX_RUN = 3  # steps on the convex model, before the exact one gets another try


@dataclass
class _Model:
    """One of the two quadratic models: its radius, and the gain that its last step paid."""

    convex: bool
    radius: float = math.inf
    rate: float = 0.0  # for each product


@dataclass
class TrustRegion:
    """Takes steps that never raise the objective.

    While many pairs are squeezed, the Hessian has negative curvature all over, which ends CG at
    once. A convex model then goes much farther. It is tried ever more rarely while it does worse.
    """

    precision: Precision
    products: int = 0  # in all, with the overhead
    gain: float = math.inf  # of the last step
    newton: bool = False  # whether that was the exact model's own minimiser, taken nearly whole
    _exact: _Model = field(default_factory=lambda: _Model(convex=False))
    _convex: _Model = field(default_factory=lambda: _Model(convex=True))
    _turn: int = 0  # convex steps are taken while this is negative
    _pause: int = 1

    def step(self, X: Point, deadline: float) -> Point:
        model = self._convex if self._turn < 0 else self._exact
        X = self._step(X, model, deadline)
        if not model.convex:
            self._turn = self._turn - 1 if self._turn else 0 if self.newton else -_CONVEX_RUN
        elif model.rate < self._exact.rate:
            self._turn = self._pause = 2 * self._pause
        else:
            self._turn, self._pause = self._turn + 1, 1
        return X

    def _step(self, X: Point, model: _Model, deadline: float) -> Point:
        problem = X.problem
        hessian = problem.hessian(X, self.precision, model.convex)
        scaling = problem.scaling(X, hessian)
        radius = min(model.radius, math.sqrt(np.vdot(X.block, X.block / scaling)))
        move = truncated_cg(
            hessian, X.slope, scaling, radius=radius, reduction=_REDUCTION,
            centered=problem.centered, most=_MOST_PRODUCTS, deadline=deadline,
        )  # fmt: skip
        line = Line.of(X, X.S.confine(move.D))
        t, self.gain = line.lowest()
        if model.convex:
            radius = move.length * min(3.0, max(0.25, 1.5 * t))
        else:
            if not abs(line.quartic[2:].sum() + move.gain) <= _MISMATCH * move.gain:
                self.precision = np.float64
            if not -line.quartic.sum() > 0.25 * move.gain:
                radius = move.length * min(0.7, max(0.25, t))
            elif -line.quartic.sum() > 0.75 * move.gain and move.blocked:
                radius *= 1.5
        model.radius = radius if self.gain > 0 else math.inf
        model.rate = self.gain / (move.products + _OVERHEAD)
        self.products += move.products + _OVERHEAD
        self.newton = not (model.convex or move.blocked) and 0.5 < t < 2
        return line.at(t) if t else X


def shortcuts(X: Point) -> Point:
    """X after the problem's own moves, for as long as they gain much."""
    while X.rank and (D := X.problem.shortcut(X)) is not None:
        line = Line.of(X, D)
        t, gain = line.lowest()
        X = line.at(t)
        if not gain > _WORTHWHILE * abs(X.objective):
            break
    return X


@dataclass(frozen=True)
class Line:
    """The points W + t D. The change in the objective is a quartic, free of cancellation."""

    X: Point
    D: Floats
    linear: Floats  # the residual's terms in t and t²
    quadratic: Floats
    quartic: Floats  # highest power first

    @classmethod
    def of(cls, X: Point, D: Floats) -> "Line":
        problem = X.problem
        half, quadratic = problem.measure_along(X.block, D)
        weighted = problem.weights * quadratic
        curvature = 2 * problem.squares(half) + X.y @ quadratic + problem.cost(D)
        terms = weighted @ quadratic / 2, 2 * weighted @ half, curvature, np.vdot(X.slope, D), 0
        return cls(X, D, 2 * half, quadratic, np.array(terms))

    def lowest(self) -> tuple[float, float]:
        """The best t ≥ 0, and how far the objective falls there."""
        size = np.abs(self.quartic).max()
        if not 0 < size < math.inf:
            return 0.0, 0.0
        slope = np.polyder(self.quartic * (np.abs(self.quartic) > 1e-30 * size))
        trials = np.append([0.0, 1.0], np.roots(slope).real.clip(0, _FARTHEST))
        values = np.polyval(self.quartic, trials)
        return float(trials[values.argmin()]), -float(values.min())

    def at(self, t: float) -> Point:
        """The point at t, on its principal axes: the frame that suits a diagonal preconditioner."""
        X = self.X
        W = X.W + t * self.D[:, : X.rank]
        axes = np.linalg.eigh(W.T @ W)[1][:, ::-1]
        return X.problem.at(W @ axes, X.residual + t * (self.linear + t * self.quadratic))
