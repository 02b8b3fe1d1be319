"""How many threads a kernel call gets while other work holds some of the cores.

OpenMP's threads wait for each other at the end of every call. If one of them shares its core, the
rest wait for its next turn there, which is milliseconds away: two threads then take several times
as long as one. So a team that is kept from its cores shrinks for a while. The bits do not change.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

_WINDOW = 0.02  # seconds over which the signs are read: a few of the scheduler's turns
_LEAST_PREEMPTIONS, _PREEMPTION_RATE = 2, 40  # in a window, and in a second; idle machines have few
_SLACK = 0.3  # of a core. A thread that shares one loses half of it
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 4.0  # seconds until the whole team is tried again


class Reading(NamedTuple):
    """The process's accounts at one moment."""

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
class Crowding:
    """A watch on one process. Solves in several threads may share it: a race costs only speed."""

    read: Callable[[], Reading] = _read
    clock: Callable[[], float] = time.perf_counter
    _opened: Reading | None = None
    _next_look: float = 0.0
    _most: int | None = None
    _pause: float = _FIRST_PAUSE

    def team(self, threads: int) -> int:
        """The threads for a call that would like ``threads``."""
        if threads > 1 and self.clock() >= self._next_look:
            self._look(threads)
        return min(threads, self._most or threads)

    def forget_window(self) -> None:
        """What the process did between two solves says nothing about the team."""
        self._opened = None
        if self._most is None:
            self._next_look = 0.0

    def _look(self, threads: int) -> None:
        opened, now = self._opened, self.read()
        self._opened, self._next_look, self._most = now, now.seconds + _WINDOW, None
        if opened is None:
            return
        seconds = max(now.seconds - opened.seconds, _WINDOW)
        cores, preemptions = (
            (now.busy - opened.busy) / seconds,
            now.preemptions - opened.preemptions,
        )
        preempted = preemptions >= max(_LEAST_PREEMPTIONS, _PREEMPTION_RATE * seconds)
        if preempted and cores < threads - _SLACK:
            self._most = max(threads // 2, math.floor(cores + _SLACK))
            self._opened, self._next_look = None, now.seconds + self._pause
            self._pause = min(2 * self._pause, _LONGEST_PAUSE)
        elif cores >= threads - _SLACK:
            self._pause = _FIRST_PAUSE


_crowding = Crowding()
team, forget_window = _crowding.team, _crowding.forget_window
