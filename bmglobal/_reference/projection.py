"""Take a projected gradient step on X, by equation (6) with only the highest eigenvalues."""

import numpy as np

from bmglobal._linalg.symmetric import center
from bmglobal._semidefinite.qsdp import PsdPoint
from bmglobal._types import Floats

_ACCURACY = 1e-12  # The release asks this of an eigenpair.
_RESTARTS = 200  # The release allows ARPACK 20, and loses the pairs that need more.


def projected(
    X: PsdPoint, y: Floats, step: float, count: int, least: float, rng: np.random.Generator
) -> PsdPoint:
    """Keep those of the ``count`` highest eigenvalues of X - step S(y) that are over ``least``."""
    from scipy.sparse.linalg import ArpackError, ArpackNoConvergence, LinearOperator, eigsh

    qsdp, n = X.qsdp, X.qsdp.size
    S = qsdp.gradient(y)

    def times(block: Floats) -> Floats:
        block = center(np.array(block, float).reshape(n, -1))
        return X.W @ (X.W.T @ block) - step * S.times(block)

    basis = 2 * count + 20
    if count == 0:
        return X
    if basis >= n:
        values, vectors = (part[..., -count:] for part in np.linalg.eigh(times(np.eye(n))))
    else:
        try:
            values, vectors = eigsh(
                LinearOperator((n, n), times, dtype=float),
                count,
                which="LA",
                ncv=basis,
                v0=rng.standard_normal(n),
                tol=_ACCURACY,
                maxiter=_RESTARTS,
            )
        except ArpackNoConvergence as partial:
            values, vectors = partial.eigenvalues, partial.eigenvectors
        except ArpackError:  # ARPACK cannot build a basis where nearly all eigenvalues are equal.
            return X
    kept = np.argsort(-values)[: np.count_nonzero(values > least)]
    return qsdp.point_from_eigenpairs(center(vectors[:, kept]), values[kept])
