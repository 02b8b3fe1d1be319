"""What the entries around a cell say of how well it can be filled."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bmglobal._completion.entries.hole_shapes import HoleShapes
from bmglobal._completion.entries.neighbours import Neighbours
from bmglobal._completion.model.priors.prior import Strengths
from bmglobal._processes.group import ALONE, ProcessGroup
from bmglobal._types import Floats, Indices, Pointers


class Surroundings(NamedTuple):
    """Each cell's distance to the nearest entry along a smooth axis, and its `CellShapes`."""

    distances: Floats
    shapes: Pointers
    fractions: Floats


class EntriesAround:
    """``cells`` gives the entries' rows and columns. Only a smooth axis has ``positions``."""

    def __init__(
        self,
        cells: Callable[[], tuple[Indices, Indices]],
        positions: Sequence[Floats | None],
        priors: Sequence[Strengths],
        processes: ProcessGroup = ALONE,
    ) -> None:
        smooth = {side: along for side, along in enumerate(positions) if along is not None}
        both = cells() if smooth else ()
        self._neighbours = {
            side: Neighbours(both[1 - side], both[side], along, processes)
            for side, along in smooth.items()
        }
        if smooth:
            self._side = side = max(smooth, key=lambda side: priors[side].smooth)
            period = float(priors[side].period)
            self._shapes = HoleShapes(both[1 - side], both[side], smooth[side], period, processes)

    def __call__(self, *cells: Indices) -> Surroundings:
        """Without a smooth axis, every cell is a lone hole at the distance 1."""
        if not self._neighbours:
            ones = np.ones(len(cells[0]))
            return Surroundings(ones, np.zeros(len(ones), np.int64), ones)
        distances = [
            near.distances(cells[1 - side], cells[side]) for side, near in self._neighbours.items()
        ]
        shapes = self._shapes(cells[1 - self._side], cells[self._side])
        return Surroundings(np.min(distances, axis=0), *shapes)
