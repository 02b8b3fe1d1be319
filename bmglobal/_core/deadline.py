"""Tell the time by which some work must end."""

import math
import time
from dataclasses import dataclass

from bmglobal._processes.group import ALONE, ProcessGroup


@dataclass(frozen=True)
class Deadline:
    """A deadline is a moment of ``time.perf_counter``. Run control sets it, and solvers obey.

    A deadline has passed for all of the ``processes`` once it has for one.
    """

    at: float = math.inf
    processes: ProcessGroup = ALONE

    def passed(self) -> bool:
        return not self.leaves(0.0)

    def is_ahead(self) -> bool:
        return self.leaves(0.0)

    def leaves(self, seconds: float) -> bool:
        """Tell whether there is still time for work that takes this long."""
        return math.isinf(self.at) or self.processes.all(time.perf_counter() + seconds < self.at)
