"""Run a solver over X ⪰ 0, and put what it found in the user's terms."""

import math
import time
from typing import Any

import numpy as np

from bmglobal._core.control import run
from bmglobal._core.progress_bar import progress_bar
from bmglobal._core.warm_start import finite_factor, matched_by_label
from bmglobal._errors import InputError
from bmglobal._input import arrays, ids
from bmglobal._linalg.symmetric import centre
from bmglobal._semidefinite.kkt_residuals import eta_prim
from bmglobal._semidefinite.objective import Problem
from bmglobal._semidefinite.result import EmbeddingResult
from bmglobal._semidefinite.solver import PsdSolver
from bmglobal._types import Floats

_FARTHEST_START = 1e30  # in the solver's units: the objective holds fourth powers of it


def inner_start(W: Floats, problem: Problem) -> Floats:
    """The user's coordinates as the solver takes them."""
    unit = math.sqrt(problem.units.matrix)
    if np.abs(W).max(initial=0) > _FARTHEST_START * unit:
        raise InputError("start is out of all proportion to the data. Rescale it, or leave it out.")
    return centre(W / unit) if problem.centered else W / unit


def solved(solver: PsdSolver, progress: bool | None, **facts: Any) -> EmbeddingResult:
    """``facts`` are the fields of the result that the solver does not know."""
    settings, units = solver.settings, solver.problem.units
    with progress_bar(progress, settings) as shown:
        outcome = run(solver, shown, units.objective)
    U, s = solver.X.axes
    coordinates = oriented(U * np.sqrt(s * units.matrix))
    return EmbeddingResult(
        coordinates=coordinates, eigenvalues=s * units.matrix, positions=None,
        eta_opt=solver.survey(settings.deadline).eta_opt, eta_prim=eta_prim(coordinates),
        observed=len(solver.problem.targets), objective=outcome.objective, gap=outcome.gap,
        tol=settings.tol, status=outcome.status, history=outcome.history,
        seconds=time.perf_counter() - settings.started, **facts,
    )  # fmt: skip


def oriented(points: Floats) -> Floats:
    """Each axis turned so that its first large coordinate is positive, whatever the path taken."""
    sizes = np.abs(points)
    firsts = (sizes >= 0.9 * sizes.max(axis=0)).argmax(axis=0)
    return points * np.where(points[firsts, np.arange(points.shape[1])] < 0, -1.0, 1.0)


def start_coordinates(start: Any, size: int, labels: ids.Labels | None) -> Floats:
    """A new array W, with X = W Wᵀ. Labelled points are matched by label, and new ones put at 0."""
    cure = f"Pass an earlier result, or coordinates of shape ({size}, k)."
    if isinstance(start, EmbeddingResult):
        start = matched_by_label(start.coordinates, start.labels, labels)
    W = arrays.numbers(start, "start", cure)
    if W.ndim != 2 or len(W) != size:
        raise InputError(f"start has the shape {W.shape}. {cure}")
    return finite_factor(W, "W").copy()
