"""The exact solver for a half-sweep, which small tables can afford.

Smooth panels have components of very different sizes and a tiny λ. The rows' Gram matrices then
differ too much for the shared one of latent_factor.py to precondition them.
"""

import numpy as np

from bmglobal._completion.entries.interface import Residual
from bmglobal._completion.model.priors.banded import DiagonalPrecision
from bmglobal._completion.model.priors.covariance import ApproximateSolver
from bmglobal._completion.solver.heuristics import HEURISTICS
from bmglobal._linalg.ridge import CoupledRidge, gram_bands
from bmglobal._linalg.sparse import ROWS
from bmglobal._types import Reals

_MOST_NUMBERS = 2e7  # in any one array
_CELL_WORK = 64  # Forming the dense curvatures costs about this many multiply-adds for each cell.


def is_affordable(base: DiagonalPrecision, R: Residual, width: int, steps: int) -> bool:
    """Say whether an exact solve costs little more than this many ``steps`` of CG."""
    (m, n), (depth, height) = R.entries.shape, base.bands.shape
    work = m * n * (width**2 + _CELL_WORK) + height * width**3 * max(1, depth - 1) ** 2
    iterative_work = steps * (R.entries.count * width + HEURISTICS.step_overhead)
    fits = max(m * n, max(m, n) * depth * width**2) <= _MOST_NUMBERS
    return fits and work <= HEURISTICS.exact_work_ratio * iterative_work


def exact_solver(
    base: DiagonalPrecision,
    R: Residual,
    side: int,
    opposite: Reals,
    rank: int,
    offsets: slice,
    lam: float,
) -> ApproximateSolver:
    """Return a solver that works on W, whose Hessian is λ B plus each row's Gram matrix."""
    used = np.r_[:rank, offsets]
    curvatures = R.curvatures().dense() if side == ROWS else R.curvatures().dense().T
    grams = gram_bands(curvatures[base.rising], opposite[:, used].astype(float))
    ridge = CoupledRidge(grams, lam * base.bands, rank, lam)

    def solve(image: Reals, latent: Reals) -> tuple[Reals, Reals]:
        gradient = image[:, used].astype(float)
        gradient[:, :rank] += base.root_transposed_solve(latent[:, :rank].astype(float))
        gradient[:, rank:] += latent[:, offsets]
        gradient[base.rising] = ridge.solve(gradient[base.rising])
        step, expanded = np.zeros_like(latent), np.zeros_like(image)
        step[:, used] = expanded[:, used] = gradient
        step[:, :rank] = base.root_solve(gradient[:, :rank])
        return step, expanded

    return solve
