"""Bounds on the largest eigenvalue of A ⪰ 0, and so on a spectral norm, from both sides.

Krylov methods err low, which would flatter a duality gap. With an orthonormal Q that nearly
spans the leading eigenvectors, split A into T = QᵀA Q, the coupling E = A Q - Q T,
and the rest, on the complement of Q. If the rest is at most μ, then

    λ_max(T)  ≤  λ_max(A)  ≤  λ_max([[T, Eᵀ], [E, μ I]]).

μ comes from Lanczos runs with Gaussian starts. It fails only if every start is all but orthogonal
to the rest's leading eigenvector, which has a probability of 1e-12 whatever the matrix.
"""

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from bmglobal._linalg.blocks import LANES, column_dots
from bmglobal._linalg.subspace_iteration import Operator, chebyshev_filtered, start_block
from bmglobal._linalg.tall import SERIAL, TallSkinny
from bmglobal._types import Floats

_SMALL_SIDE = 128  # rows up to which a dense eigenvalue problem costs less than Lanczos runs
_STARTS = LANES  # one pass over the entries serves this many Lanczos runs
_LEAST_OVERLAP = 4.4e-3  # the 1e-12 quantile of χ² with 8 degrees of freedom, rounded down
_BREAKDOWN = 1e-14  # a Lanczos vector shorter than this, relative to ‖A‖, is rounding
_TRIALS = np.geomspace(1e-15, 1e4, 256)  # where μ is sought, above the Ritz value, relative to ‖A‖
_LANCZOS_STEPS = (4, 12, 18, 26, 40, 60, 90, 140, 220, 350, 550, 900, 1500, 2500, 4000, 6500)


def norm_bounds(
    R: Operator, basis: Floats, rng: np.random.Generator, rounds: int, tall: TallSkinny = SERIAL
) -> Iterator[tuple[float, float]]:
    """Ever tighter pairs (lower, upper) around ‖R‖₂, for as long as the caller wants more.

    ``basis`` is an orthonormal guess at the leading left singular vectors. The bounds hold for any
    guess, and a good one makes them tight at once. Each of the ``rounds`` after the first improves
    it with a stronger filter.
    """

    def bases(basis: Floats) -> Iterator[Floats]:
        nothing = basis[:, :0]
        yield basis
        for effort in range(1, rounds):
            wider = start_block(basis, basis.shape[1] + LANES, nothing, rng, tall)
            yield (basis := chebyshev_filtered(R, wider, nothing, 4 * effort, tall))

    def gram(block: Floats) -> Floats:
        return R.times(R.transposed_times(block))

    if len(basis) <= _SMALL_SIDE and R.shape[1] <= _SMALL_SIDE**2 // 8:
        whole = R.transposed_times(np.eye(len(basis)))
        norm = math.sqrt(np.linalg.eigvalsh(tall.inner(whole, whole))[-1])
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

    The next of the ``bases`` is asked for when the last one is what holds the bounds apart.
    """
    lower, upper = 0.0, np.inf
    for basis in bases:
        top, joined = _split(gram, basis, tall)
        for ritz, ceiling in _rest_bounds(gram, basis, top, rng, tall):
            lower, upper = max(lower, top, ritz), min(upper, joined(ceiling))
            yield lower, max(lower, upper)
            best_case = joined(ritz)
            if upper - best_case <= best_case - lower:
                break  # Q is at fault now, and a lower μ would not help


def _split(
    gram: Callable[[Floats], Floats], basis: Floats, tall: TallSkinny
) -> tuple[float, Callable[[float], float]]:
    """λ_max(T), and the upper bound as a function of μ."""
    width = basis.shape[1]
    if width == 0:
        return 0.0, lambda ceiling: ceiling
    coupling = gram(basis)
    inner = tall.inner(basis, coupling)
    tall.add_product(coupling, basis, -inner)
    # Only EᵀE matters, so any square root of it stands in for E.
    squares, axes = np.linalg.eigh(tall.inner(coupling, coupling))
    matrix = np.zeros((2 * width, 2 * width))
    matrix[:width, :width] = inner
    matrix[width:, :width] = (axes * np.sqrt(squares.clip(0))).T

    def joined(ceiling: float) -> float:
        if np.isinf(ceiling):
            return ceiling
        np.fill_diagonal(matrix[width:, width:], ceiling)
        return float(np.linalg.eigvalsh(matrix)[-1])

    return max(0.0, float(np.linalg.eigvalsh(inner)[-1])), joined


def _rest_bounds(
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
    masses = column_dots(current, current)
    current /= np.sqrt(masses)
    previous = np.zeros_like(current)
    diagonals, couplings = [], [np.zeros(_STARTS)]
    for step in range(1, _LANCZOS_STEPS[-1] + 1):
        following = gram(current) - previous * couplings[-1]
        diagonals.append(column_dots(current, following))
        following = tall.project_out(following - current * diagonals[-1], basis)
        scale = max(scale, diagonals[-1].max())
        if scale == 0:
            yield 0.0, 0.0
            return
        lengths = np.sqrt(column_dots(following, following))
        couplings.append(np.maximum(lengths, _BREAKDOWN * scale))
        previous, current = current, following * ((lengths == couplings[-1]) / couplings[-1])
        if step in _LANCZOS_STEPS:
            low, high = _bracket(np.array(diagonals) / scale, np.array(couplings) / scale, masses)
            yield low * scale, high * scale


def _bracket(diagonals: Floats, couplings: Floats, masses: Floats) -> tuple[float, float]:
    """The largest Ritz value of the Lanczos runs, and a value that no eigenvalue passes.

    With p_j a run's orthonormal polynomials, an eigenvalue t holds at most mass / Σ p_j(t)² of its
    start (Christoffel's bound), and that falls as t rises above the Ritz values.
    """
    last = len(diagonals) - 1
    ritz = max(
        eigvalsh_tridiagonal(diagonal, coupling[1:-1], select="i", select_range=(last, last))[0]
        for diagonal, coupling in zip(diagonals.T, couplings.T, strict=True)
    )
    trials = ritz + _TRIALS[:, None]
    previous, current = np.zeros(1), np.ones(1)
    total = np.ones((len(trials), _STARTS))
    for j, diagonal in enumerate(diagonals):
        following = ((trials - diagonal) * current - couplings[j] * previous) / couplings[j + 1]
        total += following**2
        # A sum this large has decided the matter, and would soon overflow.
        live = total < 1e60
        previous, current = current * live, following * live
    passing = np.flatnonzero((masses / total).sum(axis=1) < _LEAST_OVERLAP)
    return float(ritz), float(trials[passing[0], 0]) if len(passing) else np.inf
