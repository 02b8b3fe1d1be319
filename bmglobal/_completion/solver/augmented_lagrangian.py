"""Sweeps on an augmented Lagrangian, for a λ so small that X almost interpolates the data.

X can then move in many ways that no entry sees. Only λ acts on those, so plain sweeps cover about
the share λ / s of the way along each. The augmented Lagrangian has the same optimum and a far
larger λ. See entries/multipliers.py for its formulas.
"""

import math
from dataclasses import replace

import numpy as np

from bmglobal._completion.entries.multipliers import Multipliers
from bmglobal._completion.entries.residual import Residual
from bmglobal._completion.model.estimate import Model
from bmglobal._completion.solver.heuristics import HEURISTICS
from bmglobal._completion.solver.sweep_schedule import SweepSchedule
from bmglobal._core.deadline import Deadline
from bmglobal._types import Reals


class AugmentedLagrangian:
    """It keeps its multipliers from one BM phase to the next, while λ stays the same."""

    def __init__(self, is_allowed: bool, deadline: Deadline) -> None:
        self._deadline, self._lam = deadline, math.nan
        self._multipliers: Reals | None = None
        self._chances = HEURISTICS.lagrangian_patience if is_allowed else 0
        self._lowest_error = math.inf

    def penalty(self, model: Model, R: Residual, lam: float, is_slow: bool) -> float | None:
        """Its penalty, as a share of the loss's weight, or None if it would not help.

        Until plain sweeps have proved slow, it waits for sparse entries that X could nearly fit.
        """
        rank, count, density = model.X.rank, R.entries.count, R.entries.observed_share
        is_loose = count < HEURISTICS.few_entries * rank * sum(R.shape) and density < 0.5
        if self._chances == 0 or rank == 0 or not (is_slow or is_loose):
            return None
        lam_that_cuts_half = density * float(np.median(model.X.s))
        penalty = lam / (HEURISTICS.lagrangian_factor * lam_that_cuts_half)
        least, most = HEURISTICS.lagrangian_shares
        return max(penalty, least) if penalty <= most else None

    def swept(self, model: Model, R: Residual, lam: float, penalty: float) -> Model:
        """A model nearer the optimum, though its objective may be higher. R is kept up to date."""
        if lam != self._lam:
            self._lam, self._multipliers, self._lowest_error = lam, None, math.inf
        multipliers = Multipliers(R.matrix, penalty, self._multipliers)

        def after_sweep() -> bool:
            multipliers.update()
            return self._deadline.is_ahead()

        stiffer = replace(model, effects=model.effects.with_penalty_times(1 / penalty))
        schedule = SweepSchedule.plain(HEURISTICS.lagrangian_sweeps, HEURISTICS.row_steps[0])
        factors = stiffer.swept(R, lam / penalty, schedule, after_sweep)
        self._multipliers = multipliers.remove()
        R.is_reusable = False  # The shifts have left their rounding in it.
        effects = model.effects.with_parts(*factors.effects.parts())
        return replace(factors, effects=effects).as_model(R.entries.tall)

    def observe(self, error: float) -> None:
        """Take note of the stationarity error after an iteration that used it."""
        has_gained = error < HEURISTICS.slow_ratio * self._lowest_error
        self._chances = HEURISTICS.lagrangian_patience if has_gained else self._chances - 1
        self._lowest_error = min(error, self._lowest_error)
