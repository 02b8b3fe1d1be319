"""The range to which predictions are held: the ``clip`` argument, and what "auto" makes of it."""

from typing import Any

import numpy as np

from bmglobal._completion.prepare.processes import PooledData
from bmglobal._completion.prepare.standardize import is_table_of_columns
from bmglobal._errors import InputError
from bmglobal._types import Floats, Indices

_CURE = "Give (low, high) or False. Each end may be a number, None, or a number for each column."
_SAMPLE = 100_000
# A rating scale has few levels, in whole or half steps. They are all used often, the highest too.
_MOST_LEVELS, _USES_OF_A_LEVEL, _LEAST_TOP_FRACTION = 101, 10, 0.01
# If other columns have negative values, a column needs this many entries to count as never
# negative.
_LEAST_ENTRIES = 20
_LEAST_BINARY_ROWS = 10  # In a shorter table, a column may have only 0 and 1 by chance.
_MOST_STEPS = 10  # between the ends of one column's own scale
_MOST_BEYOND = 1.5  # Under a transform, no prediction is over this many times the greatest value.


def checked_clip(clip: Any, width: int) -> Floats | None:
    """Return the lowest and the highest prediction: for each column, or for all in one column."""
    if clip is False or clip is np.False_:
        return None
    try:
        low, high = clip
        ends = (-np.inf if low is None else low), (np.inf if high is None else high)
        bounds = np.array(np.broadcast_arrays(*map(np.atleast_1d, ends)), float)
    except (TypeError, ValueError):
        raise InputError(f"clip is {clip!r:.80}. {_CURE}") from None
    if bounds.shape not in ((2, 1), (2, width)) or not (bounds[0] <= bounds[1]).all():
        raise InputError(
            f"clip is {clip!r:.80}, for {width:,} columns, and low must not be over high. {_CURE}"
        )
    return bounds


def natural_bounds(data: PooledData, has_one_unit: bool) -> Floats | None:
    """Return a rating scale's ends, or else the ends that each column shows.

    A column that is never negative has the end 0, and one with a few levels has its own two.
    """
    (low, high), width = data.value_range, data.shape[1]
    if has_one_unit and is_rating_scale(data):
        bounds = np.full((2, width), [[low], [high]])
    else:
        counts = data.counts[1]
        is_bounded = (counts >= _LEAST_ENTRIES) | (not has_one_unit and counts > 0) | (low >= 0)
        if low < 0:
            is_bounded &= data.counts_where(1, data.part.values < 0) == 0
        bounds = np.array([np.where(is_bounded, 0.0, -np.inf), np.full(width, np.inf)])
    if is_table_of_columns(data):
        own = _ends_of_columns(data)
        # On one rating scale, only a column of 0 and 1 is known to have a shorter one.
        is_its_own = (own == [[0], [1]]).all(axis=0) | np.isinf(bounds[1])
        bounds = np.where(np.isfinite(own) & is_its_own, own, bounds)
    return _compact(bounds)


def with_ceilings(bounds: Floats | None, data: PooledData, for_each_column: bool) -> Floats | None:
    """Add an upper end, since undoing a transform can carry a small error far beyond the data."""
    highest = data.column_extremes()[1] if for_each_column else np.array([data.value_range[1]])
    ceilings = _MOST_BEYOND * np.where(np.isinf(highest), highest.max(), highest)
    low, high = np.array([[-np.inf], [np.inf]]) if bounds is None else bounds
    return _compact(np.array(np.broadcast_arrays(low, np.minimum(high, ceilings))))


def _ends_of_columns(data: PooledData) -> Floats:
    """Return the ends of each column's own scale, which are infinite where it shows none.

    Values of 0 and 1 show both. So do whole numbers on a short scale, or up to 100, that often
    reach its end.
    """
    (low, high), counts, part = data.column_extremes(), data.counts[1], data.part
    is_whole = data.counts_where(1, part.values % 1 != 0) == 0
    at_low, at_high = (data.counts_where(1, part.values == end[part.cols]) for end in (low, high))
    is_binary = is_whole & (low >= 0) & (high == 1) & (data.shape[0] >= _LEAST_BINARY_ROWS)
    often = np.maximum(_USES_OF_A_LEVEL / 2, _LEAST_TOP_FRACTION * counts)
    is_short = is_whole & (high - low <= _MOST_STEPS) & (counts >= _LEAST_ENTRIES)
    has_low = is_binary | (is_short & (at_low >= often))
    has_high = is_binary | ((is_short | (high == 100)) & (at_high >= often))
    return np.array([np.where(has_low, low, -np.inf), np.where(has_high, high, np.inf)])


def _compact(bounds: Floats) -> Floats | None:
    if np.isinf(bounds).all():
        return None
    return bounds[:, :1].copy() if (bounds == bounds[:, :1]).all() else bounds


def is_rating_scale(data: PooledData) -> bool:
    sample, (low, high) = data.sample(data.part.values, _SAMPLE), data.value_range
    if (sample * 2 % 1).any() or not 0 < high - low < _MOST_LEVELS:
        return False
    levels, uses = np.unique(sample, return_counts=True)
    top_uses = uses[-1] * (levels[-1] == high)
    is_well_used = len(sample) >= _USES_OF_A_LEVEL * len(levels)
    return bool(
        is_well_used and top_uses >= max(_USES_OF_A_LEVEL / 2, _LEAST_TOP_FRACTION * len(sample))
    )


def clipped(predictions: Floats, bounds: Floats | None, cols: Indices | None) -> Floats:
    """Clip predictions in place. Without ``cols``, they are whole rows."""
    if bounds is None:
        return predictions
    if bounds.shape[1] > 1 and cols is not None:  # An unknown column has no bounds of its own.
        bounds = np.column_stack([bounds, [-np.inf, np.inf]])[:, cols]
    return np.clip(predictions, bounds[0], bounds[1], out=predictions)
