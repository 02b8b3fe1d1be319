"""Learn Σ from the untreated cells by the EM algorithm."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from bmglobal._treatment.covariance.factors import FactorFinder, curves
from bmglobal._treatment.covariance.noise import all_kinds, improved, rough_kinds, white_noise
from bmglobal._treatment.covariance.regression import Regression, RegressionFit
from bmglobal._treatment.panel import Panel
from bmglobal._types import Floats

_TAILS = 4.0  # The units' scales differ as under Student's t with these degrees of freedom.
_LEAST_SCALE = 0.25  # No unit's variance counts as under this fraction of the mean.
_LEAST_FIRST_UNITS = 8
_FIRST_STEPS, _MOST_STEPS = 2, 20  # of EM, on the first units and then on all
_NOISE_STEPS = 5, 12  # the same, while N is fitted
_TAPER_LENGTH = 1.5  # The taper falls to 1 / e at a lag of this many times the panel's length.
_PERIODS_FOR_A_PARABOLA = 8  # With fewer untreated periods, factors are shrunk towards a line.
_SETTLED = 0.02  # EM ends at this relative change in Σ.
_LEAST_GROUP = 3.0  # Fewer treated units than about this get no offsets of their own.


class Sample(NamedTuple):
    """S, which is about as exact as that of this many complete ``units``, and their ``weights``."""

    covariance: Floats
    units: float
    weights: Floats


class Paths:
    """The untreated paths from which Σ is learned.

    The treated units get offsets of their own in each period. Otherwise the difference between them
    and the rest would be part of a factor before the treatment, and not after it.
    """

    def __init__(self, panel: Panel, scale: float, only_fullest: bool = False) -> None:
        counts = panel.untreated_cells.sum(axis=1)
        wanted = min(len(counts), max(_LEAST_FIRST_UNITS, len(counts) // 4))
        least = np.sort(counts)[-wanted] if only_fullest else 0
        self.regression = Regression(panel, scale, counts >= least)
        exposures = panel.exposures[self.regression.units]
        self.features = np.column_stack([np.ones(len(exposures)), exposures - exposures.mean()])
        #: This is 1 / (1 / k + 1 / n), if there are k treated units with one start, and n others.
        self.group_size = float(self.features[:, 1] @ self.features[:, 1])
        seen = self.regression.is_seen.sum(axis=0).clip(len(exposures) / 4)
        self._units = max(1.0, 1 / float(np.mean(1 / seen)) - 1)

    def sample(self, covariance: Floats) -> Sample:
        """Take an E-step."""
        width = 1 + (self.group_size >= _LEAST_GROUP)
        fit = self.regression.fit(covariance, self.features[:, :width])
        squares, freedom = (fit.changes * fit.scores).sum(axis=1), self.regression.counts - 1
        squares = np.maximum(
            squares * freedom.sum() / max(squares.sum(), 1e-300), _LEAST_SCALE * freedom
        )
        weights = (_TAILS + freedom) / (_TAILS + squares)
        weights /= weights.mean()
        count = len(weights)
        products = (fit.changes.T * weights) @ fit.changes / max(1, count - width)
        return Sample(products + fit.uncertainty / count, self._units, weights)


@dataclass(frozen=True)
class CovarianceModel:
    """This is what is settled once for a panel, and kept in its refits."""

    scale: float  # the unit in which the outcomes are measured
    noise: Floats
    finder: FactorFinder | None = None
    taper: Floats | float = 1.0  # It multiplies S, element by element.
    sample_weight: float = 0.5
    relaxation: float = 0.0

    @classmethod
    def of_time_series(cls, panel: Panel, scale: float) -> Self:
        """The taper lets the way in which units move together change over the panel's length."""
        times, noise = panel.positions, _fitted_noise(panel, scale, all_kinds(panel.positions))
        lags = np.abs(times[1:, None] - times[1:]) / (times[-1] - times[0])
        return cls(scale, noise, taper=np.exp(-lags / _TAPER_LENGTH))

    @classmethod
    def of_factors(cls, panel: Panel, scale: float) -> Self:
        seen = np.average(panel.untreated_cells.sum(axis=1), weights=panel.exposures)
        smooth = curves(panel.positions, degree=2 if seen >= _PERIODS_FOR_A_PARABOLA else 1)
        noise = _fitted_noise(panel, scale, rough_kinds(panel.positions), smooth)
        return cls(scale, noise, FactorFinder(noise, smooth))

    def learned(self, panel: Panel) -> "LearnedCovariance":
        """Start from the noise alone, so that nothing is kept of cells that this panel hides."""
        covariance = self.noise
        for step, paths in enumerate(_stages(panel, self.scale, _FIRST_STEPS, _MOST_STEPS)):
            sample = paths.sample(covariance)
            F = self.finder(sample.covariance, sample.units) if self.finder else covariance[:, :0]
            found = LearnedCovariance(self, paths, sample, F)
            last, covariance = covariance, found.covariance()
            if step >= _FIRST_STEPS:
                change = np.linalg.solve(covariance, covariance - last)
                if np.sum(change * change.T) <= _SETTLED**2 * len(change):
                    break
        return found


@dataclass(frozen=True)
class LearnedCovariance:
    model: CovarianceModel
    paths: Paths
    sample: Sample
    factors: Floats

    def covariance(self, relaxation: float = 0.0) -> Floats:
        model, a, F = self.model, self.model.sample_weight, self.factors
        rest = (1 - a) * model.noise + a * model.taper * self.sample.covariance
        return np.asarray(rest + (1 - a + relaxation) * (F @ F.T))

    def with_sample_weight(self, weight: float) -> Self:
        return replace(self, model=replace(self.model, sample_weight=weight))

    def fit(self) -> RegressionFit:
        return self.paths.regression.fit(self.covariance(self.model.relaxation))


def _fitted_noise(
    panel: Panel, scale: float, kinds: Floats, smooth: Floats | None = None
) -> Floats:
    """Fit N, beside factors if the ``smooth`` curves for them are given.

    N starts as white noise, so that a factor is found before other kinds of noise can absorb it.
    """
    noise = covariance = kinds[0]
    for step, paths in enumerate(_stages(panel, scale, *_NOISE_STEPS)):
        S, units, _ = paths.sample(covariance)
        noise = noise if step else white_noise(kinds, S)
        F = S[:, :0] if smooth is None else FactorFinder(noise, smooth)(S, units)
        noise = improved(noise, kinds, F, S)
        covariance = noise + F @ F.T
    return np.asarray(noise)


def _stages(panel: Panel, scale: float, first: int, then: int) -> Iterator[Paths]:
    """Begin with the units that have the fewest holes, since EM is slow to forget a poor fill."""
    yield from [Paths(panel, scale, only_fullest=True)] * first
    yield from [Paths(panel, scale)] * then
