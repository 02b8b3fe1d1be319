"""Alternating least squares under priors, which tie the rows of a factor together.

With H fixed, P minimises f(A P Hᵀ + effects) + ½λ‖P‖², by preconditioned conjugate gradients.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bmglobal._completion.entries.interface import Entries, Residual
from bmglobal._completion.model.estimate import Estimate, FactoredEstimate
from bmglobal._completion.model.priors.both_axes import StructuredPriors
from bmglobal._completion.model.priors.covariance import ApproximateSolver
from bmglobal._completion.solver.heuristics import HEURISTICS
from bmglobal._completion.solver.least_squares import AlternatingLeastSquares
from bmglobal._completion.solver.sweep_schedule import SweepSchedule
from bmglobal._completion.solver.under_priors.core_step import core_step
from bmglobal._completion.solver.under_priors.latent_factor import LatentFactor
from bmglobal._linalg import blocks
from bmglobal._linalg.lowrank import LowRank
from bmglobal._linalg.rowwise import add_scaled
from bmglobal._linalg.sparse import COLUMNS, ROWS, balanced_blocks, kernel_block
from bmglobal._types import Floats, Reals


class LeastSquaresUnderPriors(AlternatingLeastSquares):
    def __init__(self, priors: StructuredPriors) -> None:
        self._priors = priors

    @property
    def disturbing_growth(self) -> int:
        return 1

    def schedule(self, X: LowRank, entries: Entries, lam: float, effort: int) -> SweepSchedule:
        # The singular values of Z say little of the curvature, so the schedule ignores them.
        row_steps = HEURISTICS.row_steps_at(effort)
        return SweepSchedule.over_relaxed(HEURISTICS.prior_sweeps, row_steps, HEURISTICS.relaxation)

    def finished(self, estimate: Estimate, R: Residual, lam: float) -> Estimate:
        if (Z := estimate.X).rank == 0:
            return estimate
        left, right = (
            axis.root_times(kernel_block([basis], R.precision, R.entries.tall))[:, : Z.rank]
            for axis, basis in zip(self._priors.axes, (Z.U, Z.V), strict=True)
        )
        return replace(estimate, X=core_step(Z, left, right, R, lam))

    def _round(
        self,
        estimate: Estimate,
        R: Residual,
        lam: float,
        schedule: SweepSchedule,
        go_on: Callable[[], bool],
    ) -> FactoredEstimate:
        effects, rank, tall = estimate.effects, estimate.X.rank, R.entries.tall
        exact, rounded = balanced_blocks(estimate.X, effects.width, R.precision, tall)
        maps, offsets = LatentFactor.both(self._priors, rank), slice(rank, rank + effects.width)
        expanded = [maps[side].expanded(rounded[side]) for side in (ROWS, COLUMNS)]
        # The step on the core stands in for the first sweep.
        for relaxation in schedule.relaxations[1:] or schedule.relaxations:
            relaxation = 1 + HEURISTICS.prior_relaxation_fraction * (relaxation - 1)
            for side in ROWS, COLUMNS:
                size, opposite = R.entries.shape[side], expanded[1 - side]
                exact[side][:size, offsets], opposite[:, offsets] = effects.as_columns(side, lam)
                solve, steps = maps[side].solver(R, opposite, lam, offsets), schedule.row_steps
                own = exact[side], expanded[side]
                _half_sweep(side, *own, opposite, solve, R, lam, relaxation, steps)
                effects = effects.with_columns(side, exact[side][:size, offsets], lam)
            if not go_on():
                break
        P, Q = (factor[:, :rank] for factor in exact)
        return FactoredEstimate(P, Q, effects, self._priors)


def _half_sweep(
    side: int,
    exact: Floats,
    own: Reals,
    opposite: Reals,
    solve: ApproximateSolver,
    R: Residual,
    lam: float,
    relaxation: float,
    steps: int,
) -> None:
    """Improve ``exact``, which is one side's block of P, and keep ``own`` = A P and R up to date.

    The steps are conjugate, so over-relaxing each one over-relaxes their sum. The gradient then has
    to be carried along beside R, as that of the steps which were not over-relaxed.
    """
    tall, image = R.entries.tall, R.matrix().times_on(side, opposite)
    latent = blocks.empty(len(exact), exact.shape[1], R.precision)
    add_scaled(latent, lam, exact, tall, keep=0.0)
    direction, expanded, size = latent, image, np.inf
    for step in range(steps):
        new, new_expanded = solve(image, latent)
        previous, size = size, float(np.vdot(image, new_expanded) + np.vdot(latent, new))
        if step:
            add_scaled(new, size / previous, direction, tall)
            add_scaled(new_expanded, size / previous, expanded, tall)
        direction, expanded = new, new_expanded
        factors = (expanded, opposite) if side == ROWS else (opposite, expanded)
        change = R.change_along(*factors)
        curvature = change.squares + lam * float(np.vdot(direction, direction))
        if not (size > 0 and curvature > 0):
            break
        length = -size / curvature
        add_scaled(exact, relaxation * length, direction, tall)
        add_scaled(own, relaxation * length, expanded, tall)
        change.apply(relaxation * length)
        if step < steps - 1:
            add_scaled(image, length, change.times_on(side, opposite), tall)
            add_scaled(latent, lam * length, direction, tall)
