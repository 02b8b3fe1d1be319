"""Run the Lanczos iteration on a symmetric matrix A, from several Gaussian starts at once."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from bmglobal._linalg.blocks import LANES, column_dots
from bmglobal._types import Floats

RUNS = LANES  # One product with a block serves this many runs.
# The starts' squared components along a fixed unit vector sum to a χ² variable with 8 degrees of
# freedom. This is its 1e-12 quantile, rounded down.
LEAST_OVERLAP = 4.4e-3
_BREAKDOWN = 1e-14  # A Lanczos vector shorter than this, relative to ‖A‖, is rounding.
# The candidates for an upper bound lie this far above the largest Ritz value, relative to ‖A‖.
_CANDIDATE_OFFSETS = np.geomspace(1e-15, 1e4, 256)


class Lanczos:
    """The runs multiply by A with ``times``, and stay in a subspace by ``project``.

    Each run builds a tridiagonal matrix, with ``alphas`` on its diagonal and ``betas`` beside it.
    ``scale`` is a lower bound on ‖A‖, which rises as the runs go on.
    """

    def __init__(
        self,
        times: Callable[[Floats], Floats],
        project: Callable[[Floats], Floats],
        size: int,
        rng: np.random.Generator,
        scale: float = 0.0,
    ) -> None:
        self._times, self._project, self.scale = times, project, scale
        self.alphas: list[Floats] = []
        self.betas = [np.zeros(RUNS)]
        self._current = np.zeros((size, RUNS))
        self._following = project(rng.standard_normal((size, RUNS)))
        self._start_norms_squared = column_dots(self._following, self._following)
        self._divisors = np.sqrt(self._start_norms_squared)

    def step(self) -> None:
        previous, self._current = self._current, self._following
        self._current /= self._divisors
        following = self._times(self._current) - previous * self.betas[-1]
        self.alphas.append(column_dots(self._current, following))
        self._following = self._project(following - self._current * self.alphas[-1])
        self.scale = max(self.scale, np.abs(self.alphas[-1]).max())
        lengths = np.sqrt(column_dots(self._following, self._following))
        self.betas.append(np.maximum(lengths, _BREAKDOWN * self.scale))
        # A run that has broken down goes on with zeros.
        self._divisors = np.where(lengths > _BREAKDOWN * self.scale, lengths, np.inf)

    def quadrature(self) -> tuple[Floats, Floats]:
        """Return the Ritz values t, and weights m for which Σ m f(t) ≈ tr f(A) / dimension."""
        order = np.arange(len(self.alphas))
        tridiagonals = np.zeros((RUNS, len(order), len(order)))
        tridiagonals[:, order, order] = np.transpose(self.alphas)
        tridiagonals[:, order[1:], order[:-1]] = np.transpose(self.betas)[:, 1:-1]
        nodes, vectors = np.linalg.eigh(tridiagonals)
        return nodes.ravel(), vectors[:, 0].ravel() ** 2 / RUNS

    def largest_eigenvalue_bounds(self) -> tuple[float, float]:
        """Return the largest Ritz value, and a value that no eigenvalue exceeds.

        With p_j a run's orthonormal polynomials, the start's squared component along an eigenvector
        with eigenvalue t is at most ‖start‖² / Σ p_j(t)² (Christoffel's bound). That falls as t
        rises above the Ritz values. Once its sum over the runs is under ``LEAST_OVERLAP``, t is
        ruled out, which is wrong with a probability of at most 1e-12 whatever A is.
        """
        alphas, betas = np.array(self.alphas) / self.scale, np.array(self.betas) / self.scale
        runs = zip(alphas.T, betas.T, strict=True)
        ritz = max(lapack.dsterf(alpha, beta[1:-1])[0][-1] for alpha, beta in runs)
        candidates = ritz + _CANDIDATE_OFFSETS[:, None]
        previous, current = np.zeros(1), np.ones(1)
        total = np.ones((len(candidates), RUNS))
        for j, alpha in enumerate(alphas):
            following = ((candidates - alpha) * current - betas[j] * previous) / betas[j + 1]
            total += following**2
            # A sum this large has decided the matter, and would soon overflow.
            is_undecided = total < 1e60
            previous, current = current * is_undecided, following * is_undecided
        largest_overlaps = (self._start_norms_squared / total).sum(axis=1)
        ruled_out = np.flatnonzero(largest_overlaps < LEAST_OVERLAP)
        upper = float(candidates[ruled_out[0], 0]) if len(ruled_out) else np.inf
        return float(ritz) * self.scale, upper * self.scale
