"""A covariance on each axis."""

from collections.abc import Callable

import numpy as np

from bmglobal._completion.entries.observed import ObservedEntries
from bmglobal._completion.entries.residual import Gradient, Residual
from bmglobal._completion.entries.sweep_buffers import SweepBuffers
from bmglobal._completion.model.effects import Effects
from bmglobal._completion.model.priors.banded import Preconditioner
from bmglobal._completion.model.priors.both_axes import Priors
from bmglobal._completion.model.priors.covariance import Covariance
from bmglobal._completion.solver.gradient import LatentGradient
from bmglobal._completion.solver.heuristics import HEURISTICS
from bmglobal._completion.solver.sweep_schedule import SweepSchedule
from bmglobal._completion.solver.under_priors.core_step import core_step
from bmglobal._completion.solver.under_priors.preconditioner import LatentFactor, half_sweep
from bmglobal._linalg.lowrank import LowRank
from bmglobal._linalg.sparse import COLUMNS, ROWS
from bmglobal._linalg.tall import TallSkinny
from bmglobal._types import Floats, Mask, Reals


class StructuredPriors(Priors):
    """See `Priors` for what each method does."""

    def __init__(self, rows: Covariance, cols: Covariance) -> None:
        self.axes, self.norm_bound = (rows, cols), rows.norm_bound * cols.norm_bound

    @property
    def disturbing_growth(self) -> int:
        return 1

    def latent_shape(self, shape: tuple[int, int]) -> tuple[int, int]:
        return self.axes[ROWS].latent_size, self.axes[COLUMNS].latent_size

    def expanded(self, side: int, factor: Floats) -> Floats:
        return self.axes[side].root_times(factor)

    def constant(self, side: int, size: int) -> Floats:
        return self.axes[side].constant

    def filled(self, side: int, offsets: Floats, is_known: Mask) -> Floats:
        return self.axes[side].base.filled(offsets, is_known)

    def gradient(self, R: Residual) -> Gradient:
        return LatentGradient(R, *self.axes)

    def matrix(self, Z: LowRank, tall: TallSkinny) -> LowRank:
        P, Q = Z.factors()
        return LowRank.from_factors(self.expanded(ROWS, P), self.expanded(COLUMNS, Q), tall)

    def latent_factor(self, side: int, factor: Floats) -> Floats:
        return self.axes[side].shortest(factor, HEURISTICS.start_steps if factor.shape[1] else 0)

    def schedule(
        self, Z: LowRank, entries: ObservedEntries, lam: float, effort: int
    ) -> SweepSchedule:
        """The singular values of Z say little of the curvature, so the sweeps ignore them."""
        row_steps = HEURISTICS.row_steps_at(effort)
        return SweepSchedule.over_relaxed(HEURISTICS.prior_sweeps, row_steps, HEURISTICS.relaxation)

    def sweeps(
        self,
        Z: LowRank,
        effects: Effects,
        R: Residual,
        lam: float,
        schedule: SweepSchedule,
        after_sweep: Callable[[], bool],
    ) -> tuple[Floats, Floats, Effects]:
        buffers = SweepBuffers(Z, effects.width, R.entries.pattern, R.precision)
        maps = self._maps(Z.rank)
        exact, extra = buffers.exact, slice(Z.rank, Z.rank + effects.width)
        expanded = [maps[side].expanded(buffers.rounded[side]) for side in (ROWS, COLUMNS)]
        # The step on the core stands in for the first sweep.
        for relaxation in schedule.relaxations[1:] or schedule.relaxations:
            relaxation = 1 + HEURISTICS.prior_relaxation_share * (relaxation - 1)
            for side in ROWS, COLUMNS:
                size, opposite = self.axes[side].size, expanded[1 - side]
                exact[side][:size, extra], opposite[:, extra] = effects.as_columns(side, lam)
                solve, needed = maps[side].solver(R, opposite, lam, extra, schedule.row_steps)
                move, expanded_move = half_sweep(
                    side, R.as_block(exact[side]), opposite, solve, R, lam, relaxation, needed
                )
                exact[side] += move
                expanded[side] += expanded_move
                effects = effects.with_columns(side, exact[side][:size, extra], lam)
            if not after_sweep():
                break
        return *buffers.factors(), effects

    def after_sweeps(self, Z: LowRank, R: Residual, lam: float) -> LowRank:
        if Z.rank == 0:
            return Z
        left, right = (
            axis.root_times(R.as_block(basis))[:, : Z.rank]
            for axis, basis in zip(self.axes, (Z.U, Z.V), strict=True)
        )
        return core_step(Z, left, right, R, lam)

    def expanded_stack(self, stacked: Reals, rank: int) -> Reals:
        blocks = np.split(stacked, [self.axes[ROWS].latent_size])
        return np.vstack(list(map(LatentFactor.expanded, self._maps(rank), blocks)))

    def pulled_back_stack(self, stacked: Reals, rank: int) -> Reals:
        blocks = np.split(stacked, [self.axes[ROWS].size])
        return np.vstack(list(map(LatentFactor.pulled_back, self._maps(rank), blocks)))

    def stack_preconditioner(
        self, R: Residual, expanded: Reals, diagonal: Reals, rank: int, width: int, shift: float
    ) -> Preconditioner:
        (W, H), (top, bottom) = np.split(expanded, [self.axes[ROWS].size]), self._maps(rank)
        steps = HEURISTICS.newton_cg_steps
        for_rows, _ = top.solver(R, H, shift, slice(rank, rank + width), steps)
        for_cols, _ = bottom.solver(R, W, shift, slice(rank + width, rank + 2 * width), steps)

        def precondition(block: Reals) -> Reals:
            P, Q = np.split(block, [self.axes[ROWS].latent_size])
            return np.vstack([for_rows(0 * W, P)[0], for_cols(0 * H, Q)[0]])

        return precondition

    def _maps(self, rank: int) -> list[LatentFactor]:
        return [LatentFactor(axis, side, rank) for side, axis in enumerate(self.axes)]
