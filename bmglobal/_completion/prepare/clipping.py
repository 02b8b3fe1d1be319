"""The range to which predictions are held: the ``clip`` argument, and what "auto" makes of it."""

from typing import Any

import numpy as np

from bmglobal._completion.prepare.processes import PooledData
from bmglobal._errors import InputError
from bmglobal._types import Floats, Indices

_CURE = "Give (low, high) or False. Each end may be a number, None, or a number for each column."
_SAMPLE = 100_000
# A rating scale has few levels, in whole or half steps. They are all used often, the highest too.
_MOST_LEVELS, _USES_OF_A_LEVEL, _LEAST_TOP_FRACTION = 101, 10, 0.01
# If other columns have negative values, a column needs this many entries to count as never
# negative.
_LEAST_ENTRIES = 20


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
    """Return a rating scale's ends, or else 0 for each column that is never negative."""
    (low, high), width = data.value_range, data.shape[1]
    if has_one_unit and is_rating_scale(data):
        return np.array([[low], [high]])
    if low >= 0:
        return np.array([[0.0], [np.inf]])
    counts = data.counts[1]
    is_bounded = (counts >= _LEAST_ENTRIES) | (not has_one_unit and counts > 0)
    is_bounded &= data.counts_where(1, data.part.values < 0) == 0
    lows = np.where(is_bounded, 0.0, -np.inf)
    return np.array([lows, np.full(width, np.inf)]) if is_bounded.any() else None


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
