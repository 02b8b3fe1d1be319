"""A spectrum: the prior that some series are stationary, with one covariance at each frequency.

At the frequency ω that covariance is F(ω) = D(ω)^½ C D(ω)^½. The diagonal D has each series' own
spectrum, which is a sum of fixed components with weights of at least 0. Those are noise, smooth
changes at several time scales, and for each cycle a profile that repeats exactly or drifts, as in a
structural time series model (Harvey, 1989). The coherence C says how the series move together. It
is constant within each band of frequencies, so that slow changes may be shared and quick ones not.

The penalty is ½ λ ⟨X, K⁻¹ X⟩, where K is the covariance that has the spectrum F. It takes the place
of the nuclear norm, which is itself such a penalty at the best K. A series' level is free, and any
linear trend and `Patterns` are taken out first. Each series becomes a "circle": its end is joined
to its start through some unobserved slots, so that the FFT diagonalises K.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from bmglobal._completion.model.priors.both_axes import Priors
from bmglobal._linalg.circulant import Band, Circulant
from bmglobal._types import Floats, Pointers, Reals

# A saved spectrum has a weight for each component and a matrix for each band, so these are fixed.
_SCALE_RATIO = 3  # between the time scales of two components
_PERSISTENCES = 2, 16  # the numbers of cycles over which a profile may drift
_LASTING = 1000  # A profile that does not drift lasts this many times as long as the data.
_BAND_RATIO, _LEAST_IN_BAND = 4, 8
_LEAST_POWER = 1e-7  # at any frequency, as a fraction of a series' variance

_MISFIT = 0.03  # A circle may miss a whole number of cycles by this fraction of one.


@dataclass(frozen=True)
class Frequencies:
    """The components and the bands, on a circle of this ``length``.

    They are those of a spectrum that was learned on ``span`` slots of ``width`` series.
    """

    periods: tuple[float, ...]
    span: int
    width: int
    length: int

    @cached_property
    def components(self) -> Reals:
        """The spectrum of each component, with a mean of 1. Frequency 0 has no part in any."""
        found = np.array(list(self._components()), np.float32)
        found[:, 0] = 0
        return np.asarray(found / found.mean(axis=1, keepdims=True))

    @cached_property
    def bands(self) -> list[Band]:
        """Bands from the highest frequencies down, and last the harmonics of the first cycle."""
        least, count = max(_LEAST_IN_BAND, self.width / 2), self.length // 2 + 1
        lower = max(0, int(math.log(self.span / 2 / least, _BAND_RATIO)))
        edges = [count, *(count // _BAND_RATIO**k for k in range(1, lower + 1)), 0]
        bands: list[Band] = list(map(slice, edges[1:], edges))
        for period in self.periods[:1]:
            harmonics = np.arange(1, period // 2 + 1) * self.length / period
            bands.append(np.unique(harmonics.round().astype(int).clip(1, count - 1)))
        return bands

    @cached_property
    def members(self) -> list[Pointers]:
        """The frequencies of each band that no later band takes."""
        owners = np.empty(self.length // 2 + 1, int)
        for k, band in enumerate(self.bands):
            owners[band] = k
        return [1 + np.flatnonzero(owners[1:] == k) for k in range(len(self.bands))]

    @cached_property
    def first_cyclic(self) -> int:
        """The number of components that come before those of the cycles."""
        return len(list(self._smooth_ones(self.span / 2)))

    def _components(self) -> Iterator[Floats]:
        yield from self._smooth_ones(self.span / 2)
        for period in self.periods:
            drifting = [cycles for cycles in _PERSISTENCES if cycles * period <= self.span / 2]
            # A period that is not whole has harmonics that fall between the circle's frequencies.
            exact = self.span / period * (_LASTING if period % 1 == 0 else 1)
            for cycles in *drifting, exact:
                comb = self._autoregression(cycles, lag=period)
                yield from (comb * envelope for envelope in self._smooth_ones(period / 2))

    def _smooth_ones(self, longest: float) -> Iterator[Floats]:
        """Yield noise, and processes of the first and second order at each time scale."""
        scale = 0.5
        yield self._autoregression(0.0)
        while scale < longest:
            yield (first_order := self._autoregression(scale))
            yield first_order**2
            scale *= _SCALE_RATIO

    def _autoregression(self, memory: float, lag: float = 1.0) -> Floats:
        """Return the spectrum of a process that forgets after about ``memory`` times the lag."""
        half_angles = np.pi * np.arange(self.length // 2 + 1) / self.length
        return np.asarray(1 / (1 + (2 * memory * np.sin(lag * half_angles)) ** 2))


class Patterns(NamedTuple):
    """A low-rank part of the prior's mean, in which each cycle has its own amplitudes."""

    shapes: Floats  # of the shape (patterns, series, phases)
    amplitudes: Floats  # of the shape (cycles, patterns)
    shift: int  # the phase of slot 0

    @classmethod
    def none(cls, width: int) -> Self:
        return cls(np.zeros((0, width, 1)), np.zeros((1, 0)), 0)

    def at(self, slots: Pointers) -> Floats:
        """Return a row for each series. Beyond the fitted cycles it is 0."""
        cycles, phases = np.divmod(slots + self.shift, self.shapes.shape[2])
        is_fitted = (cycles >= 0) & (cycles < len(self.amplitudes))
        amplitudes = self.amplitudes[cycles * is_fitted] * is_fitted[:, None]
        return np.asarray(np.einsum("kst,tk->st", self.shapes[..., phases], amplitudes))


@dataclass(frozen=True)
class Spectrum:
    """A stack of spectra, for the series that have entries. A fitted model has a stack of one."""

    periods: tuple[float, ...]  # in slots, the main one first
    span: int
    weights: Reals  # of the shape (stack, series, components)
    coherences: Floats  # of the shape (stack, bands, series, series)
    scales: Floats  # K is for the series over these.
    slopes: Floats  # of each series' trend, in its scale for each slot
    joining: int  # the least number of unobserved slots that close a circle
    # These are the fields of the `Patterns`, in the series' scales.
    shapes: Floats
    amplitudes: Floats
    shift: int

    @property
    def width(self) -> int:
        return len(self.scales)

    def frequencies(self, length: int) -> Frequencies:
        return Frequencies(self.periods, self.span, self.width, length)

    def trends(self, slots: Pointers) -> Floats:
        """Return a row for each series, which is 0 in the middle of the fitted slots."""
        return np.outer(self.slopes, slots - self.span / 2)

    def means(self, slots: Pointers) -> Floats:
        """Return the prior's mean without the levels: the trends plus the patterns."""
        return self.trends(slots) + Patterns(self.shapes, self.amplitudes, self.shift).at(slots)

    def first(self, count: int) -> Self:
        return replace(self, weights=self.weights[:count], coherences=self.coherences[:count])

    def precision(
        self, frequencies: Frequencies, threads: int, has_free_levels: bool = True
    ) -> Circulant:
        """Return K⁻¹. A level that is not free varies as much as the slowest change does."""
        amplitudes = own_spectra(self.weights, frequencies).astype(float) ** -0.5
        amplitudes[..., 0] = 0 if has_free_levels else amplitudes[..., 1]
        inverses = np.linalg.inv(self.coherences)
        return Circulant(frequencies.length, amplitudes, inverses, frequencies.bands, threads)

    def rescaled(self, factor: float) -> Self:
        """Return the spectrum that poses the same problem, if the values and λ are multiplied."""
        root = math.sqrt(factor)
        parts = {name: getattr(self, name) * root for name in ("scales", "slopes", "shapes")}
        return replace(self, **parts)


class StationaryPriors(Priors):
    """The priors of a problem that has a spectrum. Its times are one ``side``, on these slots."""

    def __init__(self, spectrum: Spectrum, side: int, slots: Pointers) -> None:
        self.spectrum, self.side, self.slots = spectrum, side, slots


def own_spectra(weights: Reals, frequencies: Frequencies) -> Reals:
    """Return D."""
    return np.asarray(weights @ frequencies.components + _LEAST_POWER)


def circle_length(least: int, periods: tuple[float, ...]) -> int:
    """Return a length for the circle that holds whole cycles, and on which the FFT is quick."""
    unit = 1
    for period in periods:
        if period % 1 == 0 and (unit == 1 or math.lcm(unit, int(period)) <= max(periods)):
            unit = math.lcm(unit, int(period))
    reach = least // 10 + max(periods, default=0)
    lengths = unit * np.arange(math.ceil(least / unit), math.ceil((least + reach) / unit) + 1)
    misfits = sum((np.abs((lengths / period + 0.5) % 1 - 0.5) for period in periods), 0 * lengths)
    lengths = lengths[misfits <= np.min(misfits) + _MISFIT]
    # What is left of a length without its small factors slows the FFT, by up to about four times.
    rest = lengths // np.gcd(lengths, 2**12 * 3**7 * 5**5 * 7**3)
    return int(lengths[(lengths * (30 + rest.clip(max=100))).argmin()])
