"""Continuation in λ: a small λ is approached in stages, each begun once the last is roughly solved.

Far below ‖P_Ω(M)‖₂ nearly every trial direction would be accepted, and a component that enters by
mistake shrinks at a rate of only λ / s.
"""

import math

import numpy as np

from bmglobal._completion.certificate import GapTerms
from bmglobal._completion.heuristics import HEURISTICS
from bmglobal._core.stall import StallDetector
from bmglobal._core.subspace import RestrictedGradient


class Continuation:
    """``lam`` is the λ of the current stage, and is never under ``target``.

    ``error`` is the factors' stationarity error at that λ. It is infinite until a stage's first
    iteration has ended.
    """

    def __init__(self, target: float) -> None:
        self.target = target
        self._begin_stage(math.inf)

    @property
    def at_target(self) -> bool:
        return self.lam == self.target

    @property
    def stalled(self) -> bool:
        return self._stall.stalled

    def resume_from(self, gradient: RestrictedGradient, terms: GapTerms) -> None:
        """Begin at the λ for which a warm start looks optimal, or else at the target."""
        self.lam = self.target
        if HEURISTICS.infer_start_lambda:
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
        lam = self.target if self.stalled else self._next_lambda(gradient, rank_is_capped)
        is_hurried = self.target < HEURISTICS.negligible_lambda
        if is_hurried and self._iterations >= HEURISTICS.max_stage_iterations:
            lam = min(lam, max(self.target, HEURISTICS.stage_ratio * self.lam))
        if lam < self.lam:
            self._begin_stage(lam)

    def _next_lambda(self, gradient: RestrictedGradient, rank_is_capped: bool) -> float:
        steepest = 0.0 if rank_is_capped else gradient.steepest_trial_slope
        lam = max(self.target, HEURISTICS.stage_ratio * steepest)
        if gradient.X.rank == 0 or self.error <= HEURISTICS.solved_error:
            return lam
        # The smaller λ is, the narrower are the valleys in which the BM phase must start.
        typical_s = float(np.median(gradient.X.s))
        lam = max(lam, typical_s * (self.error / HEURISTICS.error_allowance) ** 2)
        # Near the target, most of what a roughly solved stage lets in will be wanted anyway.
        is_near = self.lam <= HEURISTICS.near_target * self.target
        is_unsolved = self.error > (1.0 if is_near else HEURISTICS.unsolved_error)
        is_worth_a_stage = lam <= max(self.target, self.lam / 2)
        return lam if is_worth_a_stage and not is_unsolved else self.lam

    def _begin_stage(self, lam: float) -> None:
        self.lam, self.error, self._stall = lam, math.inf, StallDetector(HEURISTICS.patience)
        self._iterations = 0
