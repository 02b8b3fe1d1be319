"""Descend: steps on the factors, lowering ½‖P_Ω(W Hᵀ - M)‖² + ½λ(‖W‖² + ‖H‖²).

Both kinds of step are corrections, computed from R. Their rounding errors are relative to R and
to the step, not to M, which is why float32 serves until the gap is near its precision.
"""

import time

import numpy as np

from bmglobal._linalg.blocks import padded, padded_copy
from bmglobal._linalg.entries import COLUMNS, ROWS, Sparse
from bmglobal._types import Floats, Reals

# How far each sweep between two lifts overshoots. Overshooting speeds the slow modes up and makes
# the quick ones ring, so the last sweep does little of it.
_RELAXATIONS = (1.7, 1.7, 1.0)
_FORCING = 0.1  # Newton's equation is solved to this relative residual


def sweeps(
    R: Sparse, W: Floats, H: Floats, lam: float, steps: int, deadline: float
) -> tuple[Floats, Floats]:
    """Improve each row of W, then each row of H, a few times. R is updated in place."""
    rank = W.shape[1]
    W, H = padded_copy(W, np.float64), padded_copy(H, np.float64)
    left, right = padded(W, R.precision), padded(H, R.precision)
    for relaxation in _RELAXATIONS:
        R.sweep(ROWS, W, left, right, lam, relaxation, steps)
        R.sweep(COLUMNS, H, right, left, lam, relaxation, steps)
        if time.perf_counter() >= deadline:
            break
    return W[:, :rank], H[:, :rank]


def newton(R: Sparse, W: Floats, H: Floats, lam: float, steps: int, deadline: float) -> None:
    """One truncated Newton step on the factors, in place. R goes stale.

    It moves W and H together, along the flat valleys in which sweeps zigzag.
    """
    height, rank = W.shape
    factors = padded_copy(np.vstack([W, H]), R.precision)
    products = (
        R.times_with_squares(ROWS, factors[height:]),
        R.times_with_squares(COLUMNS, factors[:height]),
    )
    gradient, diagonal = (np.vstack(halves) for halves in zip(*products, strict=True))
    del products
    gradient += lam * factors
    diagonal += lam
    move = _truncated_cg(R, factors, gradient, diagonal, lam, steps, deadline)
    second, third, fourth = R.line(factors, move)
    second += lam * _inner(move, move) / 2
    length = _quartic_minimum(_inner(gradient, move), second, third, fourth)
    W += length * move[:height, :rank]
    H += length * move[height:, :rank]


def _truncated_cg(
    R: Sparse, factors: Reals, gradient: Reals, diagonal: Reals,
    lam: float, steps: int, deadline: float,
) -> Reals:  # fmt: skip
    """Jacobi-preconditioned CG on Newton's equation, stopped where the curvature gives out."""
    move, remainder = np.zeros_like(gradient), -gradient
    direction = remainder / diagonal
    size = _inner(remainder, direction)
    enough = _FORCING**2 * size
    for step in range(steps):
        image = R.hessian(factors, direction, lam)
        curvature = _inner(direction, image)
        if not curvature > 0:
            return move if step else direction
        move += size / curvature * direction
        remainder -= size / curvature * image
        scaled = remainder / diagonal
        previous, size = size, _inner(remainder, scaled)
        if size <= enough or time.perf_counter() >= deadline:
            break
        direction *= size / previous
        direction += scaled
    return move


def _inner(a: Reals, b: Reals) -> float:
    return float(np.vdot(a, b))


def _quartic_minimum(first: float, second: float, third: float, fourth: float) -> float:
    """The t that minimises first t + second t² + third t³ + fourth t⁴, for a move near t = 1."""
    polynomial = np.array([fourth, third, second, first, 0.0])
    if not (np.isfinite(polynomial).all() and first < 0):
        return 0.0
    # Terms too small to matter would spoil the root that does.
    slope = np.polyder(polynomial) / -first
    slope[np.abs(slope) < 1e-12] = 0
    trials = np.append(np.roots(slope).real, 0.0)
    return float(trials[np.argmin(np.polyval(polynomial, trials))])
