"""The outer loop. It owns stopping, history, progress and callbacks; a solver offers it steps."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Protocol

# Seconds that a run which must end now may spend on tightening its last gap.
_GRACE = 0.3


class Status(StrEnum):
    """Why a run ended."""

    __module__ = "bmglobal"

    OPTIMAL = "optimal"
    STALLED = "stalled"
    MAX_ITER = "max_iter"
    MAX_TIME = "max_time"
    MAX_RANK = "max_rank"
    CALLBACK = "callback"


@dataclass(frozen=True)
class Record:
    """One outer iteration. ``gap`` is None where it was skipped, ``test_rmse`` without a test."""

    __module__ = "bmglobal"

    iteration: int
    seconds: float
    objective: float
    rank: int
    gap: float | None
    test_rmse: float | None


@dataclass(frozen=True)
class Settings:
    """The keywords that every solver takes, checked, and the clock that began with the call."""

    tol: float
    max_iter: int | None
    max_time: float | None
    max_rank: int | None
    threads: int
    random_state: int | None
    callback: Callable[[Record], object] | None
    # Gets each record and the solver's estimate of the gap, to show progress.
    observer: Callable[[Record, float], None] | None = None
    # Whether Ctrl-C ends the run with its last iterate, as a callback would, instead of raising.
    survive_interrupt: bool = False
    started: float = field(default_factory=time.perf_counter)

    @property
    def deadline(self) -> float:
        """When ``max_time`` runs out, on the clock of ``time.perf_counter``."""
        return math.inf if self.max_time is None else self.started + self.max_time


@dataclass(frozen=True)
class Step:
    """What a solver reports of its current iterate."""

    objective: float
    rank: int
    estimate: float = math.inf  # of the gap: cheap, and no bound
    obstacle: Status | None = None  # why more steps would be of no use
    logged: float | None = None  # the objective for the history, if a method keeps its own


class Solver(Protocol):
    """A method on one problem. Its iterate stays whole wherever Ctrl-C strikes."""

    def advance(self) -> None:
        """Take one outer iteration."""

    def report(self) -> Step:
        """Describe the current iterate."""

    def attempt(self, deadline: float) -> float | None:
        """The gap, if cheap signs and then a modest effort show that it is at most ``tol``."""

    def certify(self, deadline: float) -> float:
        """The gap, never understated, and as tight as it can be made before the deadline."""


@dataclass(frozen=True)
class Outcome:
    """How a run ended."""

    objective: float
    gap: float
    status: Status
    history: tuple[Record, ...]


def run(
    solver: Solver, settings: Settings, scale: float, test_rmse: Callable[[], float] | None = None
) -> Outcome:
    """Advance the solver until its gap is at most ``tol``, or something else ends the run.

    The user's objective is ``scale`` times the solver's.
    """
    history: list[Record] = []

    def record(step: Step, gap: float | None) -> Record:
        rmse = test_rmse() if test_rmse else None
        seconds = time.perf_counter() - settings.started
        objective = scale * (step.objective if step.logged is None else step.logged)
        history.append(Record(len(history) + 1, seconds, objective, step.rank, gap, rmse))
        return history[-1]

    try:
        gap, status = _iterate(solver, settings, record)
    except KeyboardInterrupt:
        if not settings.survive_interrupt:
            raise
        gap, status = solver.certify(time.perf_counter() + _GRACE), Status.CALLBACK
    status = Status.OPTIMAL if gap <= settings.tol else status
    return Outcome(scale * solver.report().objective, gap, status, tuple(history))


def _iterate(
    solver: Solver, settings: Settings, record: Callable[[Step, float | None], Record]
) -> tuple[float, Status]:
    iteration = 0
    while True:
        iteration, began = iteration + 1, time.perf_counter()
        solver.advance()
        step, now = solver.report(), time.perf_counter()
        # Past max_time, a last gap is still worth about as long as an iteration takes.
        grace = max(_GRACE, 2 * (now - began))
        deadline = max(settings.deadline, now + grace)
        status = step.obstacle or _limit_reached(iteration, settings)
        gap = solver.certify(deadline) if status else solver.attempt(deadline)
        latest = record(solver.report() if status else step, gap)  # a last gap may refine it
        if settings.observer:
            settings.observer(latest, step.estimate)
        asked_to_stop = settings.callback is not None and settings.callback(latest)
        if gap is not None:
            return gap, status or Status.OPTIMAL
        if asked_to_stop:
            return solver.certify(max(deadline, time.perf_counter() + grace)), Status.CALLBACK


def _limit_reached(iteration: int, settings: Settings) -> Status | None:
    if iteration == settings.max_iter:
        return Status.MAX_ITER
    return Status.MAX_TIME if time.perf_counter() >= settings.deadline else None
