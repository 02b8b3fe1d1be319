"""Weigh the positions that the exact and narrowly bounded pairs give by themselves.

The search guesses where a distance lies within wide bounds, and wrong guesses can fold a shape. So
if the other pairs may fix the points, they are also fitted alone.
"""

from dataclasses import dataclass, replace
from typing import Self

from bmglobal._semidefinite.positions.heuristics import POSITIONS
from bmglobal._semidefinite.positions.search import are_ample
from bmglobal._semidefinite.positions.stress import Stress
from bmglobal._types import Floats


@dataclass(frozen=True)
class NarrowFit:
    """The ``points`` fit ``count`` such pairs with the stress ``own_stress``."""

    points: Floats
    count: int
    own_stress: float

    def refined(self, stress: Stress, length: float) -> Self:
        """Bring the points to the solver's unit of ``length``, and fit them to all of the pairs."""
        return replace(self, points=stress.minimized(self.points / length, *POSITIONS.thorough))

    def suffices(self, stress: Stress) -> bool:
        """Tell whether these pairs are ample, and the other pairs add little to the stress."""
        allowed = max(POSITIONS.exact_stress, 2 * self.own_stress)
        return are_ample(self.count, *self.points.shape) and stress(self.points) <= allowed

    def best_beside(self, others: Floats, stress: Stress) -> Floats:
        """Return the positions that fit clearly better, or in a tie these if they suffice."""
        if others.shape != self.points.shape:
            return others
        preferred, rest = (self.points, others) if self.suffices(stress) else (others, self.points)
        allowed = max(POSITIONS.exact_stress, stress(rest) / POSITIONS.clear_gain)
        return preferred if stress(preferred) <= allowed else rest
