"""Find the times that evenly spaced labels lack."""

from typing import NamedTuple, Self

import numpy as np

from bmglobal._types import Floats, Mask
from bmglobal._validation import ids
from bmglobal._validation.order import DAY, clock_times, look_like_times, zone_offsets
from bmglobal._validation.time_grid import MOST_SLOTS_PER_TIME, Ticks

_HOUR = 3600
_SUNDAY = 3  # Day 0, the first of 1970, was a Thursday.
# Clocks go forward on the first Sunday from these months and days: in America, Europe, Oceania.
_SPRING_SUNDAYS = (3, 8), (3, 25), (9, 24), (10, 1)
_RARE = 0.2  # An hour or a weekday with this fraction of the usual lines has only stray ones.


class AbsentTimes(NamedTuple):
    """The ``clock`` has a time for each label, which is its local time less its ``offsets``."""

    clock: Floats
    offsets: Floats
    step: float
    absent: Floats

    @classmethod
    def of(cls, labels: ids.Labels | None) -> Self | None:
        """Return None unless the labels are times on an even grid."""
        clock = clock_times(labels) if look_like_times(labels) else None
        if labels is None or clock is None:
            return None
        ticks, zones, offsets = Ticks(clock), zone_offsets(labels, clock), np.zeros(len(clock))
        # Readings around the clock are evenly spaced in universal time, and others in local time.
        if zones is not None and ticks.step <= _HOUR and not ticks.has_closed_hours:
            clock, offsets, ticks = clock - zones, zones, Ticks(clock - zones)
        slots = ticks.slots_of(clock)
        if not ticks.are_even or np.ptp(slots) > MOST_SLOTS_PER_TIME * len(clock):
            return None
        absent = ticks.times_of(np.setdiff1d(np.arange(slots.min(), slots.max()), slots))
        for length, unit in (DAY, ticks.step), (7 * DAY, DAY):
            if length in ticks.calendar and ticks.step <= DAY:
                absent = absent[~_is_at_rare_phase(absent, clock, length, unit)]
        if zones is None and ticks.step <= _HOUR:
            absent = absent[~_may_be_skipped_in_spring(absent, ticks.step)]
        return cls(clock, offsets, ticks.step, absent)


def _is_at_rare_phase(absent: Floats, clock: Floats, length: float, unit: float) -> Mask:
    """One line on a Saturday does not make all of the other Saturdays absent."""
    known, wanted = (((times + 0.5) % length // unit).astype(int) for times in (clock, absent))
    counts = np.bincount(known, minlength=int(length // unit) + 1)
    has_cycles_enough = np.ptp(clock) > 2 * length
    return np.asarray((counts[wanted] < _RARE * np.median(counts[known])) & has_cycles_enough)


def _may_be_skipped_in_spring(absent: Floats, step: float) -> Mask:
    """Mark the times of an hour that is absent by itself, early on a day when clocks go forward."""
    days, seconds = np.divmod(np.round(absent), DAY)
    dates = days.astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    month, day = months.astype(int) % 12 + 1, (dates - months).astype(int) + 1
    in_week = [
        (month == own) & (first <= day) & (day < first + 7) for own, first in _SPRING_SUNDAYS
    ]
    runs = np.cumsum(np.diff(absent, prepend=-np.inf) > 1.5 * step)
    is_early_hour = (np.bincount(runs)[runs] * step == _HOUR) & (seconds < 4 * _HOUR)
    return np.asarray((days % 7 == _SUNDAY) & np.any(in_week, axis=0) & is_early_hour)
