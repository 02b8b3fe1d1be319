"""A first guess at points from their distances: classical scaling of shortest paths."""

import numpy as np

from bmglobal._linalg.symmetric import centre
from bmglobal._semidefinite.distance_objective import DistanceProblem
from bmglobal._types import Floats

_LANDMARKS = 32  # points from which the paths are found, so that no n × n array is needed
_AXES = 16  # that are tried
_CHUNK = 1 << 14  # pairs whose differences are held at once
_FAINT = 1e-6  # an axis that the fit has no use for keeps this share of the mean eigenvalue


def sketch(problem: DistanceProblem, rng: np.random.Generator) -> Floats:
    """A centered W."""
    from scipy.sparse.csgraph import dijkstra

    # To SciPy, a length of 0 may mean that there is no pair.
    lengths = problem.graph.matrix(problem.distances + 1e-12 * problem.distances.max())
    landmarks = rng.choice(problem.size, min(problem.size, _LANDMARKS), replace=False)
    squares = np.ma.masked_invalid(dijkstra(lengths, indices=landmarks).T ** 2)
    # The pieces of a disconnected graph are laid over each other.
    products = np.ma.filled(squares - squares.mean(axis=0), 0.0)
    U, values, _ = np.linalg.svd(centre(products.T).T, full_matrices=False)
    U = centre(U[:, : min(_AXES, np.count_nonzero(values > 1e-9 * values[0]))])
    s = _best_eigenvalues(problem, U) if U.size else np.zeros(0)
    return U * np.sqrt(s + _FAINT * s.mean()) if s.any() else U[:, :0]


def _best_eigenvalues(problem: DistanceProblem, U: Floats) -> Floats:
    """The s ≥ 0 for which U diag(s) Uᵀ has the lowest objective."""
    from scipy.optimize import nnls

    graph, width = problem.graph, U.shape[1]
    gram, pull = np.zeros((width, width)), np.full(width, -problem.lam)
    for first in range(0, len(graph.ones), _CHUNK):
        chunk = slice(first, first + _CHUNK)
        squares = (U[graph.ones[chunk]] - U[graph.others[chunk]]) ** 2
        weighted = squares.T * problem.weights[chunk]
        gram += weighted @ squares
        pull += weighted @ problem.targets[chunk]
    lengths = np.sqrt(np.diag(gram)).clip(1e-100)
    root = np.linalg.cholesky(gram / np.outer(lengths, lengths) + 1e-8 * np.eye(width))
    target = np.linalg.solve(root, pull / lengths)
    return np.asarray(nnls(root.T, target, maxiter=100 * width)[0] / lengths)
