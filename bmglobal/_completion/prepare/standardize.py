"""Standardising a table whose columns are in different units."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bmglobal._completion.prepare.processes import PooledData
from bmglobal._types import Floats, Indices, Mask

_ROUNDING = 1e-12  # A spread under this fraction of a column's size is only rounding.
_GROSS = 1e3  # A value this many interquartile ranges away is a gross outlier.
_TABLE_DENSITY = 0.25  # From this fraction of observed cells, the data is a table with units.
_NARROW, _NARROW_DENSITY = 100, 0.05  # With at most this many columns, this fraction is enough.
_LEAST_VALUES = 8  # Fewer give a column no spread that is worth comparing.
_UNIT_RATIO = 8.0  # Columns of one unit and of a low rank can differ nearly this much by chance.
_SAMPLE = 200_000  # entries that are looked at


@dataclass(frozen=True)
class ColumnScaling:
    """Each column's mean and standard deviation. That of a constant or empty column is 0."""

    centers: Floats
    scales: Floats

    @classmethod
    def of(cls, data: PooledData, is_robust: bool = False) -> Self:
        """If it ``is_robust``, gross outliers are left out, since one would flatten its column."""
        cols, values = data.part.cols, data.part.values
        is_kept = ~_is_gross_outlier(data) if is_robust else np.ones(len(values), bool)
        counts = data.counts_where(1, is_kept).clip(1)
        centers = data.column_sums(np.where(is_kept, values, 0)) / counts
        deviations = np.where(is_kept, values - centers[cols], 0)
        scales = np.sqrt(data.column_sums(deviations**2) / counts)
        return cls(centers, scales * (scales > _ROUNDING * np.abs(centers)))

    def at(self, cols: Indices) -> tuple[Floats, Floats]:
        """Return the centers and scales of some columns. One that is unknown has 0 for both."""
        return np.append(self.centers, 0)[cols], np.append(self.scales, 0)[cols]

    def standardized(self, values: Floats, cols: Indices) -> Floats:
        """Standardise values. Those in constant columns become 0."""
        centers, scales = self.at(cols)
        return np.divide(values - centers, scales, out=np.zeros(len(values)), where=scales > 0)


def _is_gross_outlier(data: PooledData) -> Mask:
    cols, values, counts = data.part.cols, data.part.values, data.counts[1]
    # These are the first and third quartiles, rounded inwards.
    places = np.array([(counts + 2) // 4, counts - 1 - (counts + 2) // 4])
    low, high = data.column_order_statistics(places)[:, cols]
    return np.asarray((high > low) & (np.abs(values - low) > _GROSS * (high - low)))


def is_table_of_columns(data: PooledData) -> bool:
    """Say whether each column may be a quantity of its own, unlike the items of sparse ratings."""
    density = data.count / data.shape[0] / data.shape[1]
    return density >= (_NARROW_DENSITY if data.shape[1] <= _NARROW else _TABLE_DENSITY)


def units_differ(data: PooledData) -> bool:
    """Say whether the columns seem to be in different units. It only guides a first guess."""
    return _unit_ratio(data) > _UNIT_RATIO


def _unit_ratio(data: PooledData) -> float:
    """Return about how many times the columns differ in spread, or in level beside their spread.

    It is 1 unless the data is a table.
    """
    if not is_table_of_columns(data):
        return 1.0
    sample = data.gathered(data.part.rows % (1 + data.count // _SAMPLE) == 0)
    found = ColumnScaling.of(sample)
    varies = (found.scales > 0) & (sample.counts[1] >= _LEAST_VALUES)
    if varies.sum() < 2:
        return 1.0
    scales, centers = found.scales[varies], found.centers[varies]
    low, usual, high = np.quantile(scales, [0.1, 0.5, 0.9], method="nearest")
    return float(max(high / low, scales.max() / usual, centers.std() / usual))
