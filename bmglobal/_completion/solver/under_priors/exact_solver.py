"""The exact solver for a half-sweep, which small tables can afford.

Smooth panels have components of very different sizes and a tiny λ. The rows' Gram matrices then
differ too much for the shared one of sweeps.py to precondition them.
"""

import numpy as np

from bmglobal._completion.entries.residual import Residual
from bmglobal._completion.model.priors.banded import DiagonalPrecision
from bmglobal._completion.model.priors.covariance import ApproximateSolver
from bmglobal._completion.solver.heuristics import HEURISTICS
from bmglobal._linalg.ridge import CoupledRidge, gram_bands
from bmglobal._types import Reals

_MOST_NUMBERS = 2e7  # in any one array


def is_affordable(base: DiagonalPrecision, R: Residual, width: int, steps: int) -> bool:
    """Whether it costs little more than so many ``steps`` of conjugate gradients."""
    (m, n), (depth, height) = R.shape, base.bands.shape
    work = m * n * width**2 + height * width**3 * max(1, depth - 1) ** 2
    iterative_work = steps * (R.entries.count * width + HEURISTICS.step_overhead)
    fits = max(m * n, max(m, n) * depth * width**2) <= _MOST_NUMBERS
    return fits and work <= HEURISTICS.exact_work_ratio * iterative_work


def exact_solver(
    base: DiagonalPrecision,
    R: Residual,
    side: int,
    opposite: Reals,
    rank: int,
    effects: slice,
    lam: float,
) -> ApproximateSolver:
    """It works on W, whose Hessian has each row's Gram matrix on its diagonal, and λ B."""
    used = np.r_[:rank, effects]
    grams = gram_bands(R.dense_curvatures(side)[base.rising], opposite[:, used].astype(float))
    ridge = CoupledRidge(grams, lam * base.bands, rank, lam)

    def solve(image: Reals, latent: Reals) -> tuple[Reals, Reals]:
        gradient = image[:, used].astype(float)
        gradient[:, :rank] += base.root_transposed_solve(latent[:, :rank].astype(float))
        gradient[:, rank:] += latent[:, effects]
        gradient[base.rising] = ridge.solve(gradient[base.rising])
        step, expanded = np.zeros_like(latent), np.zeros_like(image)
        step[:, used] = expanded[:, used] = gradient
        step[:, :rank] = base.root_solve(gradient[:, :rank])
        return step, expanded

    return solve
