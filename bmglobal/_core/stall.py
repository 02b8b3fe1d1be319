"""Tell when a run has stopped making progress."""

import math

_ROUNDING = 1e-14  # A relative gain in the objective that is under this may be only rounding.


class StallDetector:
    """A run has stalled after ``patience`` iterations in a row without progress.

    Near the optimum the objective is too flat to show progress, so the estimate of the gap counts
    too: it must fall under ``gap_ratio`` times its lowest value so far.
    """

    def __init__(self, patience: int, gap_ratio: float = 0.9) -> None:
        self.iterations_without_gain = 0  # in all, judged by the objective alone
        self._patience, self._gap_ratio = patience, gap_ratio
        self._idle_iterations = 0
        self._lowest_objective = math.inf
        self._lowest_gap = math.inf

    @property
    def stalled(self) -> bool:
        return self._idle_iterations >= self._patience

    def observe(self, objective: float, gap_estimate: float) -> None:
        """Take note of the iteration that has just ended."""
        gained = objective + _ROUNDING * abs(objective) < self._lowest_objective
        gap_fell = gap_estimate < self._gap_ratio * self._lowest_gap
        self._idle_iterations = 0 if gained or gap_fell else self._idle_iterations + 1
        self.iterations_without_gain += not gained
        self._lowest_objective = min(objective, self._lowest_objective)
        self._lowest_gap = min(gap_estimate, self._lowest_gap)
