"""Find the cycles of some series, as peaks of their periodogram over its smooth background.

A cycle of P slots puts peaks at its harmonics k / P. Its score is the gain in Whittle's likelihood
from the first few of them, less a price for each. Twice the period has the same peaks among twice
as many harmonics, and so scores less.
"""

import math
from dataclasses import replace

import numpy as np
import scipy.fft

from bmglobal._completion.solver.series.circles import Circles, interpolated
from bmglobal._types import Floats

_FINENESS = 8  # The periodogram has this many points for each Fourier frequency.
_LEAST_IN_BIN, _BIN_RATIO = 12, 1.5  # of the bins whose medians are the background
_PRICE, _MOST_HARMONICS = 1.0, 200
_CALENDAR_SCORE = 4.0  # A day or a week is expected, so it needs far less evidence than others.
_LEAST_CALENDAR_CYCLES, _LEAST_CYCLES = 1.9, 3
_PEAKS, _HIGHEST_HARMONIC = 4, 14  # Each of the highest peaks may be any harmonic up to this one.
_AS_GOOD = 0.95  # The shortest period that has this fraction of the highest score is taken.
_MAIN_PART = 0.7  # A divisor that has this fraction of it is a cycle of its own.
_MINOR = 0.02  # A cycle with this fraction of another's score may be an echo of that.
_MOST_CYCLES = 3


def find_cycles(series: Circles, expected: list[float], stated: float = 0.0) -> tuple[float, ...]:
    """Return periods in slots. A ``stated`` one is first, and then any of the ``expected`` ones.

    The ``series`` are a stack of one.
    """
    length, peaks = series.values.shape[-1], _Peaks(series)
    if stated:
        peaks.take(stated)
    for period in expected:
        is_seen = period >= max(2, stated) and length >= _LEAST_CALENDAR_CYCLES * period
        if is_seen and peaks.score(period) > _CALENDAR_SCORE:
            peaks.take(period)
    # Noise has peaks of about the logarithm of the number of frequencies.
    known, least = len(peaks.taken), 2 * math.log(length) + 8
    while len(peaks.taken) < _MOST_CYCLES:
        scores = {period: peaks.score(period) for period in peaks.candidates() if period > stated}
        if (highest := max(scores.values(), default=0)) < max(least, _MINOR * peaks.best_score):
            break
        best = min(period for period, score in scores.items() if score >= _AS_GOOD * highest)
        wholes = [
            p for p in scores if p % 1 == 0 and abs(p - best) <= max(0.5, best**2 / length / 2)
        ]
        whole = max(wholes, key=scores.__getitem__, default=best)
        # A whole number of slots is likelier than any other period.
        best = whole if scores[whole] >= _AS_GOOD**2 * highest else best
        parts = [best / count for count in range(_HIGHEST_HARMONIC, 2, -1) if best % count == 0]
        main = (p for p in parts if p > max(2, stated) and peaks.score(p) > _MAIN_PART * highest)
        peaks.take(next(main, best))
    return (*peaks.taken[:known], *sorted(peaks.taken[known:]))[:_MOST_CYCLES]


class _Peaks:
    """The periodogram over its background, without the harmonics of the periods that are taken."""

    def __init__(self, series: Circles) -> None:
        self._series, self._length = series, series.values.shape[-1]
        self._size = scipy.fft.next_fast_len(_FINENESS * self._length, real=True)
        self.taken: list[float] = []
        self.best_score = 0.0  # among those
        self._ratios = self._over_background(series.values)

    def score(self, period: float) -> float:
        harmonics = np.arange(1, min(period // 2, _MOST_HARMONICS) + 1) / period
        places = np.round(harmonics * self._size).astype(int).clip(max=len(self._ratios) - 1)
        ratios = self._ratios[places]
        gains = np.where(ratios > 0, ratios.clip(1) - 1 - np.log(ratios.clip(1)) - _PRICE, 0)
        return float(np.cumsum(gains).max(initial=0))

    def take(self, period: float) -> None:
        """Take out the cycle's profile, which the holes would smear over all frequencies.

        Its harmonics are then ignored, and their neighbours too, since the profile may drift.
        """
        self.taken.append(float(period))
        self.best_score = max(self.best_score, self.score(period))
        values = self._series.values - self._series.seasonal_means(self._series.values, period)
        self._series = replace(self._series, values=values)
        self._ratios = self._over_background(values)
        for own in self.taken:
            cycles = np.arange(len(self._ratios)) / self._size * own
            is_near = np.abs(cycles - cycles.round()) < np.clip(2 * own / self._length, 0.05, 0.1)
            self._ratios[is_near & (cycles > 0.5)] = 0

    def candidates(self) -> list[float]:
        """Return the periods, whole and not, of which one of the highest peaks is a harmonic."""
        ratios, found = self._ratios.copy(), set[float]()
        ratios[: _LEAST_CYCLES * _FINENESS] = 0
        for _ in range(_PEAKS):
            if ratios[peak := int(ratios.argmax())] == 0:
                break
            ratios[peak - 2 * _FINENESS : peak + 2 * _FINENESS] = 0
            for k in range(1, _HIGHEST_HARMONIC + 1):
                low, own, high = (k * self._size / (peak + side) for side in (2, 0, -2))
                whole = np.unique(np.linspace(low, high, 25).round())
                found |= {round(own, 3), *whole.tolist()}
        # A peak next to the highest frequency is more often left by interpolation than by a cycle.
        longest = self._length / _LEAST_CYCLES
        return sorted(period for period in found if period == 2 or 3 <= period <= longest)

    def _over_background(self, values: Floats) -> Floats:
        power = _pooled_periodogram(interpolated(values, self._series.is_seen)[0], self._size)
        return power / _background(power)


def _pooled_periodogram(series: Floats, size: int) -> Floats:
    """Add up the periodograms of the standardised steps, which leak less than the values."""
    steps = np.diff(series)
    steps -= steps.mean(axis=1, keepdims=True)
    steps /= np.linalg.norm(steps, axis=1, keepdims=True).clip(1e-150)
    padded = scipy.fft.next_fast_len(2 * steps.shape[1], real=True)
    power = (np.abs(scipy.fft.rfft(steps, padded)) ** 2).sum(axis=0)
    covariances = scipy.fft.irfft(power, padded)[: steps.shape[1]]
    covariances[0] /= 2
    return np.asarray(2 * scipy.fft.rfft(covariances, size).real.clip(0) + 1e-12)


def _background(power: Floats) -> Floats:
    """Interpolate the medians of bins that widen. An exponential's mean is its median over ln 2."""
    least, edges = _LEAST_IN_BIN * _FINENESS, [1]
    while (edge := max(edges[-1] + least, int(_BIN_RATIO * edges[-1]))) + least <= len(power):
        edges.append(edge)
    bins = list(map(slice, edges, [*edges[1:], len(power)]))
    middles = [math.log((part.start + part.stop) / 2) for part in bins]
    medians = [math.log(np.median(power[part]) / math.log(2)) for part in bins]
    return np.asarray(np.exp(np.interp(np.log(np.arange(len(power)).clip(1)), middles, medians)))
