"""Do the work of `embed` and `conform`: check the input, solve the QSDP, and find positions."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bmglobal._core.control import RunControl
from bmglobal._errors import InputError, silenced
from bmglobal._kernels.threads import serial_blas
from bmglobal._reference.checked_options import DISTANCE_OPTIONS, reference_options
from bmglobal._reference.distances import ReferenceDistanceSolver
from bmglobal._reference.options import ReferenceOptions
from bmglobal._resources.limits import LARGEST_WEIGHT, require_memory
from bmglobal._semidefinite import connectivity, positioning
from bmglobal._semidefinite.apg import ApgSolver
from bmglobal._semidefinite.bm_global import SemidefiniteBmGlobal
from bmglobal._semidefinite.conversion import distance_qsdp, run_to_result, start_factor
from bmglobal._semidefinite.distance_qsdp import DistanceQsdp
from bmglobal._semidefinite.initial_guess import initial_guess
from bmglobal._semidefinite.lambda_choice import LambdaChoice, has_only_near_pairs, papers_lambda
from bmglobal._semidefinite.pairs import distinct, extended
from bmglobal._semidefinite.positions.anchors import Anchors
from bmglobal._semidefinite.positions.axes import leading_axes
from bmglobal._semidefinite.positions.heuristics import POSITIONS
from bmglobal._semidefinite.positions.narrow_pairs import NarrowFit
from bmglobal._semidefinite.positions.search import PositionSearch, rigid_count
from bmglobal._semidefinite.positions.stress import Stress
from bmglobal._semidefinite.result import EmbeddingResult
from bmglobal._semidefinite.solver import SemidefiniteSolver
from bmglobal._types import Floats
from bmglobal._validation import keywords
from bmglobal._validation.bounds import listed_with_bounds
from bmglobal._validation.distances import Distances, selected

METHODS = ("fast", "reference", "apg")
_LARGE_DIM = 5000  # A larger dim takes long, and so is refused unless there are as many points.
_COPIES = 24  # L-BFGS and the search hold this many copies of the positions.


@dataclass(frozen=True)
class DistanceArguments:
    """These arguments describe the problem, as the user gave them."""

    lam: Any = None
    weights: Any = None
    method: Any = "fast"
    options: Any = None
    start: Any = None
    dim: Any = None
    bounds: Any = None
    anchors: Any = None
    refine: Any = True
    molecule: bool = False  # If so, the call is `conform`.

    @property
    def chooses_lambda(self) -> bool:
        return self.lam is None and self.method == "fast"


def fit_distances(
    distances: Any, arguments: DistanceArguments, control: RunControl
) -> tuple[EmbeddingResult, Distances]:
    """Run `embed` or `conform` without its warnings, and also return the pairs as fitted."""
    method = keywords.choice(arguments.method, "method", METHODS)
    options = reference_options(arguments.options, method, DISTANCE_OPTIONS)
    lam = checked_lambda(arguments.lam, "lam")
    with serial_blas():
        pairs, weights = _known_pairs(distances, arguments)
        request = _position_request(arguments, pairs)
        if lam is None and not arguments.chooses_lambda:
            lam = papers_lambda(pairs, arguments.molecule)
        qsdp = _problem(pairs, weights, lam, request, arguments, control)

        rng, start = np.random.default_rng(control.settings.seed), None
        if arguments.start is not None:
            start = start_factor(arguments.start, qsdp, pairs.labels)
        needs_guess = request is not None or (method == "fast" and start is None)
        guess = initial_guess(qsdp, rng) if needs_guess else np.zeros((qsdp.size, 0))
        first = guess if method == "fast" else guess[:, :0]  # The other methods begin at 0.
        search = None
        if request is not None:
            is_near = has_only_near_pairs(qsdp, guess)
            search = PositionSearch(Stress(qsdp, control.deadline), is_near, rng)
            if lam is None:
                choice = LambdaChoice(qsdp, guess)
                with control.interruptible():
                    choice.run(search, request.dim, control)
                qsdp, first = qsdp.with_lambda(choice.lam), choice.start
                lam = choice.lam * qsdp.units.objective / qsdp.units.matrix

        solver = _solver(qsdp, first if start is None else start, control, method, options)
        axes = "xyz" if arguments.molecule else ""
        result = run_to_result(
            solver, lam=lam, labels=pairs.labels, _atoms=pairs._atoms, _axes=axes
        )
        if request is not None and search is not None:
            narrow = _narrow_fit(pairs, weights, request, control)
            positions = positioning.positions(result, request, search, narrow, control)
            result = replace(result, positions=positions)
        points = leading_axes(result._points, max(1, result._points.shape[1]))
        lengths = np.sqrt(qsdp.forward(points, points)[: len(weights)])
        result = positioning.with_misfit(result, pairs, weights, lengths)
    return replace(result, seconds=control.seconds), pairs


def checked_lambda(lam: Any, name: str) -> float | None:
    """Return λ as a number, or None if it is to be worked out."""
    if not isinstance(lam, str):
        return None if lam is None else keywords.finite_number(lam, name)
    if lam != "paper":
        raise InputError(f"{name} is {lam!r}. Give a number or 'paper', or leave it out.")
    return None


def _known_pairs(distances: Any, arguments: DistanceArguments) -> tuple[Distances, Floats]:
    """Return each pair once, and its weight."""
    found = listed_with_bounds(distances, arguments.bounds, not arguments.chooses_lambda)
    pairs, weights = distinct(found, arguments.weights)
    if pairs.lower is not None and arguments.method != "fast":
        raise InputError(f"method={arguments.method!r} has no bounds. Leave the method out.")
    if weights is None:
        weights = _inverse_squares(pairs) if arguments.molecule else np.ones(len(pairs.d))
    return pairs, weights


def _position_request(
    arguments: DistanceArguments, pairs: Distances
) -> positioning.PositionRequest | None:
    """Check what is asked of the positions. Return None if the call wants none."""
    dim = None if arguments.dim is None else keywords.whole_number(arguments.dim, "dim")
    require_memory(8 * _COPIES * pairs.size * (dim or 0), f"dim={dim}", "Give fewer dimensions.")
    if dim and dim > max(pairs.size, _LARGE_DIM):
        raise InputError(
            f"dim is {dim:,}, but {pairs.size:,} points span at most {pairs.size - 1:,} "
            "dimensions. Give fewer."
        )
    refine = keywords.switch(arguments.refine, "refine")
    anchors = None if arguments.anchors is None else Anchors.of(arguments.anchors, pairs, dim)
    dim = dim if anchors is None else anchors.positions.shape[1]
    if dim is None and not (arguments.chooses_lambda or arguments.molecule):
        return None
    is_papers = arguments.molecule and not arguments.chooses_lambda
    return positioning.PositionRequest(dim, anchors, refine, is_papers)


def _problem(
    pairs: Distances,
    weights: Floats,
    lam: float | None,
    request: positioning.PositionRequest | None,
    arguments: DistanceArguments,
    control: RunControl,
) -> DistanceQsdp:
    """Pose the QSDP, with any added pairs last, and with λ = 0 if that is to be chosen."""
    if request is not None and request.anchors is not None:
        i, j, d = request.anchors.pairs()
        is_inverse = arguments.molecule and arguments.weights is None
        typical = np.median(weights * pairs.d**2) / d**2 if is_inverse else np.median(weights)
        pairs, weights = extended(pairs, weights, (i, j, d), typical)
    pieces = connectivity.Pieces(pairs)
    # If λ is to be chosen, loose pieces are tied on, unless they form a molecule or have bounds.
    cannot_tie = arguments.molecule or pairs.lower is not None
    pieces.check(must_hold=cannot_tie if lam is None else lam < 0)
    if lam is None and pieces.count > 1:
        pairs, weights = extended(pairs, weights, pieces.links(), np.median(weights))
    like_release = arguments.method == "reference"
    return distance_qsdp(pairs, weights, lam or 0.0, control.settings.threads, like_release)


def _narrow_fit(
    pairs: Distances, weights: Floats, request: positioning.PositionRequest, control: RunControl
) -> NarrowFit | None:
    """Fit the exact and narrowly bounded pairs alone, if they may be enough to fix the points."""
    if pairs.lower is None or pairs.upper is None or not request.refine or control.interrupted:
        return None
    is_narrow = pairs.lower >= (1 - POSITIONS.narrow_bounds) * pairs.upper
    count, fit = int(is_narrow.sum()), None
    if is_narrow.all() or count < rigid_count(pairs.size, request.dim or 2):
        return None
    narrow = replace(selected(pairs, is_narrow), lower=None, upper=None)
    arguments = DistanceArguments(weights=weights[is_narrow], dim=request.dim)
    with silenced(), control.interruptible():
        fit, _ = fit_distances(narrow, arguments, control.for_a_part())
    return NarrowFit(fit._points, count, fit.stress or 0.0) if fit else None


def _inverse_squares(pairs: Distances) -> Floats:
    shortest = int(pairs.d.argmin())
    if pairs.d[shortest] < LARGEST_WEIGHT**-0.5:
        raise InputError(
            f"distances has {pairs.d[shortest]:g} for {pairs._pair(shortest)}, so its weight "
            "1 / d² is infinite. Leave the pair out, give it a small distance, or pass weights."
        )
    return 1 / pairs.d**2


def _solver(
    qsdp: DistanceQsdp,
    start: Floats,
    control: RunControl,
    method: str,
    options: ReferenceOptions | None,
) -> SemidefiniteSolver:
    if method == "fast":
        return SemidefiniteBmGlobal(qsdp, start, control, qsdp.precision)
    if options is None:
        return ApgSolver(qsdp, start, control)
    return ReferenceDistanceSolver(qsdp, start, control, options)
