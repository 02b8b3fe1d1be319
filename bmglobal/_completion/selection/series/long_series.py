"""Whether the data is long series whose spectrum can be learned, and what cycles they have."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bmglobal._completion.prepare.validated import ValidatedData
from bmglobal._completion.selection.heuristics import SELECTION
from bmglobal._completion.selection.series.angles import warn_of_angles
from bmglobal._completion.selection.series.cycles import find_cycles
from bmglobal._completion.solver.series.circles import Circles
from bmglobal._linalg.sparse import COLUMNS, ROWS
from bmglobal._validation.order import YEAR

_SAMPLED_SERIES, _SAMPLED_CELLS = 8, 500_000  # Cycles are sought in the larger of these.
_LEAST_DENSITY = 0.05


@dataclass(frozen=True)
class LongSeries:
    """The user's axis ``side`` has the times. The ``cycles`` are in slots of its grid."""

    side: int
    cycles: tuple[float, ...]
    times_per_series: float  # the number of times, over that of the series

    @property
    def period(self) -> float:
        """That of the first cycle, or 0 if there is none."""
        return self.cycles[0] if self.cycles else 0.0

    @classmethod
    def of(cls, data: ValidatedData, ordered: tuple[int, ...]) -> Self | None:
        """The times are the likeliest of the ``ordered`` axes, or else a long axis with a cycle."""
        counts = [int(np.count_nonzero(some)) for some in data.observed.counts]
        side = ordered[0] if ordered else (ROWS if counts[ROWS] >= counts[COLUMNS] else COLUMNS)
        axis, width = data.axes[side], counts[1 - side]
        stated = data.specification.priors[side].period
        is_dense = data.observed.count >= _LEAST_DENSITY * axis.size * width
        most_series = np.clip(counts[side], *SELECTION.most_series)
        if not is_dense or counts[side] < SELECTION.least_times or width > most_series:
            return None
        is_tall = counts[side] >= SELECTION.least_times_per_series * width
        if axis.grid.length * width > SELECTION.most_series_cells or not (ordered or is_tall):
            return None
        sample = _sample(data, side)
        calendar = list(axis.grid.calendar.values())
        quarter = [axis.grid.calendar[YEAR] / 4] if YEAR in axis.grid.calendar else []
        cycles = find_cycles(sample, [*calendar, *quarter], float(stated))
        if not (cycles or (ordered and is_tall)):
            return None
        return cls(side, cycles, counts[side] / width)


def _sample(data: ValidatedData, side: int) -> Circles:
    """Return some of the series that have entries, which every process then holds."""
    observed, grid = data.observed, data.axes[side].grid
    series = np.flatnonzero(observed.counts[1 - side])
    series = series[:: 1 + len(series) // max(_SAMPLED_SERIES, _SAMPLED_CELLS // grid.length)]
    part = observed.gathered(
        np.isin((observed.part.rows, observed.part.cols)[1 - side], series)
    ).part
    places, own = (part.rows, part.cols) if side == ROWS else (part.cols, part.rows)
    values = part.values / (np.abs(part.values).max() or 1.0)
    shape = len(series), grid.length
    circles = Circles.of(np.searchsorted(series, own), grid.slots[places], values, None, shape)
    labels = data.axes[1 - side].labels
    names = [labels[at] if labels else at for at in series.tolist()]
    warn_of_angles(circles.values[0] * np.abs(part.values).max(), circles.is_seen[0], names)
    return circles
