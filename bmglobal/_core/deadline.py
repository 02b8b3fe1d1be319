"""The time by which some work must end."""

import math
import time
from dataclasses import dataclass


@dataclass(frozen=True)
class Deadline:
    """A moment on the clock of ``time.perf_counter``. Run control makes them, and solvers obey."""

    at: float = math.inf

    def passed(self) -> bool:
        return not self.leaves(0.0)

    def is_ahead(self) -> bool:
        return self.leaves(0.0)

    def leaves(self, seconds: float) -> bool:
        """Whether there is still time for work that takes this long."""
        return time.perf_counter() + seconds < self.at
