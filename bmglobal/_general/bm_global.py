"""Give Algorithm 1 its steps on the problem (CVX), for any smooth convex f."""

import numpy as np

from bmglobal._core.algorithm import bm_global
from bmglobal._core.control import RunControl
from bmglobal._core.deadline import Deadline
from bmglobal._core.history import Status
from bmglobal._core.solver import GapBounds, Report
from bmglobal._core.stall import StallDetector
from bmglobal._general import certificate
from bmglobal._general.bm_phase import bm_phase
from bmglobal._general.function import UserFunction
from bmglobal._general.heuristics import HEURISTICS
from bmglobal._general.iterate import GeneralIterate
from bmglobal._general.lifting_step import lifting_step
from bmglobal._linalg.lowrank import LowRank
from bmglobal._types import Floats


class GeneralBmGlobal:
    """The user's gradient is checked at the start, after one iteration, and at a suspect end."""

    def __init__(self, f: UserFunction, lam: float, start: LowRank, control: RunControl) -> None:
        self._f, self._lam, self._control, self._tol = f, lam, control, control.settings.tol
        self._rng = np.random.default_rng(control.settings.seed)
        self._max_rank = control.settings.rank_limit(*f.shape)
        self._stall = StallDetector(HEURISTICS.patience)
        self._step_size, self._bm_iterations = 1.0, HEURISTICS.iterations
        self._is_growing_fast = False
        self._iterations = self._passing_iterations = 0

        start = start.truncated(self._max_rank)
        f.check(*start.factors())
        self._iterate = self._iterate_at(start, start.U[:, :0])

    def iterate(self) -> None:
        bm_global(self, self._control)
        if self._gap_estimate(self._iterate) <= self._tol and not self.report().ready_to_certify:
            self._f.check(*self.solution.factors())

    def start(self) -> GeneralIterate:
        return self._iterate

    def lifting_step(self, iterate: GeneralIterate) -> LowRank:
        accepted = iterate.gradient.accepted_directions(self._lam)
        has_room = iterate.X.rank + accepted < self._max_rank
        self._is_growing_fast = has_room and accepted == iterate.gradient.P.shape[1]
        X, self._step_size = lifting_step(
            self._f, iterate, self._lam, self._step_size, self._max_rank
        )
        return X

    def bm_phase(self, x: LowRank) -> LowRank:
        deadline = self._control.deadline
        return bm_phase(self._f, x, self._lam, self._step_size, self._bm_iterations, deadline)

    def evaluate(self, x: LowRank) -> GeneralIterate:
        old_estimate = self._gap_estimate(self._iterate)
        self._iterate = self._iterate_at(x, self._iterate.gradient.P)
        estimate = self._gap_estimate(self._iterate)
        if not self._is_growing_fast and estimate > HEURISTICS.slow_ratio * old_estimate:
            self._bm_iterations = min(2 * self._bm_iterations, HEURISTICS.max_iterations)
        self._iterations += 1
        self._passing_iterations += estimate <= self._tol
        self._stall.observe(self._iterate.objective(self._lam), estimate)
        if self._iterations == 1 or self._stall.stalled:
            self._f.check(*x.factors())
        return self._iterate

    @property
    def solution(self) -> LowRank:
        return self._iterate.X

    def report(self) -> Report:
        iterate, estimate = self._iterate, self._gap_estimate(self._iterate)
        # A gap can pass while small components are still on their way out.
        is_settled = iterate.gradient.slope_error(self._lam) <= 2 * self._tol
        is_settled |= self._passing_iterations > HEURISTICS.settling_iterations
        is_ready = estimate <= self._tol and is_settled
        objective = iterate.objective(self._lam)
        return Report(objective, iterate.X.rank, estimate, is_ready, self._stop_reason())

    def gap_bounds(self, rounds: int, deadline: Deadline) -> GapBounds:
        return certificate.gap_bounds(
            self._iterate, self._lam, self._f.lower_bound, self._rng, rounds, deadline
        )

    def _iterate_at(self, X: LowRank, guess: Floats) -> GeneralIterate:
        iterate = GeneralIterate.at(self._f, X, guess, self._rng, self._control.deadline)
        if X.rank:  # The penalty gives a scale for f, however small its units are.
            self._f.check_lower_bound(iterate.value, slack=1e-6 * self._lam * X.nuclear_norm)
        return iterate

    def _gap_estimate(self, iterate: GeneralIterate) -> float:
        norm = iterate.gradient.norm_estimate
        return certificate.gap(iterate, self._lam, self._f.lower_bound, norm)

    def _stop_reason(self) -> Status | None:
        gradient, stalled = self._iterate.gradient, self._stall.stalled
        needs_rank = gradient.X.rank == self._max_rank and gradient.accepted_directions(self._lam)
        if needs_rank and (stalled or gradient.slope_error(self._lam) < self._tol):
            return Status.MAX_RANK
        return Status.STALLED if stalled else None
