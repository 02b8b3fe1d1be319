"""A step on the core S of Z = U S Vᵀ, with U and V fixed. It ends a BM phase under priors.

Priors magnify some directions of the gradient a thousand times, so errors that hardly change the
objective still spoil the gap. Only the errors in UᵀG V count to first order there, and this step
removes them. While S is symmetric and positive semidefinite its nuclear norm is its trace, so the
problem is quadratic, and a few steps of conjugate gradients solve it.
"""

import numpy as np
import scipy.linalg

from bmglobal._completion.entries.interface import Change, Residual
from bmglobal._completion.solver.heuristics import HEURISTICS
from bmglobal._linalg.lowrank import LowRank
from bmglobal._linalg.sparse import COLUMNS, ROWS
from bmglobal._types import Floats, Reals

_ROUNDING = 1e-6  # relative to the trace of a Gram matrix that was summed in float32


def core_step(Z: LowRank, left: Reals, right: Reals, R: Residual, lam: float) -> LowRank:
    """Return a Z with no higher objective, and update R. ``left`` is A_r U, ``right`` A_c V."""
    tall, identity = R.entries.tall, np.eye(Z.rank)
    basis, curvatures = _kronecker_model(left, right, R)

    def gradient() -> Floats:
        slopes = tall.inner(left, R.matrix().times_on(ROWS, right)).astype(float)
        return np.asarray((slopes + slopes.T) / 2 + lam * identity)

    def change_along(core: Floats) -> Change:
        return R.change_along(tall.product(left, core), right)

    move, direction, size, gain = 0 * identity, 0 * identity, np.inf, 0.0
    for _ in range(HEURISTICS.core_steps):
        slopes = gradient()
        preconditioned = basis @ (basis.T @ slopes @ basis / curvatures) @ basis.T
        previous, size = size, float(np.vdot(slopes, preconditioned))
        direction = direction * (size / previous) - preconditioned
        change = change_along(direction)
        if not (size > 0 and change.squares > 0):
            break
        length = -float(np.vdot(slopes, direction)) / change.squares
        change.apply(length)
        move, gain = move + length * direction, gain + length**2 * change.squares / 2

    values, vectors = np.linalg.eigh(np.diag(Z.s) + move)
    if values[0] < 0:
        # Components that went negative are dropped. If that costs too much, the move is cut short.
        correction = (vectors * -values.clip(max=0)) @ vectors.T
        change = change_along(correction)
        if np.vdot(gradient(), correction) + change.squares / 2 > gain:
            root = np.sqrt(Z.s)
            fraction = 1 / max(1.0, -np.linalg.eigvalsh(move / root / root[:, None])[0])
            change = change_along((fraction - 1) * move)
            values, vectors = np.linalg.eigh(np.diag(Z.s) + fraction * move)
        change.apply(1.0)
    kept = np.flatnonzero(values > np.finfo(float).eps * values[-1])[::-1]
    rotation = vectors[:, kept]
    return LowRank(tall.product(Z.U, rotation), values[kept], tall.product(Z.V, rotation))


def _kronecker_model(left: Reals, right: Reals, R: Residual) -> tuple[Floats, Floats]:
    """Return a basis in which the Hessian is about diagonal, and that diagonal as a matrix like S.

    It is exact if each cell's curvature is a product of its row's and its column's.
    """
    grams = []
    for side, block in (ROWS, left), (COLUMNS, right):
        weights = R.curvatures().sums(side)
        weighted = block * (weights / np.sqrt(weights.sum()))[:, None].astype(block.dtype)
        gram = R.entries.tall.inner(block, weighted).astype(float)
        grams.append(gram + np.diag(_ROUNDING * np.diag(gram) * len(gram) + 1e-300))
    values, basis = scipy.linalg.eigh(*grams)
    return basis, (values[:, None] + values) / 2
