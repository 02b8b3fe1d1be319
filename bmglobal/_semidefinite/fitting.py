"""What `embed` and `conform` both do: check the input, build the problem, and solve it."""

import math
import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bmglobal._core.control import Settings, Status
from bmglobal._errors import InputError
from bmglobal._input import keywords
from bmglobal._input.distances import Distances, listed
from bmglobal._kernels.threads import serial_blas
from bmglobal._limits import LARGEST_DISTANCE, LARGEST_WEIGHT
from bmglobal._linalg.graph import Graph
from bmglobal._reference.distances import ReferenceSolver
from bmglobal._reference.option_checks import DISTANCES, reference_options
from bmglobal._reference.options import ReferenceOptions
from bmglobal._semidefinite import refinement as refine
from bmglobal._semidefinite.apg import ApgSolver
from bmglobal._semidefinite.distance_objective import DistanceProblem
from bmglobal._semidefinite.initial_guess import sketch
from bmglobal._semidefinite.objective import Units
from bmglobal._semidefinite.pairs import check_connected, distinct
from bmglobal._semidefinite.problem import FastSolver
from bmglobal._semidefinite.result import EmbeddingResult
from bmglobal._semidefinite.running import inner_start, oriented, solved, start_coordinates
from bmglobal._semidefinite.solver import PsdSolver
from bmglobal._types import Floats

METHODS = ("fast", "reference", "apg")
_LARGEST_LAMBDA = 1e15  # in units of w d². No ‖L(w d²)‖₂ nears it, so beyond it X = 0 all the same
_WIDEST_WEIGHTS = 1e40  # the largest over the smallest
_SINGLE_WEIGHTS = 1e8  # the same, up to which float32 is tried
_AS_GIVEN = 1e30  # the reference method works in the user's units, while they are within this of 1


@dataclass(frozen=True)
class Request:
    """The arguments as the user gave them."""

    lam: Any = None
    weights: Any = None
    method: Any = "fast"
    options: Any = None
    start: Any = None
    progress: bool | None = None
    molecule: bool = False
    refine: bool = False


def place(distances: Any, request: Request, settings: Settings) -> EmbeddingResult:
    """`embed` or `conform`, without the warning for an early stop."""
    method = keywords.choice(request.method, "method", METHODS)
    options = reference_options(request.options, method, DISTANCES)
    lam = None if request.lam is None else keywords.finite_number(request.lam, "lam")
    with serial_blas():
        pairs, w = distinct(listed(distances), request.weights)
        if w is None:
            w = _inverse_squares(pairs) if request.molecule else np.ones(len(pairs.d))
        lam = _default_lambda(pairs, request.molecule) if lam is None else lam
        check_connected(pairs, lam)
        problem = distance_problem(pairs, w, lam, settings.threads, as_given=options is not None)
        W = None
        if request.start is not None:
            W = inner_start(start_coordinates(request.start, pairs.size, pairs.labels), problem)
        solver = _solver(problem, W, settings, method, options)
        facts = {"lam": lam, "labels": pairs.labels, "_atoms": pairs._atoms}
        result = solved(solver, request.progress, **facts)
        return _with_positions(result, problem, request, settings) if request.molecule else result


def distance_problem(
    pairs: Distances, w: Floats, lam: float, threads: int, as_given: bool
) -> DistanceProblem:
    """The problem in units where the longest distance and the mean weight are about 1."""
    if w.max() > _WIDEST_WEIGHTS * w.min():
        raise InputError(
            f"the weight of {pairs._pair(int(w.argmin()))} is {w.min():g}, and the largest is "
            f"{w.max():g}. Keep them within a factor of {_WIDEST_WEIGHTS:g}."
        )
    weight = float(w.mean())
    # With λ < 0, even points at distance 0 are pushed apart.
    length = max(float(pairs.d.max()), math.sqrt(max(0.0, -lam)) / math.sqrt(weight)) or 1.0
    if not (1 / LARGEST_DISTANCE <= length <= LARGEST_DISTANCE and weight >= 1 / LARGEST_WEIGHT):
        raise InputError(
            f"with lam = {lam:g} and weights of about {weight:g}, the points would lie about "
            f"{length:g} apart, which is past the limits of float64. Change the units."
        )
    if as_given:
        if max(length**2, length**-2, weight, 1 / weight) > _AS_GIVEN:
            raise InputError(
                "method='reference' needs distances and weights nearer 1. Rescale them."
            )
        length = weight = 1.0
        inner = min(lam, _LARGEST_LAMBDA * max(1.0, float(w.mean() * pairs.d.max() ** 2)))
    else:
        inner = min(lam, _LARGEST_LAMBDA * weight * length**2) / weight / length**2
    graph = Graph(pairs.size, pairs.i, pairs.j, threads)
    units = Units(length**2, weight * length**4)
    return DistanceProblem(graph, pairs.d / length, w / weight, inner, units)


def _inverse_squares(pairs: Distances) -> Floats:
    shortest = int(pairs.d.argmin())
    if pairs.d[shortest] < LARGEST_WEIGHT**-0.5:
        raise InputError(
            f"distances has {pairs.d[shortest]:g} for {pairs._pair(shortest)}, so its weight "
            "1 / d² is infinite. Leave the pair out, give it a small distance, or pass weights."
        )
    return 1 / pairs.d**2


def _default_lambda(pairs: Distances, molecule: bool) -> float:
    """The paper's. For a kernel it scales the distances to at most 1 first."""
    root, squares = math.sqrt(pairs.size), float(pairs.d @ pairs.d)
    if not molecule:
        return float(pairs.d.max()) ** 2 * root / 10
    return -10 * root / squares if squares else 0.0


def _solver(
    problem: DistanceProblem, W: Floats | None, settings: Settings, method: str,
    options: ReferenceOptions | None,
) -> PsdSolver:  # fmt: skip
    if method == "fast":
        if W is None:
            W = sketch(problem, np.random.default_rng(settings.random_state))
        narrow = problem.weights.max() <= _SINGLE_WEIGHTS * problem.weights.min()
        return FastSolver(problem, W, settings, np.float32 if narrow else np.float64)
    W = np.zeros((problem.size, 0)) if W is None else W
    if options is None:
        return ApgSolver(problem, W, settings)
    return ReferenceSolver(problem, W, settings, options)


def _with_positions(
    result: EmbeddingResult, problem: DistanceProblem, request: Request, settings: Settings
) -> EmbeddingResult:
    positions, length = refine.leading(result.coordinates), math.sqrt(problem.units.matrix)
    interrupted = settings.survive_interrupt and result.status is Status.CALLBACK
    try:
        if request.refine and not interrupted:
            found = refine.refined(problem, result.coordinates / length, settings.deadline)
            positions = oriented(length * found)
    except KeyboardInterrupt:
        if not settings.survive_interrupt:
            raise
    return replace(result, positions=positions, seconds=time.perf_counter() - settings.started)
