"""Matrix completion as a problem for Algorithm 1: the fast method."""

import time
from dataclasses import dataclass, replace

import numpy as np

from bmglobal._completion.entries.working_residual import WorkingResidual
from bmglobal._completion.model.estimate import Model
from bmglobal._completion.model.problem import RegularizationPath
from bmglobal._completion.solver.bm_phase import BmPhase
from bmglobal._completion.solver.certificate import Candidate, CompletionCertificate, GapTerms
from bmglobal._completion.solver.continuation import Continuation
from bmglobal._completion.solver.heuristics import HEURISTICS
from bmglobal._completion.solver.lifting_step import LiftingStep
from bmglobal._completion.solver.trial_directions import TrialDirections
from bmglobal._core.algorithm import bm_global
from bmglobal._core.control import RunControl
from bmglobal._core.deadline import Deadline
from bmglobal._core.history import Status
from bmglobal._core.solver import GapBounds, Report
from bmglobal._core.subspace import RestrictedGradient

_ROUNDING = 1e-13  # A relative change in the objective or in a slope that may be only rounding.
# At X = 0, the search for directions is repeated until the steepest slope is clearly over λ, or
# until it rises by only a small share of its distance from λ.
_MOST_FIRST_SEARCHES, _CLEARLY_OVER, _CONVERGED_SHARE = 50, 1.001, 0.01


@dataclass(frozen=True)
class CompletionIterate:
    """A model with its gradient."""

    candidate: Candidate
    gradient: RestrictedGradient

    def gap_estimate(self, lam: float) -> float:
        """The gap, if ‖R‖₂ is no larger than the trial directions show."""
        return self.candidate.terms.gap(lam, self.gradient.norm_estimate)


class CompletionProblem:
    """The problem of a path at one λ. It starts from the path's last solution."""

    def __init__(self, path: RegularizationPath, lam: float, control: RunControl) -> None:
        lam = float(lam)  # One of NumPy's scalars would widen each float32 block that it met.
        entries, settings = path.entries, control.settings
        rng = np.random.default_rng(settings.seed)
        self._path, self._lam, self._tol, self._control = path, lam, settings.tol, control
        self._max_rank = settings.rank_limit(*entries.shape)

        self._residual = WorkingResidual(entries, path.loss)
        self._continuation = Continuation(lam, entries.observed_share)
        self._directions = TrialDirections(entries, path.zero.X.U, self._max_rank, rng)
        self._lifting = LiftingStep(entries.observed_share, self._max_rank)
        self._bm = BmPhase(path.loss, control.deadline)
        self._certificate = CompletionCertificate(entries, path.loss, lam, rng, settings.tol)

        # A stage at a larger λ can raise the objective, so the best iterate may not be the last.
        self._best = path.zero_candidate()
        self._report = Report(self._best.terms.objective(lam), rank=0)
        self._passing_iterations = 0

    def iterate(self) -> None:
        bm_global(self, self._control)

    def start(self) -> CompletionIterate:
        """The path's last solution, or X = 0 if that has a lower objective."""
        path = self._path
        model = replace(path.last, X=path.last.X.truncated(self._max_rank))
        if model.X.rank and self._objective(model, self._lam) < self._best.terms.objective(
            self._lam
        ):
            self._last = self._iterate_at(
                model, expected_gap=0.0, degree=2 * HEURISTICS.filter_degree
            )
            self._continuation.resume_from(self._last.gradient, self._last.candidate.terms)
            self._update_report(self._last)
        else:
            self._last = self._start_at_zero()
        return self._last

    def lifting_step(self, iterate: CompletionIterate) -> Model:
        gradient, stages = iterate.gradient, self._continuation
        stages.advance(gradient, rank_is_capped=gradient.X.rank == self._max_rank)
        may_grow = stages.allows_growth
        if may_grow:
            self._directions.adapt_width(gradient, stages.lam, stages.error)
        G = self._path.priors.gradient(self._residual.current)
        X, rejected = self._lifting.take(gradient, G, stages.lam, may_grow)
        self._directions.guess = rejected
        return replace(iterate.candidate.model, X=X)

    def bm_phase(self, x: Model) -> Model:
        stages = self._continuation
        is_first_stage = self._last.gradient.X.rank == 0 and not stages.at_target
        return self._bm.improve(x, self._residual.current, stages.lam, is_first_stage)

    def evaluate(self, x: Model) -> CompletionIterate:
        """If the steps have raised the objective, the last model is evaluated again instead."""
        stages, old = self._continuation, self._last.candidate
        accepted = self._path.quadratic_model.accepts(
            lambda: self._objective(x, stages.lam), old.terms.objective(stages.lam)
        )
        model = x if accepted else old.model
        iterate = self._iterate_at(model, self._expected_gap(), HEURISTICS.filter_degree)

        old_error = stages.error
        stages.observe(iterate.gradient, iterate.candidate.terms)
        grew = model.X.rank >= old.model.X.rank + model.priors.disturbing_growth
        if accepted and not grew and iterate.gap_estimate(self._lam) > self._tol:
            self._bm.adapt_effort(old_error, stages.error)

        self._last = iterate
        self._update_report(iterate)
        return iterate

    @property
    def solution(self) -> Model:
        return self._best.model.with_undecided_parts(self._path.entries)

    def report(self) -> Report:
        objective, rank = self._best.terms.objective(self._lam), self._best.model.X.rank
        return replace(self._report, objective=objective + self._path.constant, rank=rank)

    def gap_bounds(self, rounds: int, deadline: Deadline) -> GapBounds:
        self._residual.save_memory()
        self._best = self._certificate.with_exact_loss(self._best)
        return self._certificate.gap_bounds(self._best, rounds, deadline)

    def _objective(self, model: Model, lam: float) -> float:
        return model.objective(self._path.entries, self._path.loss, lam)

    def _iterate_at(self, model: Model, expected_gap: float, degree: int) -> CompletionIterate:
        began = time.perf_counter()
        R = self._residual.update(model.factors, expected_gap, self._path.quadratic_model.damping)
        model = model.with_free_parts_fitted(R)
        gradient = self._directions.search(model.X, model.priors.gradient(R), degree)
        terms = GapTerms.of(model, R, gradient.own_slopes)
        candidate = Candidate(model, terms, gradient.P, time.perf_counter() - began)
        return CompletionIterate(candidate, gradient)

    def _expected_gap(self) -> float:
        """The last estimate, or 0 to ask for full precision if the problem is ill-conditioned."""
        is_ill_conditioned = (
            self._continuation.lam <= HEURISTICS.single_precision_lambda
            or self._bm.effort >= HEURISTICS.single_precision_effort
        )
        return 0.0 if is_ill_conditioned else self._last.gap_estimate(self._lam)

    def _start_at_zero(self) -> CompletionIterate:
        """The iterate X = 0, with trial directions good enough to tell whether ‖R‖₂ is over λ.

        That decides between rank 0 and rank 1. The gap could not, as it is of second order there.
        """
        zero, lam, degree = self._best.model, self._lam, HEURISTICS.filter_degree
        iterate = self._iterate_at(zero, expected_gap=1.0, degree=degree)
        for _ in range(_MOST_FIRST_SEARCHES):
            slope = iterate.gradient.steepest_trial_slope
            if slope > _CLEARLY_OVER * lam:
                break
            iterate = self._iterate_at(zero, expected_gap=0.0, degree=2 * degree)
            rise = abs(iterate.gradient.steepest_trial_slope - slope)
            if rise <= _CONVERGED_SHARE * abs(lam - slope) + _ROUNDING * slope:
                break
        return iterate

    def _update_report(self, iterate: CompletionIterate) -> None:
        """Make the iterate the answer so far if it is the lowest yet, or if its gap may pass."""
        objective = iterate.candidate.terms.objective(self._lam)
        estimate = iterate.gap_estimate(self._lam)
        is_lowest = objective - _ROUNDING * abs(objective) <= self._best.terms.objective(self._lam)
        may_pass = self._continuation.at_target and estimate <= self._tol
        self._passing_iterations += may_pass
        if is_lowest or may_pass:
            self._best = iterate.candidate
            self._report = replace(self._report, gap_estimate=estimate)
        is_ready = may_pass and self._rank_has_settled(iterate.gradient)
        reason = self._stop_reason(iterate.gradient, estimate)
        self._report = replace(self._report, ready_to_certify=is_ready, stop_reason=reason)

    def _rank_has_settled(self, gradient: RestrictedGradient) -> bool:
        """A gap can pass while small components are still on their way in or out."""
        entering = gradient.steepest_trial_slope / self._lam - 1
        is_settled = max(entering, gradient.slope_error(self._lam) / 2) <= self._tol
        return is_settled or self._passing_iterations > HEURISTICS.settling_iterations

    def _stop_reason(self, gradient: RestrictedGradient, gap_estimate: float) -> Status | None:
        stages = self._continuation
        if not stages.at_target:
            return None
        is_capped = gradient.X.rank == self._max_rank
        needs_rank = is_capped and gradient.accepted_directions(self._lam) > 0
        # The factors have converged at this rank, and the gap is still clearly too large.
        if needs_rank and stages.error <= self._tol and gap_estimate > 2 * self._tol:
            return Status.MAX_RANK
        if stages.stalled:
            return Status.MAX_RANK if needs_rank else Status.STALLED
        return None
