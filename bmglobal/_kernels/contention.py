"""Use fewer threads while other processes are using some of the cores.

OpenMP's threads wait for each other at the end of every call. If one of them shares its core, the
rest wait for its next turn there, which is milliseconds away: two threads then take several times
as long as one.

So the process watches how often it is preempted, and how much processor time it gets. If those show
contention, calls get a smaller team of threads for a while, and then the full team is tried again.
Results do not depend on the number of threads, so only the speed changes.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

# Usage is measured over windows of this many seconds, a few of the scheduler's time slices.
_WINDOW = 0.02
# Contention needs this many preemptions in a window, and in a second. Idle machines have few.
_LEAST_PREEMPTIONS, _PREEMPTION_RATE = 2, 40
# Contention also needs a shortfall of this much of a core. A thread that shares one loses half.
_SLACK = 0.3
# The full team is tried again after this many seconds. The wait doubles while contention lasts.
_FIRST_BACKOFF, _LONGEST_BACKOFF = 0.25, 4.0


class Reading(NamedTuple):
    """A reading is the process's resource usage at one moment."""

    seconds: float
    busy: float  # processor seconds, over all its threads
    preemptions: int


try:
    from resource import RUSAGE_SELF, getrusage

    def _read() -> Reading:
        return Reading(time.perf_counter(), time.process_time(), getrusage(RUSAGE_SELF).ru_nivcsw)

except ImportError:  # Windows

    def _read() -> Reading:
        return Reading(time.perf_counter(), 0.0, 0)


@dataclass
class ContentionMonitor:
    """One monitor watches a process. Solves in several threads may race, which costs only speed."""

    read: Callable[[], Reading] = _read
    clock: Callable[[], float] = time.perf_counter
    _window_start: Reading | None = None
    _next_check: float = 0.0
    _thread_limit: int | None = None  # The limit on a team, while there is contention.
    _backoff: float = _FIRST_BACKOFF

    def team(self, threads: int) -> int:
        """Return the number of threads for a call that would like ``threads``."""
        if threads > 1 and self.clock() >= self._next_check:
            self._check(threads)
        return min(threads, self._thread_limit or threads)

    def forget_window(self) -> None:
        """Start measuring afresh, since usage between two solves says nothing about contention."""
        self._window_start = None
        if self._thread_limit is None:
            self._next_check = 0.0

    def _check(self, threads: int) -> None:
        start, now = self._window_start, self.read()
        self._window_start = now
        self._next_check = now.seconds + _WINDOW
        self._thread_limit = None
        if start is None:
            return
        seconds = max(now.seconds - start.seconds, _WINDOW)
        cores = (now.busy - start.busy) / seconds
        preemptions = now.preemptions - start.preemptions
        preempted = preemptions >= max(_LEAST_PREEMPTIONS, _PREEMPTION_RATE * seconds)
        if preempted and cores < threads - _SLACK:
            self._thread_limit = max(threads // 2, math.floor(cores + _SLACK))
            self._window_start = None
            self._next_check = now.seconds + self._backoff
            self._backoff = min(2 * self._backoff, _LONGEST_BACKOFF)
        elif cores >= threads - _SLACK:
            self._backoff = _FIRST_BACKOFF


_monitor = ContentionMonitor()
team, forget_window = _monitor.team, _monitor.forget_window
