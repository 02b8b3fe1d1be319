"""Continuation in λ: a small λ is approached in stages, each begun once the last is roughly solved.

Far below ‖P_Ω(M)‖₂ nearly every trial direction would be accepted, and a component that enters by
mistake shrinks at a rate of only λ / s.
"""

import math

import numpy as np

from bmglobal._completion.solver.certificate import GapTerms
from bmglobal._completion.solver.heuristics import HEURISTICS
from bmglobal._core.stall import StallDetector
from bmglobal._core.subspace import RestrictedGradient
from bmglobal._types import Floats


class Continuation:
    """``lam`` is the λ of the current stage, and is never under ``target``.

    ``error`` is the factors' stationarity error at that λ. It is infinite until a stage's first
    iteration has ended.
    """

    def __init__(self, target: float, density: float) -> None:
        self.target, self._density = target, density
        self._holds_rank = False
        self._is_far_off = False  # Whether the last iteration ended with a large error.
        self._begin_stage(math.inf)

    @property
    def at_target(self) -> bool:
        return self.lam == self.target

    @property
    def stalled(self) -> bool:
        return self._stall.stalled

    @property
    def allows_growth(self) -> bool:
        """Whether the trial directions say anything of the current λ."""
        return not (self._holds_rank or self._is_far_off)

    def resume_from(self, gradient: RestrictedGradient, terms: GapTerms) -> None:
        """Begin at the λ for which a warm start looks optimal, or else at the target."""
        self.lam = max(self.target, terms.total_slope / terms.nuclear_norm)
        self.error = gradient.stationarity_error(self.lam)
        if self.error > HEURISTICS.unsolved_error:
            self.lam = self.target

    def observe(self, gradient: RestrictedGradient, terms: GapTerms) -> None:
        """Take note of the iteration that has just ended."""
        self._stall.observe(terms.objective(self.lam), terms.gap(self.lam, gradient.norm_estimate))
        self.error = gradient.stationarity_error(self.lam)
        self._iterations += 1

    def advance(self, gradient: RestrictedGradient, rank_is_capped: bool) -> None:
        """Begin the next stage, if this one is solved well enough or has lasted too long."""
        self._is_far_off = HEURISTICS.no_growth_error < self.error < math.inf
        excess = gradient.steepest_trial_slope / self.lam - 1
        if self._holds_rank and excess > 0 and not self.stalled:
            if excess <= HEURISTICS.convincing_excess * self.error:
                return  # The factors' own error may be all that makes the slope too steep.
            self._holds_rank = False
        lam = self.target if self.stalled else self._next_lambda(gradient, rank_is_capped)
        is_hurried = self.target < HEURISTICS.negligible_lambda
        if is_hurried and self._iterations >= HEURISTICS.max_stage_iterations:
            lam = min(lam, max(self.target, HEURISTICS.stage_ratio * self.lam))
        if lam < self.lam:
            self._lower_to(lam, gradient)

    def _lower_to(self, lam: float, gradient: RestrictedGradient) -> None:
        """Begin a stage at this λ, or at a lower one if it will hold the rank.

        No wrong component can enter such a stage, so it may take a longer stride.
        """
        held_last_stage, self._holds_rank = self._holds_rank, self._is_separated(gradient, lam)
        if self._holds_rank and held_last_stage:  # R has fallen with λ, as it does without noise.
            lam = max(self.target, lam * HEURISTICS.noiseless_ratio)
        if self._holds_rank and lam <= HEURISTICS.near_target * self.target:
            lam = self.target
        self._begin_stage(lam)

    def _is_separated(self, gradient: RestrictedGradient, next_lam: float) -> bool:
        """Say whether no trial direction would enter X, and none of its components is nearly 0.

        R may then come only from the shrinkage of X, and so fall with λ. The next stage therefore
        adds no component until a BM phase has shown how much of R is left.
        """
        X, slope, density = gradient.X, gradient.steepest_trial_slope, self._density
        if X.rank == 0 or slope > self.lam:
            return False
        # This is about the slope that the shrinkage alone would leave, if the holes were random.
        from_holes = sum(
            self.lam * math.sqrt((1 / density - 1) * X.rank / len(B)) for B in (X.U, X.V)
        )
        explained = max(HEURISTICS.hole_slope_factor * from_holes, from_holes + next_lam)
        if density > HEURISTICS.mostly_observed and slope > explained:
            return False
        return bool(X.s.min() * density > HEURISTICS.separation * self.lam)

    def _next_lambda(self, gradient: RestrictedGradient, rank_is_capped: bool) -> float:
        steepest = 0.0 if rank_is_capped else gradient.steepest_trial_slope
        lam = max(self.target, HEURISTICS.stage_ratio * steepest)
        if gradient.X.rank == 0:
            return max(lam, _bulk_edge(gradient.trial_slopes))
        allowed_error = HEURISTICS.unsolved_error if self._holds_rank else HEURISTICS.solved_error
        if self.error <= allowed_error:
            return lam
        # Near the target, most of what a roughly solved stage lets in will be wanted anyway.
        is_near = self.lam <= HEURISTICS.near_target * self.target
        is_unsolved = self.error > (
            HEURISTICS.no_growth_error if is_near else HEURISTICS.unsolved_error
        )
        is_worth_a_stage = lam <= max(self.target, self.lam / 2)
        return lam if is_worth_a_stage and not is_unsolved else self.lam

    def _begin_stage(self, lam: float) -> None:
        self.lam, self.error, self._stall = lam, math.inf, StallDetector(HEURISTICS.patience)
        self._iterations = 0


def _bulk_edge(slopes: Floats) -> float:
    """Return a λ in the last clear gap of the falling slopes, or 0 if they have none.

    At X = 0, what lies under such a gap comes from the pattern of the holes, and not from the data.
    A gap after the first slope shows only a mean.
    """
    (gaps,) = np.nonzero(slopes[1:-1] > HEURISTICS.clear_gap * slopes[2:])
    return float(slopes[gaps[-1] + 2]) * HEURISTICS.clear_gap**0.5 if len(gaps) else 0.0
