"""Guess at points from their distances, by classical scaling of shortest paths.

As in landmark Isomap, the paths are found from only a few points, so no n × n array is needed.
This takes the place of the paper's warm start by accelerated proximal gradient (appendix A.2.2).
"""

import numpy as np

from bmglobal._linalg.symmetric import center
from bmglobal._semidefinite.distance_qsdp import DistanceQsdp
from bmglobal._semidefinite.heuristics import HEURISTICS
from bmglobal._types import Floats

_CHUNK = 1 << 14  # The differences of this many pairs are held at once.
_LEAST_FRACTION = 1e-6  # An axis that the fit cannot use keeps this much of the mean eigenvalue.


def initial_guess(qsdp: DistanceQsdp, rng: np.random.Generator) -> Floats:
    """Return a centered factor W."""
    from scipy.sparse.csgraph import dijkstra

    # To SciPy, a length of 0 may mean that there is no pair.
    lengths = qsdp.distances + 1e-12 * qsdp.distances.max()
    lengths = qsdp.graph.matrix(np.where(np.isinf(qsdp.bounds[1]), np.inf, lengths))
    landmarks = rng.choice(qsdp.size, min(qsdp.size, HEURISTICS.landmarks), replace=False)
    squares = np.ma.masked_invalid(dijkstra(lengths, indices=landmarks).T ** 2)
    # The pieces of a disconnected graph are laid over each other.
    products = np.ma.filled(squares - squares.mean(axis=0), 0.0)
    U, values, _ = np.linalg.svd(center(products.T).T, full_matrices=False)
    U = center(U[:, : min(HEURISTICS.initial_rank, np.count_nonzero(values > 1e-9 * values[0]))])
    s = _best_eigenvalues(qsdp, U) if U.size else np.zeros(0)
    return U * np.sqrt(s + _LEAST_FRACTION * s.mean()) if s.any() else U[:, :0]


def _best_eigenvalues(qsdp: DistanceQsdp, U: Floats) -> Floats:
    """Return the s ≥ 0 for which U diag(s) Uᵀ has the lowest objective."""
    from scipy.optimize import nnls

    graph, width = qsdp.graph, U.shape[1]
    weights = qsdp.weights * np.isfinite(qsdp.bounds[1])  # A lower bound alone gives no length.
    gram, slopes = np.zeros((width, width)), np.full(width, -qsdp.lam)
    for first in range(0, len(graph.heads), _CHUNK):
        chunk = slice(first, first + _CHUNK)
        squares = (U[graph.heads[chunk]] - U[graph.tails[chunk]]) ** 2
        weighted = squares.T * weights[chunk]
        gram += weighted @ squares
        slopes += weighted @ qsdp.targets[chunk]
    lengths = np.sqrt(np.diag(gram)).clip(1e-100)
    root = np.linalg.cholesky(gram / np.outer(lengths, lengths) + 1e-8 * np.eye(width))
    target = np.linalg.solve(root, slopes / lengths)
    return np.asarray(nnls(root.T, target, maxiter=100 * width)[0] / lengths)
