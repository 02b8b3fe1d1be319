"""BM-Global for completion: the steps that Algorithm 1, in _core/algorithm.py, takes in turn.

One residual R passes through an iteration. `evaluate` makes it, the lifting step and the BM phase
each update it in place and hand it on, and the next `evaluate` carries it over or makes a new one.
"""

import time
from dataclasses import dataclass, replace

import numpy as np

from bmglobal._completion.entries.interface import Residual
from bmglobal._completion.model.estimate import Estimate
from bmglobal._completion.model.problem import CompletionProblem
from bmglobal._completion.solver.best_iterate import BestIterate
from bmglobal._completion.solver.bm_phase import BmPhase
from bmglobal._completion.solver.certificate import Candidate, CompletionCertificate, GapTerms
from bmglobal._completion.solver.continuation import Continuation
from bmglobal._completion.solver.damping import Damping
from bmglobal._completion.solver.gradient import gradient_of
from bmglobal._completion.solver.heuristics import HEURISTICS
from bmglobal._completion.solver.interface import CompletionSolver, WarmStart
from bmglobal._completion.solver.lifting_step import LiftingStep
from bmglobal._completion.solver.trial_directions import TrialDirections
from bmglobal._core.algorithm import bm_global
from bmglobal._core.control import RunControl
from bmglobal._core.deadline import Deadline
from bmglobal._core.solver import GapBounds, Report
from bmglobal._core.subspace import RestrictedGradient
from bmglobal._types import Precision

_ROUNDING = 1e-13  # A relative change in a slope that is under this may be only rounding.
# At X = 0, the search for directions is repeated until the steepest slope is clearly over λ, or
# until it rises by only a small fraction of its distance from λ.
_MOST_FIRST_SEARCHES, _CLEARLY_OVER, _CONVERGED_FRACTION = 50, 1.001, 0.01


@dataclass(frozen=True)
class CompletionIterate:
    """An estimate with its residual, and with the gradient on X and on the trial directions."""

    candidate: Candidate
    R: Residual
    gradient: RestrictedGradient


class BmGlobal(CompletionSolver):
    def __init__(self, problem: CompletionProblem, start: WarmStart, control: RunControl) -> None:
        super().__init__(problem, start, control)
        entries, settings = problem.entries, control.settings
        rng = np.random.default_rng(settings.seed)
        self._max_rank = settings.rank_limit(*entries.shape)
        self._stages = Continuation(problem.lam, entries.density)
        guess = problem.zero.X.U if start.directions is None else start.directions
        self._directions = TrialDirections(entries, guess, self._max_rank, rng)
        self._lifting = LiftingStep(entries.density, self._max_rank)
        self._bm = BmPhase(problem, control.deadline)
        self._damping = Damping(start.damping)
        self._certificate = CompletionCertificate(problem, rng, settings.tol)
        self._best = BestIterate(problem, settings.tol, self._max_rank)

    def iterate(self) -> None:
        bm_global(self, self.control)

    # These four are the steps of Algorithm 1.

    def start(self) -> CompletionIterate:
        """Begin at the warm start, or at X = 0 if that has a lower objective."""
        given = self.warm_start.estimate
        estimate = replace(given, X=given.X.truncated(self._max_rank))
        is_near = self.warm_start.directions is not None
        if estimate.X.rank and (is_near or self.problem.objective(estimate) < self._best.objective):
            if is_near:
                iterate = self._iterate_at(estimate, self._precision(1.0), degree=0)
            else:
                iterate = self._iterate_at(estimate, np.float64, 2 * HEURISTICS.filter_degree)
            self._stages.resume_from(iterate.gradient, iterate.candidate.terms)
            self._best.observe(iterate.candidate, iterate.gradient, self._stages)
        else:
            iterate = self._start_at_zero()
        self._remember(iterate)
        return iterate

    def lifting_step(self, iterate: CompletionIterate) -> tuple[Estimate, Residual]:
        gradient, stages, R = iterate.gradient, self._stages, iterate.R
        stages.advance(gradient, rank_is_capped=gradient.X.rank == self._max_rank)
        if may_grow := stages.allows_growth:
            self._directions.adapt_width(gradient, stages.lam, stages.error)
        G = gradient_of(R, self.problem.priors)
        X, self._directions.guess = self._lifting.take(gradient, G, stages.lam, may_grow)
        return replace(iterate.candidate.estimate, X=X), R

    def bm_phase(self, lifted: tuple[Estimate, Residual]) -> tuple[Estimate, Residual | None]:
        """Return the improved estimate, with its residual if that need not be evaluated anew."""
        is_first_stage = self._last.estimate.X.rank == 0 and not self._stages.at_target
        estimate, R = self._bm.improve(*lifted, self._stages.lam, is_first_stage)
        is_far = self._precision(self._last_gap) is np.float32
        is_far = is_far and self._last_gap > HEURISTICS.reuse_gap
        may_carry_over = R is not None and is_far and R.precision is np.float32
        return estimate, R.carried_over() if R is not None and may_carry_over else None

    def evaluate(self, x: tuple[Estimate, Residual | None]) -> CompletionIterate:
        """Evaluate the new estimate, or the last one again if the steps must be taken back."""
        (estimate, R), stages, last = x, self._stages, self._last
        precision = self._precision(self._last_gap)
        is_accepted = self.problem.loss.is_quadratic or self._damping.accepts(
            self.problem.at(stages.lam).objective(estimate), last.terms.objective(stages.lam)
        )
        began = time.perf_counter()
        if is_accepted:
            R = R or self.problem.residual(estimate, precision, self._damping.value)
            is_accepted = not self._best.has_diverged(R.total_loss())
        if R is None or not is_accepted:
            estimate = last.estimate
            R = self.problem.residual(estimate, precision, self._damping.value)
        iterate = self._iterate_with(estimate, R, self._filter_degree, began)

        old_error = stages.error
        stages.observe(iterate.gradient, iterate.candidate.terms)
        self._remember(iterate)
        if is_accepted and self._last_gap > self.control.settings.tol:
            self._bm.adapt_effort(old_error, stages.error, estimate.X.rank - last.estimate.X.rank)
        self._best.observe(iterate.candidate, iterate.gradient, stages)
        return iterate

    # These three tell run control of the answer so far.

    def current(self) -> WarmStart:
        estimate = self.problem.with_empty_offsets_filled(self._best.candidate.estimate)
        return WarmStart(estimate, self._damping.value)

    def report(self) -> Report:
        return self._best.report()

    def gap_bounds(self, rounds: int, deadline: Deadline) -> GapBounds:
        self._best.candidate = self._certificate.with_exact_loss(self._best.candidate)
        return self._certificate.gap_bounds(self._best.candidate, rounds, deadline)

    def _iterate_at(
        self, estimate: Estimate, precision: Precision, degree: int
    ) -> CompletionIterate:
        began = time.perf_counter()
        R = self.problem.residual(estimate, precision, self._damping.value)
        return self._iterate_with(estimate, R, degree, began)

    def _iterate_with(
        self, estimate: Estimate, R: Residual, degree: int, began: float
    ) -> CompletionIterate:
        """Find trial directions by a filter of this degree. The evaluation of R ``began`` then."""
        estimate = estimate.with_free_terms_fitted(R)
        of_effects = estimate.effects.gap_coefficients(R)
        gradient = self._directions.search(estimate.X, gradient_of(R, estimate.priors), degree)
        terms = GapTerms.of(estimate, R, gradient.own_slopes, of_effects)
        candidate = Candidate(estimate, terms, gradient.P, time.perf_counter() - began)
        return CompletionIterate(candidate, R, gradient)

    def _remember(self, iterate: CompletionIterate) -> None:
        """Keep what the next iteration needs of this iterate, but not its residual."""
        self._last = iterate.candidate
        self._last_gap = self._last.terms.gap(self.problem.lam, iterate.gradient.norm_estimate)
        distant = HEURISTICS.distant_slope * self.problem.lam
        is_distant = iterate.gradient.steepest_trial_slope < distant
        self._filter_degree = 1 if is_distant else HEURISTICS.filter_degree

    def _precision(self, expected_gap: float) -> Precision:
        """Choose float32 while the gap is large, unless the problem is ill-conditioned."""
        lam = self._stages.lam if self._stages.lam < np.inf else self.problem.lam
        is_ill_conditioned = (
            lam <= HEURISTICS.single_precision_lambda
            or self._bm.effort >= HEURISTICS.single_precision_effort
        )
        is_rough = expected_gap > HEURISTICS.single_precision_gap and not is_ill_conditioned
        return np.float32 if is_rough else np.float64

    def _start_at_zero(self) -> CompletionIterate:
        """Evaluate X = 0, with trial directions good enough to tell whether ‖R‖₂ is over λ.

        That decides between rank 0 and rank 1. The gap could not, as it is of second order there.
        """
        zero, lam, degree = (
            self._best.candidate.estimate,
            self.problem.lam,
            HEURISTICS.filter_degree,
        )
        iterate = self._iterate_at(zero, np.float32, degree)
        for _ in range(_MOST_FIRST_SEARCHES):
            slope = iterate.gradient.steepest_trial_slope
            if slope > _CLEARLY_OVER * lam:
                break
            del iterate  # Its residual is as large as the data.
            iterate = self._iterate_at(zero, np.float64, 2 * degree)
            rise = abs(iterate.gradient.steepest_trial_slope - slope)
            if rise <= _CONVERGED_FRACTION * abs(lam - slope) + _ROUNDING * slope:
                break
        return iterate
