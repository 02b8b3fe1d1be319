"""Descend: steps on the factors, lowering ½‖P_Ω(W Hᵀ - M)‖² + ½λ(‖W‖² + ‖H‖²).

Both kinds of step are corrections, computed from R. Their rounding errors are relative to R and
to the step, not to M, which is why float32 serves until the gap is near its precision.
"""

import time
from dataclasses import replace

import numpy as np

from bmglobal._completion.effects import Offsets, residual
from bmglobal._completion.weighted import Weighted
from bmglobal._linalg.sparse import COLUMNS, ROWS, Entries, Sparse, kernel_width
from bmglobal._types import Floats, Reals

Fit = tuple[Floats, Floats, Offsets | None]  # W, H and any offsets

# How far each sweep between two lifts overshoots. Overshooting speeds the slow modes up and makes
# the quick ones ring, so the last sweep does little of it.
RELAXATIONS = (1.7, 1.7, 1.0)
_FORCING = 0.1  # Newton's equation is solved to this relative residual
_WHOLE = 0.8  # a line search that takes this share of Newton's move has as good as taken it all
_SETTLING_STEPS, _SETTLING_ROUNDS = 8, 4  # CG steps a row, and sets of sweeps, after a long move


def sweeps(
    R: Sparse, W: Floats, H: Floats, lam: float, steps: int, deadline: float,
    offsets: Offsets | None = None, relaxations: tuple[float, ...] = RELAXATIONS,
) -> Fit:  # fmt: skip
    """Improve each row of W, then each row of H, a few times. R is updated in place."""
    entries, rank = R.entries, W.shape[1]
    width = kernel_width(rank + bool(offsets), R.precision)
    exact = [entries.tall.joined([factor], np.float64, width) for factor in (W, H)]
    del W, H
    rounded = [entries.block([factor], R.precision) for factor in exact]
    if offsets:
        # One more column serves both sides: the offsets where they move, the constant opposite.
        c = offsets.constant(lam)
        shifts = [offsets.rows / c, offsets.cols / c]
    for relaxation in relaxations:
        for side in ROWS, COLUMNS:
            if offsets:
                exact[side][:, rank] = rounded[side][:, rank] = shifts[side]
                rounded[1 - side][:, rank] = c
            R.sweep(side, exact[side], rounded[side], rounded[1 - side], lam, relaxation, steps)
            if offsets:
                shifts[side] = exact[side][:, rank].copy()
        if time.perf_counter() >= deadline:
            break
    if offsets:
        offsets = replace(offsets, rows=c * shifts[ROWS], cols=c * shifts[COLUMNS])
    return exact[ROWS][:, :rank], exact[COLUMNS][:, :rank], offsets


def newton(
    R: Sparse, fit: Fit, lam: float, steps: int, damping: float, deadline: float
) -> tuple[Fit, float]:
    """One truncated Newton step: the new factors, and how well its model held (1 is fully).

    It moves W and H together, along the flat valleys in which sweeps zigzag. The valleys bend,
    so ``damping`` × λ is added to the Hessian. R is left as it was.
    """
    W, H, offsets = fit
    if offsets:
        W, H = offsets.joined(W, H, offsets.constant(lam))
    height, rank = W.shape
    factors = R.entries.block([np.vstack([W, H])], R.precision)
    products = (
        R.times_with_squares(ROWS, factors[height:]),
        R.times_with_squares(COLUMNS, factors[:height]),
    )
    gradient, diagonal = (np.vstack(halves) for halves in zip(*products, strict=True))
    del products
    gradient += lam * factors
    diagonal += lam * (1 + damping)
    if offsets:
        diagonal[:height, rank - 1] = diagonal[height:, rank - 2] = np.inf  # the constants stay
    move = _truncated_cg(R, factors, gradient, diagonal, lam * (1 + damping), steps, deadline)

    # Along the move, the objective changes by exactly this quartic.
    second, third, fourth = R.line(factors, move)
    slope = _inner(gradient, move)
    quartic = np.array([fourth, third, second + lam * _inner(move, move) / 2, slope, 0.0])
    length = _minimiser(quartic)
    del factors, gradient, diagonal
    R.shed()

    def moved(share: float) -> Fit:
        left, right = W + share * move[:height, :rank], H + share * move[height:, :rank]
        return (
            offsets.parted(left, right, offsets.constant(lam)) if offsets else (left, right, None)
        )

    is_exact = not isinstance(R.entries, Weighted) or R.entries.loss.is_quadratic
    if 0 < length < _WHOLE and is_exact:
        # The whole move climbs the valley's wall. Sweeps may bring it down further along.
        far = _settled(R.entries, moved(1.0), lam, deadline)
        change = _objective(R.entries, far, lam) - _objective(R.entries, fit, lam)
        if change < np.polyval(quartic, length):
            return far, change / (slope / 2)
    return moved(length), length


def _settled(entries: Entries, fit: Fit, lam: float, deadline: float) -> Fit:
    W, H, offsets = fit
    R = residual(entries, *fit, np.float64)[0]
    return sweeps(R, W, H, lam, _SETTLING_STEPS, deadline, offsets, RELAXATIONS * _SETTLING_ROUNDS)


def _objective(entries: Entries, fit: Fit, lam: float) -> float:
    W, H, offsets = fit
    squares = residual(entries, *fit, np.float32)[1] + (offsets.squares if offsets else 0)
    return (squares + lam * (_inner(W, W) + _inner(H, H))) / 2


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


def _minimiser(quartic: Floats) -> float:
    """Where a quartic that falls from t = 0 is lowest, for a minimum of the order of t = 1."""
    if not (np.isfinite(quartic).all() and quartic[-2] < 0):
        return 0.0
    # Terms too small to matter would spoil the root that does.
    slope = np.polyder(quartic) / -quartic[-2]
    slope[np.abs(slope) < 1e-12] = 0
    trials = np.append(np.roots(slope).real, 0.0)
    return float(trials[np.argmin(np.polyval(quartic, trials))])
