"""What the data shows before any fit. It decides which models are worth a trial, and no more."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bmglobal._completion.prepare.arguments import CompletionRequest
from bmglobal._completion.prepare.clipping import is_rating_scale
from bmglobal._completion.prepare.neighbours import Neighbours
from bmglobal._completion.prepare.standardize import ColumnScaling, units_differ
from bmglobal._completion.selection.heuristics import SELECTION
from bmglobal._linalg.sparse import COLUMNS, ROWS
from bmglobal._types import Floats, Indices
from bmglobal._validation.order import look_like_times
from bmglobal._validation.parts import gathered

_SAMPLE = 100_000  # entries whose roughness is measured
_SHORTEST_SERIES, _LEAST_STEPS = 4, 20  # Fewer say nothing of an order that labels do not give.


@dataclass(frozen=True)
class DataStructure:
    """``ordered`` lists the user's axes that may be ordered, the likeliest first."""

    ordered: tuple[int, ...]
    is_smooth: bool  # whether the values clearly run smoothly along the first of them
    has_empty_times: bool  # whether that one is of times, and only smoothness can fill some
    is_table: bool
    has_uneven_counts: bool
    value_ratio: float  # the largest value over the least, or 0 if logarithms make no sense

    @classmethod
    def of(cls, request: CompletionRequest) -> Self:
        data = request.data
        counts = [some[some > 0] for some in map(data._counts, (ROWS, COLUMNS))]
        density = data._total() / len(counts[ROWS]) / len(counts[COLUMNS])
        is_table = density >= SELECTION.table_density
        is_uneven = any(
            some.var() > SELECTION.uneven_counts * some.mean() * max(0.01, 1 - density)
            for some in counts
        )
        low, high = data._processes.extremes(data.values)
        ratio = high / low if low > 0 and not is_rating_scale(data) else 0.0

        if "priors" in request.open_choices:
            found = [_order_evidence(request, side, is_table) for side in (COLUMNS, ROWS)]
        else:
            priors = request.specification.priors
            found = [OrderEvidence(side) for side in (COLUMNS, ROWS) if priors[side].smooth]
        ranked = sorted(filter(None, found), key=OrderEvidence.doubt)
        is_smooth = bool(ranked) and ranked[0].roughness < SELECTION.smooth_roughness
        ordered = tuple(axis.side for axis in ranked)
        is_time = bool(ranked) and request.axes[ordered[0]].order.is_time
        has_empty_times = is_time and len(counts[ordered[0]]) < data.shape[ordered[0]]
        return cls(ordered, is_smooth, has_empty_times, is_table, is_uneven, ratio)


@dataclass(frozen=True)
class OrderEvidence:
    """Why one axis may be ordered. See `_roughness` for the two measures."""

    side: int
    is_time: bool = True
    roughness: float = 0.0
    roughness_of_deviations: float = 0.0

    def doubt(self) -> tuple[bool, float]:
        """Rows that are sorted by size look smooth too, but their deviations do not."""
        return not self.is_time, self.roughness + self.roughness_of_deviations


def _order_evidence(request: CompletionRequest, side: int, is_table: bool) -> OrderEvidence | None:
    """None if the axis has no order."""
    axis = request.axes[side]
    if axis.size < 3 or not (is_table or look_like_times(axis.labels)):
        return None
    series, places, values = _sampled_series(request, side)
    roughness = _roughness(series, values)
    if axis.order.is_time and (is_table or roughness < SELECTION.ordered_roughness):
        return OrderEvidence(side, True, roughness)
    are_samples = side == ROWS and request.arguments.rows_are_samples
    limit = SELECTION.ordered_sample_roughness if are_samples else SELECTION.ordered_roughness
    steps = (np.bincount(series) - 2).clip(0).sum()
    if axis.size < _SHORTEST_SERIES or steps < _LEAST_STEPS or roughness >= limit:
        return None
    deviations = np.log(values) if values.min() > 0 else values
    for lines in series, places:
        means = np.bincount(lines, deviations) / np.bincount(lines).clip(1)
        deviations = deviations - means[lines]
    return OrderEvidence(side, False, roughness, _roughness(series, deviations))


def _sampled_series(request: CompletionRequest, side: int) -> tuple[Indices, Indices, Floats]:
    """The series, the place and the value of some entries: whole series, each in its order."""
    data, positions = request.data, request.axes[side].order.positions
    stride, first = 1 + data._total() // _SAMPLE, int(data._counts(1 - side).argmax())
    sample = gathered(data, (data.rows, data.cols)[1 - side] % stride == first % stride)
    places, series = (sample.rows, sample.cols) if side == ROWS else (sample.cols, sample.rows)
    rising = Neighbours(series, places, positions).rising
    values = sample.values[rising]
    if side == COLUMNS and request.specification.standardize and units_differ(data):
        values = ColumnScaling.of(data).standardized(values, places[rising])  # Units are no order.
    return series[rising] // stride, places[rising], values


def _roughness(series: Indices, values: Floats) -> float:
    """How much neighbours differ, over how much any two values of a series do.

    It is about 1 without an order, and is a mean over the series, whatever their sizes.
    """
    counts, is_step = np.bincount(series), series[1:] == series[:-1]
    steps = np.bincount(series[1:], np.abs(np.diff(values)) * is_step, len(counts))
    # The sum of the distances between all pairs of a series, from its sorted values.
    firsts = (np.cumsum(counts) - counts)[series]
    ranks, rising = np.arange(len(values)) - firsts, values[np.lexsort((values, series))]
    pairs = np.bincount(series, (rising - rising[firsts]) * (2 * ranks - counts[series] + 1))
    used = (counts > 2) & (pairs > 0)
    if not used.any():
        return 1.0
    ratios = steps[used] * counts[used] / (2 * pairs[used])
    return float(np.average(ratios, weights=counts[used] - 2))
