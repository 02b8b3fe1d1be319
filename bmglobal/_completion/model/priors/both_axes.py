"""No priors: K = I on both axes, and Z is X. Every step that priors change is a method here."""

from collections.abc import Callable

import numpy as np

from bmglobal._completion.entries.observed import ObservedEntries
from bmglobal._completion.entries.residual import Gradient, Residual
from bmglobal._completion.model.effects import Effects
from bmglobal._completion.model.priors.banded import Preconditioner
from bmglobal._completion.solver.heuristics import HEURISTICS
from bmglobal._completion.solver.sweep_schedule import SweepSchedule
from bmglobal._linalg.lowrank import LowRank
from bmglobal._linalg.sparse import COLUMNS, ROWS
from bmglobal._linalg.tall import TallSkinny
from bmglobal._types import Floats, Mask, Reals


class Priors:
    """The plain nuclear norm. `StructuredPriors` overrides these methods."""

    #: At least ‖A_r‖₂ ‖A_c‖₂.
    norm_bound = 1.0

    @property
    def disturbing_growth(self) -> int:
        """An iteration that adds so many components is not expected to cut the error."""
        return HEURISTICS.fast_rank_growth

    def latent_shape(self, shape: tuple[int, int]) -> tuple[int, int]:
        """The shape of Z."""
        return shape

    def expanded(self, side: int, factor: Floats) -> Floats:
        """The factor of X that goes with one of Z."""
        return factor

    def matrix(self, Z: LowRank, tall: TallSkinny) -> LowRank:
        """X."""
        return Z

    def latent_factor(self, side: int, factor: Floats) -> Floats:
        """A short factor of Z that expands to this one of X, for a warm start."""
        return factor

    def constant(self, side: int, size: int) -> Floats:
        """A short column of a factor of Z that expands to all ones."""
        return np.ones(size)

    def filled(self, side: int, offsets: Floats, is_known: Mask) -> Floats:
        """Free offsets, with values for the rows or columns that have no entries."""
        return np.where(is_known, offsets, offsets[is_known].mean())

    def gradient(self, R: Residual) -> Gradient:
        """The gradient of the loss in Z."""
        return R

    def schedule(
        self, Z: LowRank, entries: ObservedEntries, lam: float, effort: int
    ) -> SweepSchedule:
        """The sweeps of an ordinary BM phase."""
        return SweepSchedule.suited_to(Z, entries, lam, effort)

    def sweeps(
        self,
        Z: LowRank,
        effects: Effects,
        R: Residual,
        lam: float,
        schedule: SweepSchedule,
        after_sweep: Callable[[], bool],
    ) -> tuple[Floats, Floats, Effects]:
        """Inexact alternating least squares, from the balanced factors. R is kept up to date.

        With H fixed, each row of W is a small ridge regression, which gets a few steps of
        conjugate gradients. The sweeps end early if ``after_sweep`` returns false.
        """
        factors = R.entries.sweep_buffers(Z, effects.width, R.precision)
        for relaxation in schedule.relaxations:
            for side in ROWS, COLUMNS:
                factors.set_extra_columns(side, *effects.as_columns(side, lam))
                R.half_sweep(side, factors, lam, relaxation, schedule.row_steps)
                effects = effects.with_columns(side, factors.extra_columns(side), lam)
            if not after_sweep():
                break
        return *factors.factors(), effects

    def after_sweeps(self, Z: LowRank, R: Residual, lam: float) -> LowRank:
        """Any last step of a BM phase. R is kept up to date."""
        return Z

    def expanded_stack(self, stacked: Reals, rank: int) -> Reals:
        """`expanded` for both factors, one on top of the other, with the effects' columns."""
        return stacked

    def pulled_back_stack(self, stacked: Reals, rank: int) -> Reals:
        """The transpose of that."""
        return stacked

    def stack_preconditioner(
        self, R: Residual, expanded: Reals, diagonal: Reals, rank: int, width: int, shift: float
    ) -> Preconditioner:
        """For Newton's equation. ``diagonal`` is about that of the loss's Hessian in W and H.

        After the ``rank`` columns, the effects of each side have ``width`` more.
        """
        shifted = diagonal + shift
        return lambda block: block / shifted
