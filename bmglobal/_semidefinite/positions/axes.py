"""Rigid motions of a set of points, which change none of their distances."""

import numpy as np

from bmglobal._types import Floats


def leading_axes(points: Floats, dim: int) -> Floats:
    """The first columns, with zeros for any that the points lack."""
    return np.pad(points[:, :dim], [(0, 0), (0, max(0, dim - points.shape[1]))])


def on_principal_axes(points: Floats) -> Floats:
    """Centred, with the longest axis first."""
    points = points - points.mean(axis=0)
    return np.asarray(points @ np.linalg.eigh(points.T @ points)[1][:, ::-1])


def oriented(points: Floats) -> Floats:
    """Each axis turned so that its first large coordinate is positive, whatever the path taken."""
    sizes = np.abs(points)
    firsts = (sizes >= 0.9 * sizes.max(axis=0)).argmax(axis=0)
    return points * np.where(points[firsts, np.arange(points.shape[1])] < 0, -1.0, 1.0)


def aligned(points: Floats, targets: Floats, matched: np.ndarray | slice = slice(None)) -> Floats:
    """All the points, turned, mirrored and moved so that the ``matched`` ones near the targets."""
    points = leading_axes(points, targets.shape[1])
    points, middle = points - points[matched].mean(axis=0), targets.mean(axis=0)
    left, _, right = np.linalg.svd(points[matched].T @ (targets - middle))
    return np.asarray(points @ left @ right + middle)
