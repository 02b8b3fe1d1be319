"""Sweeps on an augmented Lagrangian, for a λ so small that X almost interpolates the data.

X can then move in many ways that no entry sees. Only λ acts on those, so plain sweeps cover about
the fraction λ / s of the way along each. The augmented Lagrangian has the same optimum and a far
larger λ. See entries/multipliers.py for its formulas.
"""

import math
from dataclasses import replace

import numpy as np

from bmglobal._completion.entries.interface import Residual
from bmglobal._completion.model.estimate import Estimate
from bmglobal._completion.model.problem import CompletionProblem
from bmglobal._completion.solver.heuristics import HEURISTICS
from bmglobal._completion.solver.least_squares import AlternatingLeastSquares
from bmglobal._completion.solver.sweep_schedule import SweepSchedule
from bmglobal._core.deadline import Deadline
from bmglobal._linalg.lowrank import LowRank
from bmglobal._types import Reals


class AugmentedLagrangian:
    """The multipliers are kept from one BM phase to the next, while λ stays the same."""

    def __init__(
        self,
        problem: CompletionProblem,
        sweeps: AlternatingLeastSquares,
        deadline: Deadline,
        is_wanted: bool,
    ) -> None:
        self._entries, self._sweeps, self._deadline = problem.entries, sweeps, deadline
        self._multipliers: Reals | None = None
        self._chances = (
            HEURISTICS.lagrangian_patience if is_wanted and problem.loss.is_quadratic else 0
        )
        self._lam, self._lowest_error = math.nan, math.inf

    def swept(self, estimate: Estimate, R: Residual, lam: float, is_slow: bool) -> Estimate | None:
        """Return an estimate nearer the optimum, or None if these sweeps would not help.

        The estimate's objective may be higher. R is kept up to date.
        """
        if (penalty := self._penalty(estimate.X, lam, is_slow)) is None:
            return None
        if lam != self._lam:
            self._lam, self._multipliers, self._lowest_error = lam, None, math.inf
        if (multipliers := R.multipliers(penalty, self._multipliers)) is None:
            return None

        def go_on() -> bool:
            multipliers.update()
            return self._deadline.is_ahead()

        stiffer = replace(estimate, effects=estimate.effects.with_penalty_times(1 / penalty))
        schedule = SweepSchedule.plain(HEURISTICS.lagrangian_sweeps, HEURISTICS.row_steps[0])
        factors = self._sweeps.swept(stiffer, R, lam / penalty, schedule, go_on)
        self._multipliers = multipliers.remove()
        effects = estimate.effects.with_offsets(*factors.effects.offsets())
        return replace(factors, effects=effects).decomposed(self._entries.tall)

    def observe(self, error: float) -> None:
        """Take note of the stationarity error after an iteration that used these sweeps."""
        has_gained = error < HEURISTICS.slow_ratio * self._lowest_error
        self._chances = HEURISTICS.lagrangian_patience if has_gained else self._chances - 1
        self._lowest_error = min(error, self._lowest_error)

    def _penalty(self, X: LowRank, lam: float, is_slow: bool) -> float | None:
        """Return the penalty, as a fraction of the loss's weight, or None if it would not help.

        Until plain sweeps have proved slow, it waits for sparse entries that X could nearly fit.
        """
        entries = self._entries
        unknowns = X.rank * sum(entries.shape)
        is_loose = entries.count < HEURISTICS.few_entries * unknowns and entries.density < 0.5
        if self._chances == 0 or X.rank == 0 or not (is_slow or is_loose):
            return None
        lam_that_cuts_half = entries.density * float(np.median(X.s))
        penalty = lam / (HEURISTICS.lagrangian_factor * lam_that_cuts_half)
        least, most = HEURISTICS.lagrangian_penalties
        return max(penalty, least) if penalty <= most else None
