"""Put the times of an axis on a grid of equal steps, on which a cycle has a fixed length.

A slot is a point of that grid. It has one time, or none if a line is absent, or several if the
steps are uneven or the clocks have gone back. Hours of the day and days of the week at which there
is never a line, such as nights and weekends, get no slots.
"""

import re
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from bmglobal._types import Floats, Pointers
from bmglobal._validation.order import DAY, YEAR

_MINUTES = 1, 2, 3, 5, 6, 10, 12, 15, 20, 30
_ROUND_STEPS = np.array(
    [
        *(unit * count for unit in (1, 60) for count in _MINUTES),
        *(3600 * count for count in (1, 2, 3, 4, 6, 8, 12)),
        *(DAY * count for count in (1, 7, 14)),
        *(YEAR / count for count in (12, 4, 2, 1)),
    ]
)
_LONG_DURATION = re.compile(
    r"(?P<count>\d+\.?\d*)? ?(?P<unit>[dDwWMqQyY]|(day|week|month|quarter|year)s?)"
)
_NAMES = {DAY: "a day", 7 * DAY: "a week", YEAR: "a year"}
_NEAR = 0.05  # A step within this fraction of a round one is taken for that.
_MOST_SHARING = 0.05  # If more of the times than this would share a slot, the step is made finer,
_FINEST = 6  # by at most this factor.
MOST_SLOTS_PER_TIME = 12
_OVER_CHANCE = 10  # Hours are closed if this many times more have no line than chance would leave.
_LONGEST_GAP = 0.1  # as a fraction of the number of times, on an axis that is mostly gaps


@dataclass(frozen=True)
class TimeGrid:
    """``slots`` has the slot of each place of the axis, and the first is 0."""

    slots: Pointers
    #: The number of slots in a day, a week and a year, by their seconds, where that is 2 or more.
    calendar: dict[float, float] = field(default_factory=dict)
    step: float = 0.0  # in seconds, or 0 if the labels are not times

    @classmethod
    def of(cls, positions: Floats, clock: Floats | None = None) -> Self:
        """Go by the ``clock``, in seconds, if there is one. The ``positions`` have steps of 1."""
        if clock is not None and np.ptp(clock) > 0:
            ticks = Ticks(clock)
            slots = ticks.slots_of(clock)
            grid = cls(*_with_short_gaps(slots - slots.min(), ticks.calendar), ticks.step)
        else:
            grid = cls(
                *_with_short_gaps(_nearest(positions, usual_step(positions, np.ones(1)))[0], {})
            )
        is_too_sparse = grid.length > MOST_SLOTS_PER_TIME * len(positions)
        return cls(np.argsort(np.argsort(positions))) if is_too_sparse else grid

    @property
    def length(self) -> int:
        return int(self.slots.max()) + 1

    def described(self, period: float) -> str:
        """Put a cycle's length in words."""
        names = {self.calendar.get(whole): name for whole, name in _NAMES.items()}
        return f"{period:.6g} steps" + (f" ({names[period]})" if period in names else "")

    def slots_in(self, seconds: float) -> float:
        """Return the length of a duration. Whole weeks and days leave out what is closed."""
        for whole in 7 * DAY, DAY:
            if whole in self.calendar and seconds % whole == 0:
                return seconds / whole * self.calendar[whole]
        return seconds / self.step


def phases(slots: Pointers, period: float) -> Pointers:
    """Number the slots from 0, so that those which are whole cycles apart have the same number."""
    count = round(period)
    return np.asarray(np.round(slots % period / period * count).astype(np.int64) % count)


def seconds_in(duration: str) -> float | None:
    """Read a text such as "1D", "90min" or "year", or return None if it is no duration."""
    if match := _LONG_DURATION.fullmatch(duration.strip()):
        unit = {"d": DAY, "w": 7 * DAY, "m": YEAR / 12, "q": YEAR / 4, "y": YEAR}
        return float(match["count"] or 1) * unit[match["unit"][0].lower()]
    import pandas as pd

    duration = re.sub(r"(?<![A-Za-z])[HS]\b", lambda match: match[0].lower(), duration)
    try:
        seconds = pd.Timedelta(duration if duration[:1].isdecimal() else f"1{duration}")
    except (ValueError, OverflowError):
        return None
    return seconds.total_seconds() if re.search("[a-zA-Z:]", duration) else None


class Ticks:
    """The grid of a clock, before any long gap is shortened."""

    def __init__(self, clock: Floats) -> None:
        self.step = usual_step(clock)
        ticks, self._shift = _nearest(clock, self.step, from_zero=False)
        per_day = DAY / self.step
        self._per_day = round(per_day) if per_day % 1 == 0 else 1
        days, of_day = np.divmod(ticks, self._per_day)
        self._of_day = _open_phases(days, of_day, self._per_day)
        self._of_week = _open_phases(*np.divmod(days, 7), 7) if per_day % 1 == 0 else np.arange(7)
        self.has_closed_hours = len(self._of_day) < self._per_day

        day = len(self._of_day) if per_day % 1 == 0 else per_day
        week = day * len(self._of_week)
        lengths = {DAY: day, 7 * DAY: week, YEAR: week * YEAR / (7 * DAY)}
        self.calendar = {whole: round(float(n), 6) for whole, n in lengths.items() if n >= 2}
        #: Whether every time lies near a tick.
        self.are_even = bool(
            (np.abs(clock - self._shift - ticks * self.step) < self.step / 5).all()
        )

    def slots_of(self, clock: Floats) -> Pointers:
        """Count slots from 1970. A time that is closed gets the last open slot before it."""
        days, of_day = np.divmod(_rounded((clock - self._shift) / self.step), self._per_day)
        weeks, of_week = np.divmod(days, 7)
        open_days = (
            weeks * len(self._of_week) + np.searchsorted(self._of_week, of_week, "right") - 1
        )
        return np.asarray(
            open_days * len(self._of_day) + np.searchsorted(self._of_day, of_day, "right") - 1
        )

    def times_of(self, slots: Pointers) -> Floats:
        open_days, of_day = np.divmod(slots, len(self._of_day))
        weeks, of_week = np.divmod(open_days, len(self._of_week))
        ticks = (7 * weeks + self._of_week[of_week]) * self._per_day + self._of_day[of_day]
        return np.asarray(ticks * self.step + self._shift)


def slots_beside(clock: Floats, new: Floats) -> tuple[Pointers, Pointers]:
    """Put some new times on the grid of a clock. Return the slots of both, the clock's from 0."""
    ticks = Ticks(clock)
    slots = ticks.slots_of(np.append(clock, new))
    slots, _ = _with_short_gaps(slots - slots.min(), ticks.calendar)
    own, others = np.split(slots, [len(clock)])
    return own - own.min(), others - own.min()


def usual_step(times: Floats, round_steps: Floats = _ROUND_STEPS) -> float:
    """Return the usual step, or a finer one if too many times would then share a slot."""
    distinct = np.unique(times)
    usual = float(np.median(np.diff(distinct))) if len(distinct) > 1 else 1.0
    nearest = float(round_steps[np.abs(np.log(round_steps / usual)).argmin()])
    usual = nearest if abs(usual / nearest - 1) < _NEAR else usual
    finer = round_steps[(round_steps < usual) & (round_steps >= usual / _FINEST)]
    for step in usual, *finer[::-1].tolist():
        sharing = 1 - len(np.unique(_nearest(distinct, step)[0])) / len(distinct)
        if sharing <= _MOST_SHARING * (step / usual) ** 2:  # A finer grid must earn its cost.
            return step
    return float(max(finer[finer <= usual / 2], default=usual / 2))


def _nearest(times: Floats, step: float, from_zero: bool = True) -> tuple[Pointers, float]:
    """Return each time's nearest multiple of the step, once the grid is shifted to suit them.

    Return that shift too.
    """
    angles = 2 * np.pi * (times / step % 1)
    shift = step * float(np.arctan2(np.sin(angles).mean(), np.cos(angles).mean())) / (2 * np.pi)
    ticks = _rounded((times - shift) / step)
    return ticks - from_zero * ticks.min(), shift


def _open_phases(cycles: Pointers, phases: Pointers, length: int) -> Pointers:
    """Return the phases that some cycle has, or all of them if the rest may be absent by chance."""
    present, count = np.unique(phases), len(np.unique(cycles))
    filled = len(np.unique(cycles * length + phases)) / (count * len(present))
    by_chance = length * (1 - filled) ** count  # the number expected to be absent from every cycle
    is_closed = count > 1 and length - len(present) > _OVER_CHANCE * by_chance
    return present if is_closed else np.arange(length)


def _with_short_gaps(
    slots: Pointers, calendar: dict[float, float]
) -> tuple[Pointers, dict[float, float]]:
    """If most slots are empty, take whole weeks out of the long gaps. The year is then lost."""
    distinct, places = np.unique(slots, return_inverse=True)
    if distinct[-1] < 2 * len(distinct):
        return slots, calendar
    week = round(calendar.get(7 * DAY, calendar.get(YEAR, 1)))
    gaps = np.diff(distinct, prepend=0)
    removed = ((gaps - _LONGEST_GAP * len(distinct) - 1).clip(0) // week * week).astype(np.int64)
    if removed.any() and 7 * DAY in calendar:
        calendar = {whole: length for whole, length in calendar.items() if whole != YEAR}
    return (distinct - np.cumsum(removed))[places], calendar


def _rounded(values: Floats) -> Pointers:
    """Round halves up, so that times midway between the ticks stay one tick apart."""
    return np.asarray(np.floor(values + 0.5 + 1e-6).astype(np.int64))
