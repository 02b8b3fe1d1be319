"""Standardising a table whose columns are in different units."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bmglobal._completion.losses import Loss
from bmglobal._errors import InputError, warn
from bmglobal._input import keywords
from bmglobal._input.observations import Observations
from bmglobal._types import Floats, Indices

_ROUNDING = 1e-12  # a column whose spread is under this share of its size has only rounding
_TABLE_DENSITY = (
    0.3  # the share of observed cells from which data is a table, whose columns have units
)
_LEAST_DISTINCT = 10  # distinct values, that give a column a spread worth comparing
_SPREAD_RATIO = 50  # a ratio of spreads that no common unit explains
_SAMPLE = 200_000  # entries that are looked at


@dataclass(frozen=True)
class ColumnScaling:
    """Each column's mean and standard deviation. That of a constant or empty column is 0."""

    centers: Floats
    scales: Floats

    @classmethod
    def of(cls, data: Observations) -> Self:
        cols, n = data.cols, data.shape[1]
        counts = np.bincount(cols, minlength=n).clip(1)
        centers = np.bincount(cols, data.values, n) / counts
        scales = np.sqrt(np.bincount(cols, (data.values - centers[cols]) ** 2, n) / counts)
        return cls(centers, scales * (scales > _ROUNDING * np.abs(centers)))

    def at(self, cols: Indices) -> tuple[Floats, Floats]:
        """The centers and scales of some columns. One that is unknown has 0 for both."""
        return np.append(self.centers, 0)[cols], np.append(self.scales, 0)[cols]

    def applied(self, data: Observations) -> Observations:
        """With 0 in the constant columns."""
        scales, apart = self.scales[data.cols], data.values - self.centers[data.cols]
        return replace(data, values=np.divide(apart, scales, out=0 * apart, where=scales > 0))


def requested_scaling(
    data: Observations, standardize: Any, auto: bool, loss: Loss
) -> ColumnScaling | None:
    """What the argument ``standardize`` asks for.

    Under "auto", leaving it out may earn a warning.
    """
    if standardize and not loss.scales_with_data:
        raise InputError(f"standardize does not suit the {loss.name} loss. Leave it out.")
    if standardize is None and auto and loss.is_quadratic and units_differ(data):
        warn(
            "The columns seem to be in different units, so the widest will decide the model and "
            "the rest be filled in badly. Pass standardize=True, or False to silence this."
        )
    wanted = standardize is not None and keywords.switch(standardize, "standardize")
    return ColumnScaling.of(data) if wanted else None


def units_differ(data: Observations) -> bool:
    """Whether the data is a table in which the widest columns would drown the others."""
    if len(data.values) < _TABLE_DENSITY * data.shape[0] * data.shape[1]:
        return False
    kept = data.rows % (1 + len(data.values) // _SAMPLE) == 0
    cols, values = data.cols[kept], data.values[kept]
    distinct = np.unique(cols + 1j * values).real.astype(np.int64)
    varied = np.bincount(distinct, minlength=data.shape[1]) >= _LEAST_DISTINCT
    if varied.sum() < 2:
        return False
    found = ColumnScaling.of(replace(data, rows=data.rows[kept], cols=cols, values=values))
    scales, centers = found.scales[varied], found.centers[varied]
    return bool(
        scales.max() > _SPREAD_RATIO * scales.min()
        or centers.std() > _SPREAD_RATIO * np.median(scales)
    )
