"""Trying X without the components that lie under a wide gap in its spectrum.

With data of exactly low rank, those only mend the errors of the components above the gap. Sweeps
remove them very slowly, and meanwhile more of them enter. Without them, a few sweeps converge.
"""

from dataclasses import replace

import numpy as np

from bmglobal._completion.model.estimate import Estimate
from bmglobal._completion.model.problem import CompletionProblem
from bmglobal._completion.solver.heuristics import HEURISTICS
from bmglobal._completion.solver.least_squares import AlternatingLeastSquares
from bmglobal._completion.solver.sweep_schedule import SweepSchedule
from bmglobal._core.deadline import Deadline
from bmglobal._types import Floats


class Truncation:
    """A rank that has failed is tried again after one iteration, then after two, four and so on."""

    def __init__(
        self, problem: CompletionProblem, sweeps: AlternatingLeastSquares, deadline: Deadline
    ) -> None:
        self._problem, self._sweeps, self._deadline = problem, sweeps, deadline
        self._rank = self._failures = self._wait = 0

    def better_than(self, estimate: Estimate, lam: float) -> Estimate | None:
        """Return an estimate of lower rank with a lower objective, if one is found."""
        entries = self._problem.entries
        rank = _rank_above_gap(estimate.X.s, threshold=lam / entries.density)
        if not (rank and self._problem.loss.is_quadratic and self._is_due(rank)):
            return None
        problem, head = self._problem.at(lam), replace(estimate, X=estimate.X.truncated(rank))
        R, to_beat = problem.residual(head), problem.objective(estimate)
        if problem.objective_given(head, R) < to_beat:
            return head
        schedule = SweepSchedule.plain(HEURISTICS.truncation_sweeps, HEURISTICS.row_steps[0])
        factors = self._sweeps.swept(head, R, lam, schedule, self._deadline.is_ahead)
        if problem.objective(head := factors.decomposed(entries.tall)) < to_beat:
            return head
        self._wait, self._failures = 2**self._failures, self._failures + 1
        return None

    def _is_due(self, rank: int) -> bool:
        if rank != self._rank:
            self._rank, self._failures, self._wait = rank, 0, 0
        self._wait -= 1
        return self._wait < 0 and self._deadline.is_ahead()


def _rank_above_gap(s: Floats, threshold: float) -> int:
    """Count the singular values above the last wide gap near the threshold, or return 0.

    Components far over the threshold belong to the data. A gap after the first shows only a mean.
    """
    above, below = s[1:-1], s[2:]
    is_near = (above > HEURISTICS.separation * threshold) & (below < threshold)
    (gaps,) = np.nonzero(is_near & (above > HEURISTICS.wide_gap * below))
    return int(gaps[-1]) + 2 if len(gaps) else 0
