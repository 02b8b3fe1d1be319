"""Run the BM phase: L-BFGS on (BM-nuclear), f(W Hᵀ) + ½λ(‖W‖² + ‖H‖²), or on (BM-PSD)."""

import math

import numpy as np

from bmglobal._core.deadline import Deadline
from bmglobal._core.lbfgs import lbfgs
from bmglobal._general.function import UserFunction
from bmglobal._general.heuristics import HEURISTICS
from bmglobal._linalg.lowrank import LowRank
from bmglobal._types import Floats


class _FactoredObjective:
    """The objective takes W stacked on H, or W alone, and remembers its lowest point."""

    def __init__(self, f: UserFunction, lam: float, X: LowRank) -> None:
        W, H = X.factors()
        self._f, self._lam = f, lam
        self.best: Floats = W if f.psd else np.vstack([W, H])
        self._lowest = math.inf

    def __call__(self, factors: Floats) -> tuple[float, Floats]:
        W, H = self._split(factors)
        value, G = self._f(W, H)
        value += self._lam * float(np.vdot(W, W) + np.vdot(H, H)) / 2
        if value < self._lowest:
            self._lowest, self.best = value, factors
        if math.isinf(value):
            return value, np.zeros_like(factors)
        if self._f.psd:
            return value, 2 * (G.times(W) + self._lam * W)
        return value, np.vstack([G.times(H), G.transposed_times(W)]) + self._lam * factors

    def best_matrix(self) -> LowRank:
        return self._f.matrix(*self._split(self.best))

    def _split(self, factors: Floats) -> tuple[Floats, Floats]:
        height = self._f.shape[0]
        return (factors, factors) if self._f.psd else (factors[:height], factors[height:])


def bm_phase(
    f: UserFunction, X: LowRank, lam: float, step_size: float, iterations: int, deadline: Deadline
) -> LowRank:
    """Return the lowest point found, which meets condition (9).

    The lifting step's ``step_size`` stands for the inverse of the curvature of f.
    """
    if X.rank == 0:
        return X
    objective = _FactoredObjective(f, lam, X)
    start = objective.best
    start_value, start_gradient = objective(start)
    scales = 1 / np.sqrt(lam + X.s / step_size)  # This evens out the columns' curvatures.
    # SciPy's first step has a length of 1, so the variables are measured in first gradients.
    unit = float(np.linalg.norm(start_gradient * scales))

    def rescaled(flat: Floats) -> tuple[float, Floats]:
        value, gradient = start_value, start_gradient
        if flat.any():
            value, gradient = objective(start + flat.reshape(start.shape) * (unit * scales))
        return min((value - start_value) / unit**2, 1e30), (gradient * (scales / unit)).ravel()

    if unit**2 > 0:
        limits = {"maxiter": iterations, "maxcor": HEURISTICS.memory, "maxls": 12}
        lbfgs(rescaled, np.zeros(start.size), deadline, ftol=1e-6, gtol=0, **limits)
    return objective.best_matrix()
