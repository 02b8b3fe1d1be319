"""Run control: the deadline, the limits, the callback, Ctrl-C, the history and the progress bar.

Every run is ended here. A solver only reports on its iterate, and says if it has stalled or has
reached the limit on the rank. If several processes share the run, they take each decision together.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, replace

from bmglobal._core import interrupts
from bmglobal._core.certificate import final_gap, try_to_certify
from bmglobal._core.deadline import Deadline
from bmglobal._core.history import Record, Status
from bmglobal._core.progress_bar import ProgressBar
from bmglobal._core.settings import Settings
from bmglobal._core.solver import Certifiable, Report, Solver

_GRACE = 0.3  # seconds that a run which must end now may still spend on its last gap
_OVERSHOOT_FRACTION, _OVERSHOOT_SECONDS = 0.2, 1.0  # A call may overshoot max_time by their sum.
_ITERATION_PART, _GAP_PART = 0.4, 0.6  # the parts of that within which the last ones must end
_TRIALS_FRACTION = 0.5  # of max_time, after which trial runs stop
_ITERATION_GROWTH = 1.5  # An iteration is expected to take this many times as long as the last.


@dataclass(frozen=True)
class Outcome:
    """How a run ended. These are the fields that every result has."""

    objective: float
    gap: float
    tol: float
    status: Status
    seconds: float
    history: tuple[Record, ...]


class RunControl:
    """The control of the runs of one call, one after another. Its clock starts when it is made.

    With ``survive_interrupt``, Ctrl-C ends a run with its best iterate instead of raising.
    """

    def __init__(self, settings: Settings, survive_interrupt: bool = False) -> None:
        self.settings = settings
        self._interrupted = False
        self.stopped_by_callback = False
        self.gap_estimates: list[float] = []  # one for each iteration of the last run
        self._survive_interrupt = survive_interrupt
        self._progress_bar = ProgressBar(settings.progress)
        self._started = time.perf_counter()

    @property
    def interrupted(self) -> bool:
        return self._interrupted or interrupts.pending()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    @property
    def deadline(self) -> Deadline:
        return self._at(self._started + (self.settings.max_time or math.inf))

    def was_short_of_time(self, status: Status) -> bool:
        """Say whether ``max_time`` may have cut a run short, or the trial runs before it."""
        trials_limit = _TRIALS_FRACTION * (self.settings.max_time or math.inf)
        return status is Status.MAX_TIME or self.seconds >= trials_limit

    def has_time_for(self, seconds: float) -> bool:
        """Say whether a step that takes this long, and cannot be cut short, may still begin."""
        return self._overshot_by(_ITERATION_PART).leaves(seconds)

    def may_go_on(self) -> bool:
        """Say whether work that is no run has time for another step, and raise for Ctrl-C."""
        if interrupts.pending():
            raise KeyboardInterrupt
        return self.deadline.is_ahead()

    def restart_clock(self) -> None:
        """Give the next run all of ``max_time``."""
        self._started = time.perf_counter()

    def for_trial_runs(self, tol: float, max_iter: int) -> "RunControl":
        """Return a control on this clock, for runs that neither the user nor the callback sees."""
        max_time = self.settings.max_time and _TRIALS_FRACTION * self.settings.max_time
        settings = replace(self.settings, tol=tol, max_iter=max_iter, max_time=max_time)
        return _TrialControl(replace(settings, progress=False, callback=None), self._started)

    def for_a_part(self) -> "RunControl":
        """Return a control on this clock, for a whole fit that is one step of this call."""
        control = RunControl(replace(self.settings, progress=False, callback=None))
        control._started = self._started
        return control

    def interruptible(self) -> AbstractContextManager[None]:
        """Open a block that Ctrl-C may cut short. Any run that follows then stops at once."""
        return (
            interrupts.Stoppable(self._note_interrupt) if self._survive_interrupt else nullcontext()
        )

    @contextmanager
    def status_line(self) -> Iterator[Callable[[str], None]]:
        """Give a function that shows a line in place of its last, for work of unknown length."""
        with self._progress_bar.open(with_bar=False):
            yield self._progress_bar.show_text

    def run(
        self,
        solver: Solver,
        objective_scale: float = 1.0,
        test_rmse: Callable[[], float] | None = None,
        after_iteration: Callable[[], None] = lambda: None,
    ) -> Outcome:
        """Run a solver to its end. The user's objective is ``objective_scale`` times its own."""
        self._objective_scale, self._test_rmse = objective_scale, test_rmse
        self._after_iteration = after_iteration
        self._history: list[Record] = []
        self._ending: tuple[float, Status] | None = None
        self._iteration_began = time.perf_counter()
        self._failures = 0  # certificates that were tried, and did not pass
        self.gap_estimates = []
        with self._progress_bar.open(with_bar=True), self.interruptible():
            solver.iterate()
        tol = self.settings.tol
        if self._ending is None:  # Ctrl-C struck.
            self._ending = math.inf, Status.CALLBACK  # This stands if it strikes again.
            with self.interruptible():
                gap = final_gap(solver, tol, self._deadline_after(_GRACE))
                self._ending = gap, Status.CALLBACK
        gap, status = self._ending
        objective = objective_scale * solver.report().objective
        status = Status.OPTIMAL if gap <= tol else status
        return Outcome(objective, gap, tol, status, self.seconds, tuple(self._history))

    def should_stop(self, solver: Certifiable) -> bool:
        """Record the iteration that has just ended, and say whether it was the last."""
        if interrupts.pending():
            raise KeyboardInterrupt
        report, tol, processes = solver.report(), self.settings.tol, self.settings.processes
        processes.require_agreement(report.objective, report.gap_estimate)
        self._after_iteration()
        # Even past max_time, a last gap is worth about as long as two iterations take.
        now = time.perf_counter()
        lasted = now - self._iteration_began
        grace = max(0.0, min(max(_GRACE, 2 * lasted), self._overshot_by(_GAP_PART).at - now))
        status = report.stop_reason or self._limit_reached(lasted)
        gap = None
        if status:
            gap = final_gap(solver, tol, self._deadline_after(grace))
        elif report.ready_to_certify:
            gap = try_to_certify(solver, tol, self._failures, self._deadline_after(grace))
            self._failures += gap is None

        record = self._record(solver.report(), gap)  # A certificate may refine the objective.
        callback = self.settings.callback
        self.stopped_by_callback = processes.any(callback is not None and callback(record))
        if gap is not None:
            self._ending = gap, status or Status.OPTIMAL
        elif self.stopped_by_callback or self.interrupted:
            self._ending = final_gap(solver, tol, self._deadline_after(grace)), Status.CALLBACK
        self._iteration_began = time.perf_counter()
        return self._ending is not None

    def _limit_reached(self, last_iteration: float) -> Status | None:
        if len(self._history) + 1 == self.settings.max_iter:
            return Status.MAX_ITER
        has_room = self.has_time_for(_ITERATION_GROWTH * last_iteration)
        return None if has_room and self.deadline.is_ahead() else Status.MAX_TIME

    def _overshot_by(self, part: float) -> Deadline:
        """Return the moment at which this part of the allowed overshoot is used up."""
        allowed = _OVERSHOOT_FRACTION * (self.settings.max_time or 0.0) + _OVERSHOOT_SECONDS
        return self._at(self.deadline.at + part * allowed)

    def _deadline_after(self, grace: float) -> Deadline:
        """Return ``grace`` from now, or the run's later deadline unless Ctrl-C has struck."""
        soonest = time.perf_counter() + grace
        return self._at(soonest if self.interrupted else max(self.deadline.at, soonest))

    def _at(self, moment: float) -> Deadline:
        return Deadline(moment, self.settings.processes)

    def _note_interrupt(self) -> None:
        self._interrupted = True

    def _record(self, report: Report, gap: float | None) -> Record:
        logged = report.objective if report.logged_objective is None else report.logged_objective
        test_rmse = self._test_rmse() if self._test_rmse else None
        objective = self._objective_scale * logged
        record = Record(
            len(self._history) + 1, self.seconds, objective, report.rank, gap, test_rmse
        )
        self._history.append(record)
        self.gap_estimates.append(report.gap_estimate)
        self._progress_bar.show_iteration(record, report.gap_estimate, self.settings.tol)
        return record


class _TrialControl(RunControl):
    """A control that stops on the estimate of the gap, which proves nothing and costs nothing."""

    def __init__(self, settings: Settings, started: float) -> None:
        super().__init__(settings)
        self._started, self._iterations = started, 0

    def run(self, solver: Solver, *unused: object, **also_unused: object) -> Outcome:
        """Run a solver roughly. Nothing is proved, so the outcome is that of a run cut short."""
        solver.iterate()
        objective, tol = solver.report().objective, self.settings.tol
        return Outcome(objective, math.inf, tol, Status.MAX_ITER, self.seconds, history=())

    def should_stop(self, solver: Certifiable) -> bool:
        if interrupts.pending():
            raise KeyboardInterrupt
        report, iterations = solver.report(), self._iterations + 1
        self.settings.processes.require_agreement(report.objective, report.gap_estimate)
        is_done = report.gap_estimate <= self.settings.tol or report.stop_reason is not None
        must_stop = is_done or iterations == self.settings.max_iter or self.deadline.passed()
        self._iterations = 0 if must_stop else iterations
        return must_stop
