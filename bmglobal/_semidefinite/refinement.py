"""Positions in three dimensions, from coordinates in more. The certificate does not cover them."""

import numpy as np

from bmglobal._core.deadline import Deadline
from bmglobal._core.lbfgs import lbfgs
from bmglobal._semidefinite.distance_qsdp import DistanceQsdp
from bmglobal._types import Floats

_DIMENSIONS = 3
_MOST_ITERATIONS = 500
_LEAST_GAIN = 1e-6  # L-BFGS stops at a relative gain under this.


def leading_axes(W: Floats) -> Floats:
    """The first three columns, with zeros for any that W lacks."""
    return np.pad(W[:, :_DIMENSIONS], [(0, 0), (0, max(0, _DIMENSIONS - W.shape[1]))])


def refined(qsdp: DistanceQsdp, W: Floats, deadline: Deadline) -> Floats:
    """A local minimum of ½ Σ w (‖x_i - x_j‖ - d)² from W's leading axes, on its principal axes."""
    d, w = qsdp.distances, qsdp.weights
    unit, size = float(d.mean()) or 1.0, float(w @ d**2) or 1.0

    def stress(flat: Floats) -> tuple[float, Floats]:
        points = unit * flat.reshape(-1, _DIMENSIONS)
        lengths = np.sqrt(qsdp.forward(points, points))
        weighted_errors = w * (lengths - d) * (len(d) / size)
        slopes = np.divide(weighted_errors, lengths, out=np.zeros(len(d)), where=lengths > 0)
        gradient = unit * qsdp.adjoint(slopes).times(points)
        return float(weighted_errors @ (lengths - d)) / 2, gradient.ravel()

    start = leading_axes(W).ravel() / unit
    found = lbfgs(stress, start, deadline, maxiter=_MOST_ITERATIONS, ftol=_LEAST_GAIN, gtol=1e-9)
    points = unit * found.reshape(-1, _DIMENSIONS)
    points -= points.mean(axis=0)
    return np.asarray(points @ np.linalg.eigh(points.T @ points)[1][:, ::-1])
