"""Positions in three dimensions, from coordinates in more."""

import time
from typing import Any

import numpy as np

from bmglobal._semidefinite.distance_objective import DistanceProblem
from bmglobal._types import Floats

_SPACE = 3
_ITERATIONS = 500
_STILL = 1e-6  # a relative gain at which L-BFGS stops


def leading(W: Floats) -> Floats:
    """The first three axes, with zeros for any that W lacks."""
    return np.pad(W[:, :_SPACE], [(0, 0), (0, max(0, _SPACE - W.shape[1]))])


def refined(problem: DistanceProblem, W: Floats, deadline: float) -> Floats:
    """A local minimum of ½ Σ w (‖x_i - x_j‖ - d)² from W's leading axes, on its principal axes."""
    from scipy.optimize import minimize

    d, w = problem.distances, problem.weights
    unit, size = float(d.mean()) or 1.0, float(w @ d**2) or 1.0

    def stress(flat: Any, /) -> tuple[float, Any]:
        points = unit * flat.reshape(-1, _SPACE)
        lengths = np.sqrt(problem.measure(points, points))
        pulls = w * (lengths - d) * (len(d) / size)
        slopes = np.divide(pulls, lengths, out=np.zeros(len(d)), where=lengths > 0)
        gradient = unit * problem.adjoint(slopes).times(points)
        return float(pulls @ (lengths - d)) / 2, gradient.ravel()

    def watch(x: Any) -> None:
        if time.perf_counter() >= deadline:
            raise StopIteration

    limits: Any = {
        "callback": watch,
        "options": {"maxiter": _ITERATIONS, "ftol": _STILL, "gtol": 1e-9},
    }
    first = leading(W).ravel() / unit
    found = minimize(stress, first, jac=True, method="L-BFGS-B", **limits)
    points = unit * found.x.reshape(-1, _SPACE)
    points -= points.mean(axis=0)
    return np.asarray(points @ np.linalg.eigh(points.T @ points)[1][:, ::-1])
