"""What the data shows before any fit. It decides which models are worth a trial, and no more."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bmglobal._completion.entries.neighbours import Neighbours
from bmglobal._completion.prepare.clipping import is_rating_scale
from bmglobal._completion.prepare.standardize import (
    ColumnScaling,
    is_table_of_columns,
    units_differ,
)
from bmglobal._completion.prepare.validated import ValidatedData
from bmglobal._completion.selection.heuristics import SELECTION
from bmglobal._completion.selection.series.long_series import LongSeries
from bmglobal._linalg.sparse import COLUMNS, ROWS
from bmglobal._types import Floats, Indices
from bmglobal._validation.order import look_like_times

_SAMPLE = 100_000  # entries whose roughness is measured
_MOST_COLUMNS = 100  # whose covariance is learned
_WIDE = 20  # A table with a side shorter than this gets no prior from its pattern.
_SHORTEST_SERIES, _LEAST_STEPS = 4, 20  # Fewer say nothing of an order that labels do not give.


@dataclass(frozen=True)
class DataStructure:
    """``ordered`` lists the user's axes that may be ordered, the likeliest first."""

    ordered: tuple[int, ...]
    series: LongSeries | None
    is_smooth: bool  # whether the values clearly run smoothly along the first ordered axis
    has_empty_times: bool  # whether that one is of times, and only smoothness can fill some
    is_table: bool
    is_tall: bool  # whether it has few columns, and enough rows to learn their covariance
    is_panel: bool  # whether the columns are times, and so share one unit
    units_differ: bool
    has_empty_columns: bool
    has_thin_rows: bool  # whether some row of a table has hardly any entries
    has_uneven_counts: bool
    value_ratio: float  # the largest value over the least, or 0 if logarithms make no sense
    transforms: tuple[str, ...]  # the scales that the values could take

    @property
    def may_standardize(self) -> bool:
        """An empty column could not be filled, since it would have no unit."""
        return self.units_differ or not (self.is_panel or self.has_empty_columns)

    @property
    def period(self) -> float:
        return self.series.period if self.series else 0.0

    @classmethod
    def of(cls, validated: ValidatedData) -> Self:
        data = validated.observed
        counts = [some[some > 0] for some in data.counts]
        density = data.count / len(counts[ROWS]) / len(counts[COLUMNS])
        is_table = density >= SELECTION.table_density
        is_uneven = any(
            some.var() > SELECTION.uneven_counts * some.mean() * max(0.01, 1 - density)
            for some in counts
        )
        low, high = data.value_range
        is_skewable = low >= 0 and high > SELECTION.log_ratio * low and not is_rating_scale(data)
        transforms: tuple[str, ...] = ("linear",)
        if is_skewable and (low > 0 or is_table_of_columns(data)):
            transforms = ("linear", "log" if low > 0 else "sqrt")
        has_units = units_differ(data) and not validated.axes[COLUMNS].order.is_time
        # The pattern of a table with a few columns says only which of them are often missing.
        is_uneven = is_uneven and not has_units and (not is_table or min(data.shape) >= _WIDE)

        if "priors" in validated.open_choices:
            found = [
                _order_evidence(validated, side, is_table, has_units) for side in (COLUMNS, ROWS)
            ]
        else:
            priors = validated.specification.priors
            sides = sorted((COLUMNS, ROWS), key=lambda side: not priors[side].period)
            found = [OrderEvidence(s) for s in sides if priors[s].smooth or priors[s].period]
        ranked = sorted(filter(None, found), key=OrderEvidence.weakness)
        is_smooth = bool(ranked) and ranked[0].roughness < SELECTION.smooth_roughness
        ordered = tuple(axis.side for axis in ranked)
        series = LongSeries.of(validated, ordered) if _may_have_cycles(validated) else None
        ordered = ordered or ((series.side,) if series else ())
        is_time = bool(ranked) and validated.axes[ordered[0]].order.is_time
        has_empty_times = is_time and len(counts[ordered[0]]) < data.shape[ordered[0]]
        is_smooth |= has_empty_times and is_table  # Nothing else can fill those.
        height, width = map(len, counts)
        return cls(
            ordered,
            series,
            is_smooth,
            has_empty_times,
            is_table,
            is_tall=is_table_of_columns(data) and 2 <= width <= min(height, _MOST_COLUMNS),
            is_panel=validated.axes[COLUMNS].order.is_time,
            units_differ=has_units,
            has_empty_columns=width < data.shape[COLUMNS],
            has_thin_rows=is_table and data.counts[ROWS].min() < min(2, width / 4),
            has_uneven_counts=is_uneven,
            value_ratio=high / low if "log" in transforms else 0.0,
            transforms=transforms,
        )


@dataclass(frozen=True)
class OrderEvidence:
    """Why one axis may be ordered. See `_roughness` for the two measures."""

    side: int
    is_time: bool = True
    roughness: float = 0.0
    roughness_of_deviations: float = 0.0

    def weakness(self) -> tuple[bool, float]:
        """Rows that are sorted by size look smooth too, but their deviations do not."""
        return not self.is_time, self.roughness + self.roughness_of_deviations


def _may_have_cycles(validated: ValidatedData) -> bool:
    """Say whether the priors are left open, or state a period."""
    priors = validated.specification.priors
    return "priors" in validated.open_choices or any(prior.period for prior in priors)


def _order_evidence(
    validated: ValidatedData, side: int, is_table: bool, has_units: bool
) -> OrderEvidence | None:
    """Return why an axis may be ordered, or None if it has no order."""
    axis = validated.axes[side]
    if axis.size < 3 or not (is_table or look_like_times(axis.labels)):
        return None
    series, places, values = _sampled_series(validated, side, has_units)
    roughness = _roughness(series, values)
    if axis.order.is_time and (is_table or roughness < SELECTION.ordered_roughness):
        return OrderEvidence(side, True, roughness)
    limit = SELECTION.ordered_roughness
    steps = (np.bincount(series) - 2).clip(0).sum()
    if axis.size < _SHORTEST_SERIES or steps < _LEAST_STEPS or roughness >= limit:
        return None
    deviations = np.log(values) if values.min() > 0 else values
    for groups in series, places:
        means = np.bincount(groups, deviations) / np.bincount(groups).clip(1)
        deviations = deviations - means[groups]
    return OrderEvidence(side, False, roughness, _roughness(series, deviations))


def _sampled_series(
    validated: ValidatedData, side: int, has_units: bool
) -> tuple[Indices, Indices, Floats]:
    """Return the series, place and value of some entries: whole series, each in its order."""
    data, positions = validated.observed, validated.axes[side].order.positions
    stride, first = 1 + data.count // _SAMPLE, int(data.counts[1 - side].argmax())
    sample = data.gathered(
        (data.part.rows, data.part.cols)[1 - side] % stride == first % stride
    ).part
    places, series = (sample.rows, sample.cols) if side == ROWS else (sample.cols, sample.rows)
    rising = Neighbours(series, places, positions).rising
    values = sample.values[rising]
    if side == COLUMNS and has_units:
        values = ColumnScaling.of(data).standardized(values, places[rising])  # Units are no order.
    return series[rising] // stride, places[rising], values


def _roughness(series: Indices, values: Floats) -> float:
    """Return how much neighbours differ, over how much any two values of a series do.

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
