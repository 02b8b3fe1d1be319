"""Take the lifting step of Algorithm 1: a projected-gradient step on X, which raises the rank.

Outside the span of X, projecting X - α S onto the cone X ⪰ 0, as in equation (6), keeps just the
eigenvectors of S that have negative eigenvalues. The step adds approximations to those, so it is
inexact, like equation (11). The paper fixes α at 1 / L, and here an exact line search finds it.
"""

import numpy as np

from bmglobal._semidefinite.qsdp import PsdPoint
from bmglobal._types import Floats

_LEAST_CURVATURE = 1e-20  # This is relative to the slope, since the true curvature may be 0.


def lifting_step(X: PsdPoint, values: Floats, vectors: Floats) -> PsdPoint:
    """Add the best multiple of -Σ value v vᵀ to X, for Ritz pairs of S with negative values."""
    if len(values) == 0:
        return X
    qsdp, ratios = X.qsdp, values / values.min()
    V = vectors * np.sqrt(ratios)
    image, slope = qsdp.forward(V, V), -float(values @ ratios)
    curvature = max(qsdp.weighted_squares(image), _LEAST_CURVATURE * slope / (1 + X.trace))
    step_size = slope / curvature
    X = qsdp.point(np.hstack([X.W, V * np.sqrt(step_size)]), X.residual + step_size * image)
    qsdp.original.check_bounded(X)
    return X


def best_multiple(X: PsdPoint) -> PsdPoint:
    """Scale X by the factor that gives the lowest objective. Under bounds, leave it as it is."""
    qsdp = X.qsdp
    if not qsdp.is_quadratic:
        return X
    image = X.residual + qsdp.targets
    slope = (qsdp.weights * image) @ qsdp.targets - X.cost
    if not slope > 0:
        return qsdp.point(X.W[:, :0])
    curvature = qsdp.weighted_squares(image)
    return qsdp.point(X.W * np.sqrt(slope / curvature)) if curvature > 0 else X
