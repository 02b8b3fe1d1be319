"""Bound the largest eigenvalue of A ⪰ 0, and so a spectral norm, from both sides.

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

from bmglobal._linalg.blocks import LANES
from bmglobal._linalg.lanczos import Lanczos
from bmglobal._linalg.subspace_iteration import Operator, chebyshev_filtered, start_block
from bmglobal._linalg.tall import SERIAL, TallSkinny
from bmglobal._types import Floats

_DENSE_LIMIT = 128  # Up to this many rows, a dense eigenvalue problem costs less than Lanczos runs.
_DENSE_CELLS = 1 << 18  # A matrix with more cells is formed only if half of them are nonzero.
# Bounds are computed after this many steps.
_LANCZOS_STEPS = (4, 12, 18, 26, 40, 60, 90, 140, 220, 350, 550, 900, 1500, 2500, 4000, 6500)


def norm_bounds(
    R: Operator,
    basis: Floats,
    rng: np.random.Generator,
    rounds: int,
    tall: TallSkinny = SERIAL,
    nonzeros: int = 0,
) -> Iterator[tuple[float, float]]:
    """Yield ever tighter bounds (lower, upper) on ‖R‖₂, for as long as the caller wants more.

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
    """Yield ever tighter bounds (lower, upper) on λ_max(A), where ``gram`` multiplies by A.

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
    """Return λ_max(T), and the upper bound as a function of μ."""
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
    """Yield ever tighter bounds on the largest eigenvalue of A outside the span of ``basis``."""
    if basis.shape[1] == len(basis):
        yield 0.0, 0.0
        return
    runs = Lanczos(gram, lambda block: tall.project_out(block, basis), len(basis), rng, scale)
    for step in range(1, _LANCZOS_STEPS[-1] + 1):
        runs.step()
        if runs.scale == 0:
            yield 0.0, 0.0
            return
        if step in _LANCZOS_STEPS:
            yield runs.largest_eigenvalue_bounds()
