"""Telling when a run has stopped making progress."""

import math
from dataclasses import dataclass

_ROUNDING = 1e-14  # a relative gain in the objective that may be no more than rounding


@dataclass
class StallWatch:
    """Near the optimum the objective cannot see progress, so the gap's estimate counts too."""

    patience: int  # iterations in a row with no progress that make a stall
    fall: float  # an estimate under this share of its lowest is progress
    setbacks: int = 0  # iterations, in all, in which the objective did not gain
    _idle: int = 0
    _objective: float = math.inf
    _estimate: float = math.inf

    @property
    def stalled(self) -> bool:
        return self._idle >= self.patience

    def observe(self, objective: float, estimate: float) -> None:
        """Take note of the iteration that has just ended."""
        gained = objective + _ROUNDING * abs(objective) < self._objective
        self._idle = 0 if gained or estimate < self.fall * self._estimate else self._idle + 1
        self.setbacks += not gained
        self._objective = min(objective, self._objective)
        self._estimate = min(estimate, self._estimate)
