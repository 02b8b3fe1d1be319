"""Give a result its positions, by the parts in positions/, and measure how well they fit."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bmglobal._core.control import RunControl
from bmglobal._core.history import Status
from bmglobal._errors import warn
from bmglobal._semidefinite.positions.anchors import Anchors
from bmglobal._semidefinite.positions.axes import aligned, leading_axes, on_principal_axes, oriented
from bmglobal._semidefinite.positions.dimension import fewest_dimensions
from bmglobal._semidefinite.positions.handedness import in_natural_hand
from bmglobal._semidefinite.positions.heuristics import POSITIONS
from bmglobal._semidefinite.positions.narrow_pairs import NarrowFit
from bmglobal._semidefinite.positions.search import PositionSearch
from bmglobal._semidefinite.result import EmbeddingResult
from bmglobal._types import Floats
from bmglobal._validation.distances import Distances


@dataclass(frozen=True)
class PositionRequest:
    """The caller wants positions in ``dim`` dimensions, or with None in as few as will do."""

    dim: int | None
    anchors: Anchors | None
    refine: bool
    #: Whether only the leading axes are refined, as in the paper, and no other start is tried.
    is_papers: bool


def positions(
    result: EmbeddingResult,
    request: PositionRequest,
    search: PositionSearch,
    narrow: NarrowFit | None,
    control: RunControl,
) -> Floats:
    """Find the positions, in the user's units. After Ctrl-C, return the best so far."""
    stress, dim, found = search.true_stress, request.dim, None
    length = np.sqrt(stress.qsdp.units.matrix)
    W = result.coordinates / length
    if not control.interrupted:
        with control.interruptible():
            narrow = narrow and narrow.refined(stress, length)
            if narrow and narrow.suffices(stress):
                dim = narrow.points.shape[1]
            dim = dim or fewest_dimensions(search, W)
            if request.refine and request.is_papers:
                found = stress.minimized(leading_axes(W, dim), *POSITIONS.papers)
            elif request.refine:
                found = search.try_all(W, dim) if request.dim else search.finish(W, dim)
            if narrow and found is not None:
                found = narrow.best_beside(found, stress)
    dim = dim or max(1, result.rank)
    found = search.best(dim) if found is None and request.refine else found
    points = leading_axes(W, dim) if found is None else oriented(on_principal_axes(found))
    if (anchors := request.anchors) is None:
        return in_natural_hand(length * points, result._atoms)

    # Coordinates such as those of a map's grid are large, and would round the search's steps.
    origin = anchors.positions.mean(axis=0)
    targets = (anchors.positions - origin) / length
    points = aligned(points, targets, anchors.points)
    if not request.refine:
        return np.asarray(origin + length * points)
    points[anchors.points] = targets
    if not control.interrupted:
        with control.interruptible():
            points = stress.minimized(points, *POSITIONS.thorough, fixed=anchors.points)
    points = np.asarray(origin + length * points)
    points[anchors.points] = anchors.positions
    return points


def with_misfit(
    result: EmbeddingResult, pairs: Distances, weights: Floats, lengths: Floats
) -> EmbeddingResult:
    """Add the stress and the largest error, given the pairs' ``lengths`` at the positions."""
    lower, upper = (pairs.d, pairs.d) if pairs.lower is None else (pairs.lower, pairs.upper)
    errors, fractions = np.abs(lengths - np.clip(lengths, lower, upper)), weights / weights.max()
    size = float(fractions @ pairs.d**2)
    stress = float(np.sqrt(fractions @ errors**2 / size)) if size else float(errors.any())
    worst = int(errors.argmax())
    fields: Any = {"max_error": float(errors[worst]), "_worst_pair": pairs._pair(worst)}
    return replace(result, stress=stress, observed=len(errors), **fields)


def fits_poorly(result: EmbeddingResult) -> bool:
    return result.stress is not None and result.stress > POSITIONS.poor_stress


def warn_if_it_fits_poorly(
    result: EmbeddingResult, lam_is_given: bool, control: RunControl
) -> None:
    if not fits_poorly(result):
        return
    cure = "Try more dimensions, and check the distances and any anchors for gross errors."
    if result.status is Status.MAX_TIME or control.deadline.passed():
        cure = "max_time cut the search for it short. Raise that."
    elif lam_is_given:
        cure = "Leave lam out, to have it chosen."
    warn(
        f"The picture fits the distances poorly: its stress is {result.stress:.2g}, and "
        f"{result._worst_pair} are off by {result.max_error:.4g}. {cure}"
    )
