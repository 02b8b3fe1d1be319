"""From the user's start to the solver's, and from the solver's point to the user's result."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from bmglobal._core.warm_start import finite_factor, matched_by_label
from bmglobal._errors import InputError
from bmglobal._input import arrays, ids
from bmglobal._linalg.symmetric import center
from bmglobal._semidefinite.kkt_residuals import eta_prim
from bmglobal._semidefinite.qsdp import Qsdp
from bmglobal._semidefinite.result import EmbeddingResult
from bmglobal._semidefinite.solver import SemidefiniteSolver
from bmglobal._types import Floats

_FARTHEST_START = 1e30  # in the solver's units. The objective holds fourth powers of it.


def start_factor(start: Any, qsdp: Qsdp, labels: ids.Labels | None) -> Floats:
    """The solver's W, with X = W Wᵀ.

    Labelled points are matched by label, and new ones put at 0.
    """
    cure = f"Pass an earlier result, or coordinates of shape ({qsdp.size}, k)."
    if isinstance(start, EmbeddingResult):
        start = matched_by_label(start.coordinates, start.labels, labels)
    W = arrays.numbers(start, "start", cure)
    if W.ndim != 2 or len(W) != qsdp.size:
        raise InputError(f"start has the shape {W.shape}. {cure}")
    unit = math.sqrt(qsdp.units.matrix)
    if np.abs(finite_factor(W, "W")).max(initial=0) > _FARTHEST_START * unit:
        raise InputError("start is out of all proportion to the data. Rescale it, or leave it out.")
    return center(W / unit) if qsdp.centered else W / unit


def run_to_result(solver: SemidefiniteSolver, **known_fields: Any) -> EmbeddingResult:
    """Run a solver. ``known_fields`` are those of the result that the solver does not know."""
    control, units = solver.control, solver.qsdp.units
    outcome = control.run(solver, units.objective)
    U, s = solver.X.eigenpairs
    coordinates = oriented(U * np.sqrt(s * units.matrix))
    return EmbeddingResult(
        coordinates=coordinates,
        eigenvalues=s * units.matrix,
        positions=None,
        observed=len(solver.qsdp.targets),
        eta_opt=solver.certificate(control.deadline).eta_opt,
        eta_prim=eta_prim(coordinates),
        **known_fields,
        **vars(replace(outcome, seconds=control.seconds)),
    )


def oriented(points: Floats) -> Floats:
    """Each axis turned so that its first large coordinate is positive, whatever the path taken."""
    sizes = np.abs(points)
    firsts = (sizes >= 0.9 * sizes.max(axis=0)).argmax(axis=0)
    return points * np.where(points[firsts, np.arange(points.shape[1])] < 0, -1.0, 1.0)
