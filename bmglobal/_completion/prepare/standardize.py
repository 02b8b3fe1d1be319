"""Standardising a table whose columns are in different units."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bmglobal._types import Floats, Indices, Mask
from bmglobal._validation.observations import Observations
from bmglobal._validation.parts import gathered

_ROUNDING = 1e-12  # a column whose spread is under this share of its size has only rounding
_GROSS = 1e3  # A value so many interquartile ranges away is a gross outlier.
_TABLE_DENSITY = 0.3  # From this share of observed cells, data is a table whose columns have units.
_LEAST_DISTINCT = 10  # distinct values, that give a column a spread worth comparing
_SPREAD_RATIO = 50  # a ratio of spreads that no common unit explains
_SAMPLE = 200_000  # entries that are looked at


@dataclass(frozen=True)
class ColumnScaling:
    """Each column's mean and standard deviation. That of a constant or empty column is 0."""

    centers: Floats
    scales: Floats

    @classmethod
    def of(cls, data: Observations, is_robust: bool = False) -> Self:
        """If it ``is_robust``, gross outliers are left out, since one would flatten its column."""
        cols, values, n = data.cols, data.values, data.shape[1]
        if is_robust:
            is_kept = ~_is_gross_outlier(data)
            cols, values = cols[is_kept], values[is_kept]

        def sums(terms: Floats | None) -> Floats:
            return data._processes.sum(np.bincount(cols, terms, n).astype(float))

        counts = sums(None).clip(1)
        centers = sums(values) / counts
        scales = np.sqrt(sums((values - centers[cols]) ** 2) / counts)
        return cls(centers, scales * (scales > _ROUNDING * np.abs(centers)))

    def at(self, cols: Indices) -> tuple[Floats, Floats]:
        """The centers and scales of some columns. One that is unknown has 0 for both."""
        return np.append(self.centers, 0)[cols], np.append(self.scales, 0)[cols]

    def standardized(self, values: Floats, cols: Indices) -> Floats:
        """With 0 in the constant columns."""
        centers, scales = self.at(cols)
        return np.divide(values - centers, scales, out=np.zeros(len(values)), where=scales > 0)


def _is_gross_outlier(data: Observations) -> Mask:
    cols, values, counts = data.cols, data.values, data._counts(1)
    # These are the first and third quartiles, rounded inwards.
    places = np.array([(counts + 2) // 4, counts - 1 - (counts + 2) // 4])
    low, high = data._processes.order_statistics(values, cols, places)[:, cols]
    return np.asarray((high > low) & (np.abs(values - low) > _GROSS * (high - low)))


def units_differ(data: Observations) -> bool:
    """Whether the data is a table in which the widest columns would drown the others."""
    if (count := data._total()) < _TABLE_DENSITY * data.shape[0] * data.shape[1]:
        return False
    sample = gathered(data, data.rows % (1 + count // _SAMPLE) == 0)
    distinct = np.unique(sample.cols + 1j * sample.values).real.astype(np.int64)
    varied = np.bincount(distinct, minlength=data.shape[1]) >= _LEAST_DISTINCT
    if varied.sum() < 2:
        return False
    found = ColumnScaling.of(sample)
    scales, centers = found.scales[varied], found.centers[varied]
    return bool(
        scales.max() > _SPREAD_RATIO * scales.min()
        or centers.std() > _SPREAD_RATIO * np.median(scales)
    )
