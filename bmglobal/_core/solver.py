"""What run control asks of any method, whether it is BM-Global or a baseline."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

from bmglobal._core.deadline import Deadline
from bmglobal._core.history import Status

GapBounds = Iterator[tuple[float, float]]


@dataclass(frozen=True)
class Report:
    """The state of the iterate that a method would return if it were stopped now."""

    objective: float
    rank: int
    gap_estimate: float = math.inf  # It is cheap and errs low, so it proves nothing.
    ready_to_certify: bool = False  # Whether a certificate is likely enough to be worth its cost.
    stop_reason: Status | None = None  # Why more iterations would be of no use.
    logged_objective: float | None = None  # For the history, if the method logs another value.


class Certifiable(Protocol):
    """A method whose answer so far can be described and certified at any moment.

    The iterate that gives that answer must be replaced whole, never changed in place, since Ctrl-C
    can strike anywhere.
    """

    def report(self) -> Report:
        """Describe the iterate."""

    def gap_bounds(self, rounds: int, deadline: Deadline) -> GapBounds:
        """Yield ever tighter pairs (lower, upper) around the iterate's duality gap, at least one.

        The gap depends on an extreme eigenvalue of the gradient. The subspace in which that is
        sought may be improved up to ``rounds`` times.
        """


class Solver(Certifiable, Protocol):
    """A method at work on one problem."""

    def iterate(self) -> None:
        """Iterate until run control says to stop."""
