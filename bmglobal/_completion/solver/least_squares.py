"""Inexact alternating least squares on the paper's (MF), which is the main work of the BM phase.

With H fixed, each row of W is a small ridge regression, and the other way round. A half-sweep gives
each row of one factor a few steps of conjugate gradients, and a sweep is two of those.
"""

from collections.abc import Callable

from bmglobal._completion.entries.interface import Entries, Residual
from bmglobal._completion.model.estimate import Estimate, FactoredEstimate
from bmglobal._completion.solver.heuristics import HEURISTICS
from bmglobal._completion.solver.sweep_schedule import SweepSchedule
from bmglobal._linalg.lowrank import LowRank
from bmglobal._linalg.sparse import COLUMNS, ROWS


class AlternatingLeastSquares:
    """The sweeps for the plain nuclear norm. Priors need `LeastSquaresUnderPriors` instead."""

    @property
    def disturbing_growth(self) -> int:
        """An iteration that adds this many components is not expected to cut the error."""
        return HEURISTICS.fast_rank_growth

    def schedule(self, X: LowRank, entries: Entries, lam: float, effort: int) -> SweepSchedule:
        """Choose the sweeps of an ordinary BM phase."""
        return SweepSchedule.suited_to(X, entries, lam, effort)

    def swept(
        self,
        estimate: Estimate,
        R: Residual,
        lam: float,
        schedule: SweepSchedule,
        go_on: Callable[[], bool],
    ) -> FactoredEstimate:
        """Take the sweeps of a schedule, and keep the estimate's residual R up to date.

        ``go_on`` is called after each sweep, and ends the round by returning false.
        """
        factors = self._round(estimate, R, lam, schedule, go_on)
        for _ in range(schedule.rounds - 1):
            estimate = factors.rebalanced(lam, R.precision, R.entries.tall).decomposed(
                R.entries.tall
            )
            factors = self._round(estimate, R, lam, schedule, go_on)
        return factors

    def finished(self, estimate: Estimate, R: Residual, lam: float) -> Estimate:
        """Take any last step of a BM phase, and keep R up to date."""
        return estimate

    def _round(
        self,
        estimate: Estimate,
        R: Residual,
        lam: float,
        schedule: SweepSchedule,
        go_on: Callable[[], bool],
    ) -> FactoredEstimate:
        effects = estimate.effects
        sweeps = R.sweeps(estimate.X, effects.width)
        for relaxation in schedule.relaxations:
            for side in ROWS, COLUMNS:
                offsets = effects.as_columns(side, lam)
                improved = sweeps.half_sweep(side, offsets, lam, relaxation, schedule.row_steps)
                effects = effects.with_columns(side, improved, lam)
            if not go_on():
                break
        return FactoredEstimate(*sweeps.factors(), effects, estimate.priors)
