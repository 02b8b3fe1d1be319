"""The entries that lie nearest to a cell along an ordered axis, in the cell's own series."""

from collections.abc import Callable, Sequence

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

    def distances(self, series: Indices, places: Indices) -> Floats:
        """Return the distance to the nearest entry of the series, or else the axis's length."""
        nearest = self._processes.min(self._around(series, places)[1].min(axis=0))
        return np.asarray(np.minimum(nearest, np.ptp(self._positions)))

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


class DistanceToEntries:
    """How far cells lie from the nearest entry, along whichever of the two axes have positions."""

    def __init__(
        self,
        cells: Callable[[], tuple[Indices, Indices]],
        positions: Sequence[Floats | None],
        processes: ProcessGroup = ALONE,
    ) -> None:
        """``cells`` gives the entries' rows and columns, if they are needed."""
        self._neighbours = {
            side: Neighbours(cells()[1 - side], cells()[side], along, processes)
            for side, along in enumerate(positions)
            if along is not None
        }

    def __call__(self, *cells: Indices) -> Floats:
        """Return the distances, which are all 1 if neither axis has positions."""
        found = [
            near.distances(cells[1 - side], cells[side]) for side, near in self._neighbours.items()
        ]
        return np.asarray(np.min(found, axis=0)) if found else np.ones(len(cells[0]))
