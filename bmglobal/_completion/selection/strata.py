"""Held-out entries by their shape of hole.

Lone holes have small errors, and would hardly count in a total beside long ones. So a gain is taken
in each shape apart, and those gains are averaged.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bmglobal._completion.entries.entry_list import EntryList
from bmglobal._completion.entries.hole_shapes import NO_HOLE, SHAPES, HoleShapes
from bmglobal._types import Floats, Pointers

_STRETCHES = 30  # of time, within each of which errors may be alike
_FEW_HOLES = 20  # A shape with this many held-out holes has half of its weight.


@dataclass(frozen=True)
class Strata:
    """Each held-out entry's shape, a number for its split and its stretch of time, and a weight."""

    shapes: Pointers
    stretches: Pointers
    weights: Floats  # with a mean of 1
    #: The number of the data's own holes that have each shape, in cells.
    real_cells: Pointers

    @classmethod
    def of(
        cls,
        splits: list[tuple[EntryList, EntryList]],
        side: int,
        positions: Floats,
        period: float,
        real_shapes: np.ndarray,
    ) -> Self:
        """Each split is a pair of its training and its held-out entries.

        A shape's weight is the square root of the number of real holes' cells that have it. It is
        lowered if few holes of that shape are held out, since its gain is then mostly chance.
        """
        of_places, found = np.argsort(np.argsort(positions)) * _STRETCHES // len(positions), []
        for k, (training, held) in enumerate(splits):
            cells = training.cells[1 - side], training.cells[side]
            holes = HoleShapes(*cells, positions, period, training.processes)
            series, places = held.cells[1 - side], held.cells[side]
            found.append((*holes(series, places), k * _STRETCHES + of_places[places]))
        shapes, fractions, stretches = map(np.concatenate, zip(*found, strict=True))
        real_cells = np.bincount(real_shapes[real_shapes != NO_HOLE], minlength=len(SHAPES))
        counts, count_of_holes = (
            np.bincount(shapes, own, len(SHAPES)) for own in (None, fractions)
        )
        of_shapes = np.sqrt(real_cells + 1) * count_of_holes / (count_of_holes + _FEW_HOLES)
        weights = (of_shapes / counts.clip(1))[shapes]
        return cls(shapes, stretches, weights / weights.mean(), real_cells)

    def gains(self, old: Floats, new: Floats) -> Floats:
        """Return each entry's weighted gain, as a fraction of the mean loss in its shape."""
        means = np.bincount(self.shapes, old + new) / np.bincount(self.shapes).clip(1)
        return np.asarray(2 * self.weights * (old - new) / np.abs(means).clip(1e-300)[self.shapes])
