"""Learn the spectrum of series with holes, by Monte Carlo expectation-maximisation.

A step fits the spectrum to the periodogram of the filled series, and then fills them again under it
(Guinness, 2019). Fills are smoother than the truth, so the periodogram of a few draws from the
posterior, about its mean, is added to theirs. The draws keep their random numbers from step to
step, so that each solve starts near its solution.
"""

import copy
from collections.abc import Callable
from typing import Self

import numpy as np
import scipy.fft

from bmglobal._completion.model.priors.spectrum import Frequencies, Patterns, Spectrum, own_spectra
from bmglobal._completion.selection.heuristics import SELECTION
from bmglobal._completion.selection.series.coherence import coherences
from bmglobal._completion.selection.series.first_fills import first_fills
from bmglobal._completion.solver.series.circles import Circles
from bmglobal._completion.solver.series.smoother import Smoother
from bmglobal._types import Reals

_UPDATES, _FIRST_UPDATES = 6, 30  # of the components' weights, in a step
_LEAST_WEIGHT = 1e-12
# Small data takes several draws, up to this many cells in all.
_DRAWN_CELLS, _MOST_DRAWS = 100_000, 4
_SOLVE_ERROR, _SOLVE_STEPS = 1e-3, 25


class SpectrumFit:
    """A spectrum for each of a stack of ``circles``, whose series have about the variance 1.

    At first D is shared by all series of a table. That has the fewest numbers to learn, and keeps
    any linear relation among them exact.
    """

    def __init__(
        self,
        circles: Circles,
        periods: tuple[float, ...],
        span: int,
        threads: int,
        may_go_on: Callable[[], bool],
    ) -> None:
        self._is_seen, self._threads, self._may_go_on = circles.is_seen, threads, may_go_on
        self._span, self.is_shared = span, True
        draws = int(np.clip(_DRAWN_CELLS // circles.values.size, 1, _MOST_DRAWS))
        shape = 1 + draws, *circles.values.shape
        # The first of each is for the fills, and the others for the draws' deviations from them.
        self._x = np.zeros(shape, np.float32)
        self._white = np.random.default_rng(0).standard_normal(shape, np.float32) / draws**0.5
        self._x[0], self._white[0] = first_fills(circles, periods), 0
        self._begin(periods)

    @property
    def fills(self) -> Reals:
        return np.asarray(self._x[0])

    @property
    def cyclic_fraction(self) -> float:
        """The fraction of the series' variance that is in their cycles."""
        weights = self.spectrum.weights
        return float(weights[..., self._frequencies.first_cyclic :].sum() / weights.sum())

    def run(self, steps: int) -> None:
        """Take at most this many steps, until the fills have settled."""
        for _ in range(steps):
            if not self._may_go_on():
                return
            last = self.fills
            self._fit_spectrum(self.spectrum.weights, _UPDATES)
            self._fill()
            change, spread = (np.vdot(x, x) for x in (self.fills - last, self._x[1:]))
            if change <= SELECTION.settled_fills**2 * spread:
                return

    def with_periods(self, periods: tuple[float, ...]) -> Self:
        fit = copy.copy(self)
        fit._begin(periods)
        return fit

    def apart(self) -> Self:
        fit = copy.copy(self)
        fit.is_shared = False
        fit._begin(self.spectrum.periods)
        return fit

    def with_entries(self, circles: Circles) -> Self:
        """Go on with the same series on another scale, or from the first split with all entries."""
        fit, count = copy.copy(self), len(circles.values)
        fit._is_seen, fit._white = circles.is_seen, self._white[:, :count]
        fit._x = self._x[:, :count] * ~circles.is_seen
        fit._x[0] += circles.values * circles.is_seen
        fit.spectrum = self.spectrum.first(count)
        fit._fill()
        return fit

    def _begin(self, periods: tuple[float, ...]) -> None:
        _, count, width, length = self._x.shape
        self._frequencies = Frequencies(periods, self._span, width, length)
        components = len(self._frequencies.components)
        equal = np.full((count, width, components), 1 / components, np.float32)
        self._fit_spectrum(equal, _FIRST_UPDATES)
        self._fill()

    def _fit_spectrum(self, weights: Reals, updates: int) -> None:
        """Raise Whittle's likelihood by multiplicative updates (Févotte and others, 2009)."""
        frequencies, components = self._frequencies, self._frequencies.components
        coefficients = scipy.fft.rfft(self._x, norm="ortho", workers=self._threads)
        power = (coefficients.real**2 + coefficients.imag**2).sum(axis=0)
        if self.is_shared:
            power, weights = power.mean(axis=1, keepdims=True), weights[:, :1]
        for _ in range(updates):
            inverses = 1 / own_spectra(weights, frequencies)
            ratios = (power * inverses**2) @ components.T / (inverses @ components.T)
            weights = np.maximum(weights * ratios, _LEAST_WEIGHT)
        coefficients /= np.sqrt(own_spectra(weights, frequencies))
        weights = weights.repeat(frequencies.width // weights.shape[1], axis=1)
        together = coherences(coefficients, frequencies.members)
        plain = np.ones(frequencies.width), np.zeros(frequencies.width), 0
        self.spectrum = Spectrum(
            frequencies.periods,
            self._span,
            weights,
            together,
            *plain,
            *Patterns.none(frequencies.width),
        )

    def _fill(self) -> None:
        precision = self.spectrum.precision(self._frequencies, self._threads)
        self.smoother = Smoother.keeping(precision, self._is_seen)
        noise = self.smoother.precision.root_times(self._white)
        self._x = self.smoother.improved(
            self._x, noise, _SOLVE_ERROR, _SOLVE_STEPS, self._may_go_on
        )
