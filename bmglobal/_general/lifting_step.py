"""The two steps of an iteration: lift, and descend."""

import math
import time
from typing import Any

import numpy as np

from bmglobal._general.certificate import Look
from bmglobal._general.protocol import Function
from bmglobal._linalg.lowrank import LowRank
from bmglobal._types import Floats

_MOST_TRIALS = 200  # lengths, each half or four times the last: any units are within reach
_ROUNDING = 1e-13  # of f
_MEMORY = 8  # pairs that L-BFGS keeps


def lift(f: Function, look: Look, lam: float, length: float, most: int) -> tuple[LowRank, float]:
    """A proximal-gradient step on the span that was looked at, and its length.

    The length is halved until f lies under its quadratic model, so no Lipschitz constant is needed.
    While f is far under the model, it is raised.
    """
    X, found = look.X, None
    old = np.zeros_like(look.core)
    np.fill_diagonal(old[: X.rank], X.s)
    for _ in range(_MOST_TRIALS):
        u, s, v = _shrunk(old + length * look.core, length * lam, most, f.psd)
        move, new = (u * s) @ v.T - old, LowRank(look.left @ u, s, look.right @ v)
        allowed = float(np.vdot(move, move)) / (2 * length)
        rise = f(*new.factors())[0] - look.value + float(np.vdot(look.core, move))
        noise = _ROUNDING * abs(look.objective(lam))
        if rise <= allowed + noise:
            found, more = (new, length), max(rise, 0) + noise < allowed / 4
            more |= X.rank == 0 and 0 < allowed < 8 * noise  # too short for f to show it
            if not more or length > 1e250:
                break
            length *= 4
        elif found:
            break
        else:
            length /= 2 if math.isfinite(rise) and rise < 16 * allowed else 16
    return found or (X, length)


def _shrunk(core: Floats, by: float, most: int, psd: bool) -> tuple[Floats, Floats, Floats]:
    if psd:
        s, u = (part[..., ::-1] for part in np.linalg.eigh((core + core.T) / 2))
        v = u
    else:
        u, s, vt = np.linalg.svd(core, full_matrices=False)
        v = vt.T
    rank = min(most, int((s > by * (1 + _ROUNDING)).sum()))
    return u[:, :rank], s[:rank] - by, v[:, :rank]


def descend(
    f: Function, X: LowRank, lam: float, length: float, steps: int, deadline: float
) -> LowRank:
    """L-BFGS on f(W Hᵀ) + ½λ(‖W‖² + ‖H‖²), with each column scaled by its likely curvature."""
    from scipy.optimize import minimize

    height, (W, H) = f.shape[0], X.factors()
    first = W if f.psd else np.vstack([W, H])
    scales = 1 / np.sqrt(lam + X.s / length)
    best: list[Any] = [math.inf, first]

    def both(factors: Floats) -> tuple[Floats, Floats]:
        return (factors, factors) if f.psd else (factors[:height], factors[height:])

    def evaluate(factors: Floats) -> tuple[float, Floats]:
        W, H = both(factors)
        value, G = f(W, H)
        value += lam * float(np.vdot(W, W) + np.vdot(H, H)) / 2
        if value < best[0]:
            best[:] = value, factors
        if math.isinf(value):
            return value, np.zeros_like(factors)
        if f.psd:
            return value, 2 * (G.times(W) + lam * W)
        return value, np.vstack([G.times(H), G.transposed_times(W)]) + lam * factors

    # SciPy's first step has length 1, so the variables are measured in gradients.
    start, slope = evaluate(first)
    size = float(np.linalg.norm(slope * scales))
    if not size**2 > 0:
        return X

    def scaled(flat: Any, /) -> tuple[float, Any]:
        value, gradient = (start, slope)
        if flat.any():
            value, gradient = evaluate(first + flat.reshape(first.shape) * (size * scales))
        return min((value - start) / size**2, 1e30), (gradient * (scales / size)).ravel()

    def watch(x: Any) -> None:
        if time.perf_counter() >= deadline:
            raise StopIteration

    options = {"maxiter": steps, "maxcor": _MEMORY, "ftol": 1e-6, "gtol": 0, "maxls": 12}
    limits: Any = {"callback": watch, "options": options}
    minimize(scaled, np.zeros(first.size), jac=True, method="L-BFGS-B", **limits)
    found = LowRank.from_factors(*both(np.asarray(best[1])))
    return LowRank(found.U, found.s, found.U) if f.psd else found
