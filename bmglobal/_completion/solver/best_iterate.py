"""The answer that BM-Global would give if it were stopped now, and whether it should stop."""

from dataclasses import replace

from bmglobal._completion.model.problem import CompletionProblem
from bmglobal._completion.solver.certificate import Candidate
from bmglobal._completion.solver.continuation import Continuation
from bmglobal._completion.solver.heuristics import HEURISTICS
from bmglobal._core.history import Status
from bmglobal._core.solver import Report
from bmglobal._core.subspace import RestrictedGradient

_ROUNDING = 1e-13  # A relative change in the objective that is under this may be only rounding.
_DIVERGED = 1e3  # A loss this many times the objective at X = 0 cannot come from sound steps.


class BestIterate:
    """A stage at a larger λ can raise the objective, so the best iterate may not be the last."""

    def __init__(self, problem: CompletionProblem, tol: float, max_rank: int) -> None:
        self._problem, self._lam, self._tol, self._max_rank = problem, problem.lam, tol, max_rank
        self.candidate = Candidate.at_zero(problem)
        self._objective_at_zero = self.objective
        self._report = Report(self.objective, rank=0)
        self._passing_iterations = 0

    @property
    def objective(self) -> float:
        return self.candidate.terms.objective(self._lam)

    def report(self) -> Report:
        objective, rank = self.objective + self._problem.constant, self.candidate.estimate.X.rank
        return replace(self._report, objective=objective, rank=rank)

    def has_diverged(self, total_loss: float) -> bool:
        """Say whether rounding has made the steps break the paper's condition (9) by far."""
        return not total_loss <= _DIVERGED * (abs(self._objective_at_zero) + 1)

    def observe(
        self, candidate: Candidate, gradient: RestrictedGradient, stages: Continuation
    ) -> None:
        """Make an iterate the answer if it is the lowest yet, or if its gap may pass."""
        objective = candidate.terms.objective(self._lam)
        gap = candidate.terms.gap(self._lam, gradient.norm_estimate)
        is_lowest = objective - _ROUNDING * abs(objective) <= self.objective
        may_pass = stages.at_target and gap <= self._tol
        self._passing_iterations += may_pass
        if is_lowest or may_pass:
            self.candidate = candidate
            self._report = replace(self._report, gap_estimate=gap)
        is_ready = may_pass and self._rank_has_settled(gradient)
        reason = self._stop_reason(gradient, gap, stages) if stages.at_target else None
        self._report = replace(self._report, ready_to_certify=is_ready, stop_reason=reason)

    def _rank_has_settled(self, gradient: RestrictedGradient) -> bool:
        """A gap can pass while small components are still on their way in or out."""
        entering = gradient.steepest_trial_slope / self._lam - 1
        is_settled = max(entering, gradient.slope_error(self._lam) / 2) <= self._tol
        return is_settled or self._passing_iterations > HEURISTICS.settling_iterations

    def _stop_reason(
        self, gradient: RestrictedGradient, gap: float, stages: Continuation
    ) -> Status | None:
        is_capped = gradient.X.rank == self._max_rank
        needs_rank = is_capped and gradient.accepted_directions(self._lam) > 0
        # The factors have converged at this rank, and the gap is still clearly too large.
        if needs_rank and stages.error <= self._tol and gap > 2 * self._tol:
            return Status.MAX_RANK
        if stages.stalled:
            return Status.MAX_RANK if needs_rank else Status.STALLED
        return None
