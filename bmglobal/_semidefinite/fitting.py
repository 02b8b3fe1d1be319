"""What `embed` and `conform` both do: check the input, build the qsdp, and solve it."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bmglobal._core.control import RunControl
from bmglobal._errors import InputError
from bmglobal._input import keywords
from bmglobal._input.distances import Distances, listed
from bmglobal._kernels.threads import serial_blas
from bmglobal._limits import LARGEST_DISTANCE, LARGEST_WEIGHT
from bmglobal._linalg.graph import Graph
from bmglobal._reference.checked_options import DISTANCE_OPTIONS, reference_options
from bmglobal._reference.distances import ReferenceDistanceSolver
from bmglobal._reference.options import ReferenceOptions
from bmglobal._semidefinite.apg import ApgSolver
from bmglobal._semidefinite.conversion import oriented, run_to_result, start_factor
from bmglobal._semidefinite.distance_qsdp import DistanceQsdp
from bmglobal._semidefinite.heuristics import HEURISTICS
from bmglobal._semidefinite.initial_guess import initial_guess
from bmglobal._semidefinite.pairs import check_connected, distinct
from bmglobal._semidefinite.problem import SemidefiniteProblem
from bmglobal._semidefinite.qsdp import Units
from bmglobal._semidefinite.refinement import leading_axes, refined
from bmglobal._semidefinite.result import EmbeddingResult
from bmglobal._semidefinite.solver import SemidefiniteSolver
from bmglobal._types import Floats

METHODS = ("fast", "reference", "apg")
_LARGEST_LAMBDA = 1e15  # in units of w d². No ‖L(w d²)‖₂ nears it, so beyond it X = 0 all the same
_WIDEST_WEIGHTS = 1e40  # the largest over the smallest
_RELEASE_UNITS = (
    1e30  # the reference method works in the user's units, while they are within this of 1
)


@dataclass(frozen=True)
class DistanceArguments:
    """The arguments that describe the problem, as the user gave them."""

    lam: Any = None
    weights: Any = None
    method: Any = "fast"
    options: Any = None
    start: Any = None
    molecule: bool = False  # If so, the call is `conform`.
    refine: bool = False


def fit_distances(
    distances: Any, arguments: DistanceArguments, control: RunControl
) -> EmbeddingResult:
    """`embed` or `conform`, without the warning for an early stop."""
    method = keywords.choice(arguments.method, "method", METHODS)
    options = reference_options(arguments.options, method, DISTANCE_OPTIONS)
    lam = None if arguments.lam is None else keywords.finite_number(arguments.lam, "lam")
    with serial_blas():
        pairs, w = distinct(listed(distances), arguments.weights)
        if w is None:
            w = _inverse_squares(pairs) if arguments.molecule else np.ones(len(pairs.d))
        lam = _default_lambda(pairs, arguments.molecule) if lam is None else lam
        check_connected(pairs, lam)
        qsdp = distance_qsdp(
            pairs, w, lam, control.settings.threads, like_release=options is not None
        )
        start = (
            None if arguments.start is None else start_factor(arguments.start, qsdp, pairs.labels)
        )
        solver = _solver(qsdp, start, control, method, options)
        result = run_to_result(solver, lam=lam, labels=pairs.labels, _atoms=pairs._atoms)
        if arguments.molecule:
            positions = _positions(result.coordinates, qsdp, arguments.refine, control)
            result = replace(result, positions=positions, seconds=control.seconds)
    return result


def distance_qsdp(
    pairs: Distances, w: Floats, lam: float, threads: int, like_release: bool
) -> DistanceQsdp:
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
    if like_release:
        if max(length**2, length**-2, weight, 1 / weight) > _RELEASE_UNITS:
            raise InputError(
                "method='reference' needs distances and weights nearer 1. Rescale them."
            )
        length = weight = 1.0
        scaled_lam = min(lam, _LARGEST_LAMBDA * max(1.0, float(w.mean() * pairs.d.max() ** 2)))
    else:
        scaled_lam = min(lam, _LARGEST_LAMBDA * weight * length**2) / weight / length**2
    graph = Graph(pairs.size, pairs.i, pairs.j, threads)
    units = Units(length**2, weight * length**4)
    return DistanceQsdp(graph, pairs.d / length, w / weight, scaled_lam, units)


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
    qsdp: DistanceQsdp,
    start: Floats | None,
    control: RunControl,
    method: str,
    options: ReferenceOptions | None,
) -> SemidefiniteSolver:
    if method == "fast":
        if start is None:
            start = initial_guess(qsdp, np.random.default_rng(control.settings.seed))
        is_narrow = qsdp.weights.max() <= HEURISTICS.single_precision_weights * qsdp.weights.min()
        return SemidefiniteProblem(qsdp, start, control, np.float32 if is_narrow else np.float64)
    start = np.zeros((qsdp.size, 0)) if start is None else start
    if options is None:
        return ApgSolver(qsdp, start, control)
    return ReferenceDistanceSolver(qsdp, start, control, options)


def _positions(
    coordinates: Floats, qsdp: DistanceQsdp, refine: bool, control: RunControl
) -> Floats:
    """The points in three dimensions. After Ctrl-C they are not refined."""
    if refine and not control.interrupted:
        with control.interruptible():
            length = math.sqrt(qsdp.units.matrix)
            return oriented(length * refined(qsdp, coordinates / length, control.deadline))
    return leading_axes(coordinates)
