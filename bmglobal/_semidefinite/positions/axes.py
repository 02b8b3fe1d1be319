"""Move a set of points rigidly, which changes none of their distances."""

import numpy as np

from bmglobal._types import Floats


def leading_axes(points: Floats, dim: int) -> Floats:
    """Return the first ``dim`` columns, with zeros for any that the points lack."""
    return np.pad(points[:, :dim], [(0, 0), (0, max(0, dim - points.shape[1]))])


def on_principal_axes(points: Floats) -> Floats:
    """Center the points, and turn them so that the longest axis comes first."""
    points = points - points.mean(axis=0)
    return np.asarray(points @ np.linalg.eigh(points.T @ points)[1][:, ::-1])


def oriented(points: Floats) -> Floats:
    """Flip each axis so that its first large coordinate is positive, whatever the path taken."""
    sizes = np.abs(points)
    firsts = (sizes >= 0.9 * sizes.max(axis=0)).argmax(axis=0)
    return points * np.where(points[firsts, np.arange(points.shape[1])] < 0, -1.0, 1.0)


def aligned(points: Floats, targets: Floats, matched: np.ndarray | slice = slice(None)) -> Floats:
    """Turn, mirror and move all the points, so that the ``matched`` ones near the targets."""
    points = leading_axes(points, targets.shape[1])
    points, middle = points - points[matched].mean(axis=0), targets.mean(axis=0)
    left, _, right = np.linalg.svd(points[matched].T @ (targets - middle))
    return np.asarray(points @ left @ right + middle)
