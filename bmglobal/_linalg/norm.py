"""Bounds on the largest eigenvalue of A ⪰ 0, and so on a spectral norm, from both sides.

Krylov methods err low, which would understate a duality gap. With an orthonormal Q that nearly
spans the leading eigenvectors, split A into T = QᵀA Q, the coupling E = A Q - Q T, and the deflated
matrix, which is A on the complement of Q. If that has no eigenvalue over μ, then

    λ_max(T)  ≤  λ_max(A)  ≤  λ_max([[T, Eᵀ], [E, μ I]]).

μ comes from Lanczos runs with Gaussian starts. It fails only if every start is all but orthogonal
to the deflated matrix's leading eigenvector, which has a probability of 1e-12 whatever A is.
"""

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np
from scipy.linalg import lapack

from bmglobal._linalg.blocks import LANES, column_dots
from bmglobal._linalg.subspace_iteration import Operator, chebyshev_filtered, start_block
from bmglobal._linalg.tall import SERIAL, TallSkinny
from bmglobal._types import Floats

_DENSE_LIMIT = 128  # Up to so many rows, a dense eigenvalue problem costs less than Lanczos runs.
_DENSE_CELLS = 1 << 18  # That holds up to so many cells, and beyond if half of them are nonzero.
_STARTS = LANES  # One pass over the entries serves this many Lanczos runs.
# The starts' squared components along a fixed unit vector sum to a χ² variable with 8 degrees of
# freedom. This is its 1e-12 quantile, rounded down.
_LEAST_OVERLAP = 4.4e-3
_BREAKDOWN = 1e-14  # A Lanczos vector shorter than this, relative to ‖A‖, is rounding.
# The candidates for μ lie so far above the largest Ritz value, relative to ‖A‖.
_CANDIDATE_OFFSETS = np.geomspace(1e-15, 1e4, 256)
# Bounds are computed after so many steps.
_LANCZOS_STEPS = (4, 12, 18, 26, 40, 60, 90, 140, 220, 350, 550, 900, 1500, 2500, 4000, 6500)


def norm_bounds(
    R: Operator,
    basis: Floats,
    rng: np.random.Generator,
    rounds: int,
    tall: TallSkinny = SERIAL,
    nonzeros: int = 0,
) -> Iterator[tuple[float, float]]:
    """Ever tighter pairs (lower, upper) around ‖R‖₂, for as long as the caller wants more.

    ``basis`` is an orthonormal guess at the leading left singular vectors. The bounds hold for any
    guess, and a good one makes them tight at once. Each of the ``rounds`` after the first improves
    it with a stronger filter. If R has few rows and many ``nonzeros``, its norm is simply computed.
    """

    def bases(basis: Floats) -> Iterator[Floats]:
        no_columns = basis[:, :0]
        yield basis
        for effort in range(1, rounds):
            wider = start_block(basis, basis.shape[1] + LANES, no_columns, rng, tall)
            basis = chebyshev_filtered(R, wider, no_columns, 4 * effort, tall)
            yield basis

    def gram(block: Floats) -> Floats:
        return R.gram_times(block).astype(np.float64, copy=False)

    if len(basis) <= _DENSE_LIMIT and math.prod(R.shape) <= max(_DENSE_CELLS, 2 * nonzeros):
        dense = R.transposed_times(np.eye(len(basis))).astype(np.float64, copy=False)
        norm = math.sqrt(np.linalg.eigvalsh(tall.inner(dense, dense))[-1])
        yield norm, norm
        return
    for bounds in eigenvalue_bounds(gram, bases(basis), rng, tall):
        yield float(np.sqrt(bounds[0])), float(np.sqrt(bounds[1]))


def eigenvalue_bounds(
    gram: Callable[[Floats], Floats],
    bases: Iterable[Floats],
    rng: np.random.Generator,
    tall: TallSkinny = SERIAL,
) -> Iterator[tuple[float, float]]:
    """Ever tighter pairs around λ_max(A), where ``gram`` multiplies by A.

    The next of the ``bases`` is asked for when the last one is what keeps the bounds apart.
    """
    lower, upper = 0.0, np.inf
    for basis in bases:
        largest_of_T, upper_bound = _split(gram, basis, tall)
        for ritz, mu in _deflated_bounds(gram, basis, largest_of_T, rng, tall):
            lower, upper = max(lower, largest_of_T, ritz), min(upper, upper_bound(mu))
            yield lower, max(lower, upper)
            best_case = upper_bound(ritz)
            if upper - best_case <= best_case - lower:
                break  # Most of the distance is now due to Q, so a lower μ would not help.


def _split(
    gram: Callable[[Floats], Floats], basis: Floats, tall: TallSkinny
) -> tuple[float, Callable[[float], float]]:
    """λ_max(T), and the upper bound as a function of μ."""
    width = basis.shape[1]
    if width == 0:
        return 0.0, lambda mu: mu
    coupling = gram(basis)
    T = tall.inner(basis, coupling)
    tall.add_product(coupling, basis, -T)
    # Only EᵀE matters, so any square root of it stands in for E.
    eigenvalues, eigenvectors = np.linalg.eigh(tall.inner(coupling, coupling))
    matrix = np.zeros((2 * width, 2 * width))
    matrix[:width, :width] = T
    matrix[width:, :width] = (eigenvectors * np.sqrt(eigenvalues.clip(0))).T

    def upper_bound(mu: float) -> float:
        if np.isinf(mu):
            return mu
        np.fill_diagonal(matrix[width:, width:], mu)
        return float(np.linalg.eigvalsh(matrix)[-1])

    return max(0.0, float(np.linalg.eigvalsh(T)[-1])), upper_bound


def _deflated_bounds(
    gram: Callable[[Floats], Floats],
    basis: Floats,
    scale: float,
    rng: np.random.Generator,
    tall: TallSkinny,
) -> Iterator[tuple[float, float]]:
    """Ever tighter bounds on the largest eigenvalue of A on the complement of ``basis``."""
    if basis.shape[1] == len(basis):
        yield 0.0, 0.0
        return
    current = tall.project_out(rng.standard_normal((len(basis), _STARTS)), basis)
    start_norms_squared = column_dots(current, current)
    current /= np.sqrt(start_norms_squared)
    previous = np.zeros_like(current)
    # These are the diagonals and off-diagonals of the runs' tridiagonal matrices.
    alphas, betas = [], [np.zeros(_STARTS)]
    for step in range(1, _LANCZOS_STEPS[-1] + 1):
        following = gram(current) - previous * betas[-1]
        alphas.append(column_dots(current, following))
        following = tall.project_out(following - current * alphas[-1], basis)
        scale = max(scale, alphas[-1].max())
        if scale == 0:
            yield 0.0, 0.0
            return
        lengths = np.sqrt(column_dots(following, following))
        betas.append(np.maximum(lengths, _BREAKDOWN * scale))
        is_alive = lengths == betas[-1]  # A run that has broken down goes on with zeros.
        previous, current = current, following * (is_alive / betas[-1])
        if step in _LANCZOS_STEPS:
            low, high = _bracket(
                np.array(alphas) / scale, np.array(betas) / scale, start_norms_squared
            )
            yield low * scale, high * scale


def _bracket(alphas: Floats, betas: Floats, start_norms_squared: Floats) -> tuple[float, float]:
    """The largest Ritz value of the Lanczos runs, and a value that no eigenvalue exceeds.

    With p_j a run's orthonormal polynomials, the start's squared component along an eigenvector
    with eigenvalue t is at most ‖start‖² / Σ p_j(t)² (Christoffel's bound). That falls as t rises
    above the Ritz values. Once its sum over the runs is under ``_LEAST_OVERLAP``, t is ruled out.
    """
    runs = zip(alphas.T, betas.T, strict=True)
    ritz = max(lapack.dsterf(alpha, beta[1:-1])[0][-1] for alpha, beta in runs)
    candidates = ritz + _CANDIDATE_OFFSETS[:, None]
    previous, current = np.zeros(1), np.ones(1)
    total = np.ones((len(candidates), _STARTS))
    for j, alpha in enumerate(alphas):
        following = ((candidates - alpha) * current - betas[j] * previous) / betas[j + 1]
        total += following**2
        # A sum this large has decided the matter, and would soon overflow.
        is_undecided = total < 1e60
        previous, current = current * is_undecided, following * is_undecided
    largest_overlaps = (start_norms_squared / total).sum(axis=1)
    ruled_out = np.flatnonzero(largest_overlaps < _LEAST_OVERLAP)
    return float(ritz), float(candidates[ruled_out[0], 0]) if len(ruled_out) else np.inf
