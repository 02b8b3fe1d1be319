"""The shapes of holes along an ordered axis, each of which is filled from other evidence.

A lone hole is one or two cells between entries of its series, and a run is longer. A run that is at
least as long as the cycle counts as whole cycles. In a blackout, no series has an entry. An end has
entries of its series on one side only.
"""

from typing import NamedTuple

import numpy as np

from bmglobal._completion.entries.entry_list import EntryList
from bmglobal._completion.entries.neighbours import Neighbours
from bmglobal._processes.group import ALONE, ProcessGroup
from bmglobal._types import Floats, Indices, Pointers

SHAPES = "lone holes", "runs", "whole cycles", "blackouts", "ends"
LONE, RUN, WHOLE_CYCLES, BLACKOUT, END = range(len(SHAPES))
NO_HOLE = -1
_LONGEST_LONE = 2


class CellShapes(NamedTuple):
    """Errors within one hole are alike, so a cell counts for only its ``fraction`` of that hole."""

    shapes: Pointers
    fractions: Floats


class HoleShapes:
    """The holes among some entries. `Neighbours` explains the arguments. A period of 0 is none."""

    def __init__(
        self,
        series: Indices,
        places: Indices,
        positions: Floats,
        period: float,
        processes: ProcessGroup = ALONE,
    ) -> None:
        self._ranks, self._period = np.argsort(np.argsort(positions)), period or np.inf
        self._neighbours = Neighbours(series, places, self._ranks.astype(float), processes)
        self._counts = processes.sum(np.bincount(places, minlength=len(positions)))

    def __call__(self, series: Indices, places: Indices) -> CellShapes:
        """Describe the holes that these cells lie in. An entry counts as a lone hole."""
        gaps, ranks = self._neighbours.gaps(series, places), self._ranks[places]
        lengths = (np.minimum(gaps, [ranks + 1, len(self._ranks) - ranks]).sum(axis=0) - 1).clip(1)
        width = self._counts.max()
        is_blackout = (self._counts[places] == 0) & (width > 1)
        is_entry, is_end = gaps[1] == 0, np.isinf(gaps).any(axis=0)
        shapes = np.select(
            [is_entry, is_end, is_blackout, lengths <= _LONGEST_LONE, lengths >= self._period],
            [LONE, END, BLACKOUT, LONE, WHOLE_CYCLES],
            RUN,
        )
        return CellShapes(shapes, 1 / lengths / np.where(is_blackout, width, 1))


def shapes_of_all_cells(
    entries: EntryList, side: int, positions: Floats, period: float
) -> np.ndarray:
    """Return a row for each series, in order of time. Entries and empty series have NO_HOLE."""
    whole = entries.gathered()
    series, places = whole.cells[1 - side], whole.cells[side]
    is_hole = np.outer(whole.pattern.counts(1 - side) > 0, np.ones(len(positions), bool))
    is_hole[series, places] = False
    found, holes = np.full(is_hole.shape, NO_HOLE, np.int8), np.nonzero(is_hole)
    cells = (indices.astype(np.int32) for indices in holes)
    found[holes] = HoleShapes(series, places, positions, period)(*cells).shapes
    return np.asarray(found[:, np.argsort(positions)])
