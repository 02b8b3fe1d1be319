"""The entries that lie nearest to a cell along an ordered axis, in the cell's own series."""

import numpy as np

from bmglobal._processes.group import ALONE, ProcessGroup
from bmglobal._types import Floats, Indices, Pointers


class Neighbours:
    """Entry e belongs to ``series[e]``, and lies at ``positions[places[e]]``.

    The entries may be divided among ``processes``, which must then all ask about the same cells.
    """

    def __init__(
        self, series: Indices, places: Indices, positions: Floats, processes: ProcessGroup = ALONE
    ) -> None:
        self._processes = processes
        self._positions, self._ranks = positions, np.argsort(np.argsort(positions))
        keys = self._keys(series, places)
        #: The entries by series, and in rising position within each.
        self.rising = np.argsort(keys, kind="stable")
        # One more entry, which is in no series, stands for whatever lies beyond either end.
        self._sorted_keys, self._series = keys[self.rising], np.append(series[self.rising], -2)
        self._at = np.append(positions[places[self.rising]], 0.0)

    def gaps(self, series: Indices, places: Indices) -> Floats:
        """Return the distances to the series' entries before and after each cell, or infinity."""
        return self._processes.min(self._around(series, places)[1])

    def distances(self, series: Indices, places: Indices) -> Floats:
        """Return the distance to the nearest entry of the series, or else the axis's length."""
        return np.asarray(
            np.minimum(self.gaps(series, places).min(axis=0), np.ptp(self._positions))
        )

    def interpolated(
        self, values: Floats, series: Indices, places: Indices, fallback: Floats
    ) -> Floats:
        """Interpolate linearly, and level beyond the ends. An empty series gets ``fallback``."""
        both, to_own = self._around(series, places)
        to_both = self._processes.min(to_own)
        ends = self._processes.sum(np.append(values[self.rising], 0.0)[both] * (to_own == to_both))
        weights = 1 / to_both.clip(1e-300)
        totals = weights.sum(axis=0)
        fractions = weights / totals.clip(1e-300)
        return np.where(totals > 0, (fractions * ends).sum(axis=0), fallback)

    def _keys(self, series: Indices, places: Indices) -> Pointers:
        return np.asarray(series.astype(np.int64) * len(self._ranks) + self._ranks[places])

    def _around(self, series: Indices, places: Indices) -> tuple[np.ndarray, Floats]:
        """Return the entries before and after each cell, and their distances, or infinity."""
        after = np.searchsorted(self._sorted_keys, self._keys(series, places))
        both = np.array([after - 1, after])
        exists = self._series[both] == series
        return both, np.where(exists, np.abs(self._at[both] - self._positions[places]), np.inf)
