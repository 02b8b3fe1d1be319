"""The solver of a problem with a spectrum: conjugate gradients, until a duality gap ends them."""

import math
from itertools import islice
from typing import NamedTuple

from bmglobal._completion.model.problem import CompletionProblem
from bmglobal._completion.solver.interface import CompletionSolver, WarmStart
from bmglobal._completion.solver.series.problem import SeriesProblem
from bmglobal._completion.solver.series.smoother import SETTLED
from bmglobal._core.control import RunControl
from bmglobal._core.deadline import Deadline
from bmglobal._core.history import Status
from bmglobal._core.solver import GapBounds, Report
from bmglobal._core.stall import StallDetector
from bmglobal._types import Floats

_STEPS = 40  # in an iteration
_PATIENCE = 10  # iterations without progress
_SOLVED = 1e-30  # Under this fraction of the first `Smoother.error`, no step can gain.


class _Answer(NamedTuple):
    x: Floats
    end: WarmStart
    report: Report


class SeriesSolver(CompletionSolver):
    def __init__(self, problem: CompletionProblem, start: WarmStart, control: RunControl) -> None:
        super().__init__(problem, start, control)
        self._series, self._stall = SeriesProblem(problem), StallDetector(_PATIENCE)
        self._answer = self._judged(self._series.first_guess(start), math.inf)

    def iterate(self) -> None:
        smoother, first = self._series.smoother, self._answer.x
        steps = smoother.steps(self._series.remainder(first)[None])
        state = next(steps)
        exact = _SOLVED * smoother.error(state)
        while True:
            for state in islice(steps, _STEPS):
                if smoother.error(state) <= exact or not self.control.may_go_on():
                    break
            self._answer = self._judged(first + state.solution[0], smoother.error(state))
            if self.control.should_stop(self):
                return

    def current(self) -> WarmStart:
        return self._answer.end

    def report(self) -> Report:
        return self._answer.report

    def gap_bounds(self, rounds: int, deadline: Deadline) -> GapBounds:
        yield self._answer.report.gap_estimate, self._answer.report.gap_estimate

    def _judged(self, x: Floats, error: float) -> _Answer:
        """The objective grows with the data, so a small gap may leave a long hole unsettled."""
        objective, gap, noise = self._series.judged(x)
        self._stall.observe(objective, gap)
        estimate = self._series.estimate(x)
        is_ready = gap <= self.control.settings.tol and error <= SETTLED * noise
        reason = Status.STALLED if self._stall.stalled else None
        return _Answer(
            x, WarmStart(estimate), Report(objective, estimate.X.rank, gap, is_ready, reason)
        )
