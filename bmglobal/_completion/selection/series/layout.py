"""The data on one scale as circles, each series without its mean and trend, and over its spread."""

import math
from typing import NamedTuple

import numpy as np

from bmglobal._completion.entries.entry_list import EntryList
from bmglobal._completion.model.priors.spectrum import Patterns, circle_length
from bmglobal._completion.prepare.prepared import PreparedData
from bmglobal._completion.selection.series.first_fills import first_fills
from bmglobal._completion.selection.series.long_series import LongSeries
from bmglobal._completion.selection.series.patterns import fitted_patterns
from bmglobal._completion.solver.series.circles import Circles
from bmglobal._types import Floats, Pointers

LEAST_SPREAD = 1e-10  # A spread under this fraction of the solver's unit is taken for none.
_LEAST_JOINING, _SHORT = 0.05, 100  # as a fraction of the slots, and for short series in slots
_ENDS_APART = 4  # The joining slots are this many times the longest end, up to half of the data's.
_CLEAR_TREND = 0.3  # Trends are taken out if one explains this fraction of its series' variance.


class Standardized(NamedTuple):
    """A value is its slot's mean, plus its series' spread times its value in the ``circles``."""

    circles: Circles
    means: Floats
    # These are parts of the means of the first in the stack.
    slopes: Floats
    patterns: Patterns  # over the spreads


class SeriesLayout:
    """A circle has ``span`` slots for the data, and at least ``joining`` more."""

    def __init__(self, prepared: PreparedData, series: LongSeries) -> None:
        self._side, self._slots = prepared.solver_slots(series.side)
        self.span, self._periods = int(self._slots.max()) + 1, series.cycles
        self._series = np.flatnonzero(prepared.entries.pattern.counts(1 - self._side))
        whole = self._circles(prepared.entries, self.span)
        # A hole at one end of a series must not be drawn towards its other end.
        end = max(int(whole.is_seen[..., ::way].argmax(axis=-1).max()) for way in (1, -1))
        self.joining = max(
            math.ceil(_LEAST_JOINING * self.span),
            min(self.span, _SHORT),
            min(_ENDS_APART * end, self.span // 2),
        )
        spreads = whole.spreads()[0]
        varies = spreads > LEAST_SPREAD
        self.spreads = np.where(varies, spreads, spreads[varies].min(initial=1.0))
        self._has_trends = self._explained_by_trends(whole) > _CLEAR_TREND

    def standardized(self, stack: list[EntryList], with_patterns: bool) -> Standardized:
        length = circle_length(self.span + self.joining, self._periods)
        given = Circles.stacked([self._circles(entries, length) for entries in stack])
        circles = Circles((given.values - given.means(given.values)) / self.spreads, given.weights)
        slopes, times = np.zeros((*given.values.shape[:2], 1)), np.arange(length)
        if self._has_trends:
            # All series are fitted over the same times, which keeps any linear relation among them.
            filled = first_fills(circles, self._periods)
            some = np.broadcast_to(given.is_seen.any(axis=1, keepdims=True), filled.shape)
            slopes = self.spreads * self._trend(Circles(filled, some.astype(float)))[0]
        means = slopes * times + given.means(given.values - slopes * times)
        deviations = (given.values - means) / self.spreads * given.is_seen
        found = [Patterns.none(len(self._series))]
        if with_patterns:
            pairs = zip(deviations[..., : self.span], given.is_seen[..., : self.span], strict=True)
            found = [fitted_patterns(*pair, self._periods) for pair in pairs]
            explained = np.array([own.at(times) for own in found])
            means += self.spreads * explained
            deviations -= explained * given.is_seen
        return Standardized(Circles(deviations, given.weights), means, slopes[0, :, 0], found[0])

    def at_entries(self, tables: Floats, stack: list[EntryList]) -> Floats:
        pairs = zip(tables, stack, strict=True)
        return np.concatenate([table[self._cells(entries)] for table, entries in pairs])

    def _circles(self, entries: EntryList, length: int) -> Circles:
        whole = entries.gathered()
        return Circles.of(*self._cells(whole), whole.values, None, (len(self._series), length))

    def _cells(self, entries: EntryList) -> tuple[Pointers, Pointers]:
        series, places = entries.cells[1 - self._side], entries.cells[self._side]
        return np.searchsorted(self._series, series), self._slots[places]

    def _explained_by_trends(self, whole: Circles) -> float:
        is_long = whole.is_seen.sum(axis=-1, keepdims=True) > self.span / 2
        return float((self._trend(whole)[1] * is_long).max())

    def _trend(self, circles: Circles) -> tuple[Floats, Floats]:
        """Return each series' slope beside its seasonal means, and the fraction it explains."""
        times = np.broadcast_to(np.arange(circles.values.shape[-1]) * 1.0, circles.values.shape)
        period = self._periods[0] if self._periods else 1
        t, x = (terms - circles.seasonal_means(terms, period) for terms in (times, circles.values))
        tt, tx, xx = (circles.means(a * b) for a, b in [(t, t), (t, x), (x, x)])
        return tx / tt.clip(1e-9), tx**2 / (tt * xx).clip(LEAST_SPREAD**2)
