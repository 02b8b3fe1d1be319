"""A damped, truncated Newton step on W and H together, for the BM phase.

When λ is small, the objective in the factors has long flat valleys, across which sweeps zigzag.
Newton's step moves along them. The valleys bend, so a multiple of λ is added to the Hessian.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bmglobal._completion.entries.covariate_basis import Elimination
from bmglobal._completion.entries.residual import Residual
from bmglobal._completion.model.estimate import FactoredModel
from bmglobal._completion.model.losses import Loss
from bmglobal._completion.model.priors.banded import Preconditioner
from bmglobal._completion.solver.heuristics import HEURISTICS
from bmglobal._completion.solver.sweep_schedule import SweepSchedule
from bmglobal._core.deadline import Deadline
from bmglobal._linalg.sparse import COLUMNS, ROWS
from bmglobal._types import Floats, Reals


class NewtonStep:
    """It adapts its damping to how well the last step's quadratic model held."""

    def __init__(self, loss: Loss, deadline: Deadline) -> None:
        self._loss, self._deadline, self._damping = loss, deadline, HEURISTICS.newton_damping

    def take(self, start: FactoredModel, R: Residual, lam: float, cg_steps: int) -> FactoredModel:
        """One step with an exact line search. R, the residual at the start, is left outdated."""
        if (basis := start.effects.basis) is not None:
            start = replace(start, effects=start.effects.moved_along_basis(basis.step(R)))
        direction, change, (linear, quadratic) = self._direction(start, R, lam, cg_steps)

        def moved(t: float) -> FactoredModel:
            x = _moved(start, t * direction, lam)
            return replace(x, effects=x.effects.moved_along_basis(t * linear + t * t * quadratic))

        R.mark_outdated()
        length = _minimizer(change)
        if 0 < length < HEURISTICS.short_newton_step:
            # The whole step climbs the valley's wall, but sweeps may bring it down further along.
            far = self._corrected(moved(1.0), R, lam)
            far_objective, objective = (
                x.objective(R.entries, self._loss, lam) for x in (far, start)
            )
            if far_objective - objective < np.polyval(change, length):
                predicted_change = change[-2] / 2
                self._adapt_damping((far_objective - objective) / predicted_change)
                return far
        self._adapt_damping(length)
        return moved(length)

    def _direction(
        self, start: FactoredModel, R: Residual, lam: float, cg_steps: int
    ) -> tuple[Reals, Floats, tuple[Floats, Floats]]:
        """Newton's direction, and the objective's change along it: a quartic in the length.

        The third value says how any covariates follow: see `Elimination.along_line`.
        """
        stacked, is_constant = _stacked(start, lam)
        priors, rank, shift = start.priors, start.W.shape[1], lam * (1 + self._damping)
        factors = R.as_block(stacked)
        expanded = priors.expanded_stack(factors, rank)
        gradient, diagonal = R.factor_gradient(expanded)
        gradient = priors.pulled_back_stack(gradient, rank) + lam * factors
        covariates = Elimination(start.effects.basis, R, expanded)
        inverse = priors.stack_preconditioner(
            R, expanded, diagonal, rank, start.effects.width, shift
        )

        def precondition(block: Reals) -> Reals:
            block = inverse(block)
            for constants in is_constant:
                block[constants] = 0
            return block

        def hessian(block: Reals) -> Reals:
            move = priors.expanded_stack(block, rank)
            image = R.hessian_times(expanded, move, 0.0) - covariates.hessian_times(move)
            return priors.pulled_back_stack(image, rank) + shift * block

        direction = _truncated_cg(hessian, gradient, precondition, cg_steps, self._deadline)
        move = priors.expanded_stack(direction, rank)
        second, third, fourth = R.along_line(expanded, move)
        second += lam * _inner(direction, direction) / 2
        change = np.array([fourth, third, second, _inner(gradient, direction), 0.0])
        linear, quadratic = covariates.along_line(move)
        change[:3] -= quadratic @ quadratic / 2, linear @ quadratic, linear @ linear / 2
        return direction, change, (linear, quadratic)

    def _corrected(self, factors: FactoredModel, R: Residual, lam: float) -> FactoredModel:
        model = factors.as_model(R.entries.tall)
        R = R.entries.residual(self._loss, *model.factors())
        sweeps, row_steps = HEURISTICS.sweeps, HEURISTICS.row_steps[-1]
        one = SweepSchedule.over_relaxed(sweeps, row_steps, HEURISTICS.relaxation)
        schedule = SweepSchedule(one.relaxations * HEURISTICS.correction_rounds, row_steps)
        return model.swept(R, lam, schedule, self._deadline.is_ahead)

    def _adapt_damping(self, agreement: float) -> None:
        """An ``agreement`` of 1 means that the step did all that its quadratic model promised."""
        factors = ((0.8, 0.25), (0.5, 1.0), (0.1, 2.0))
        factor = next((factor for least, factor in factors if agreement > least), 4.0)
        self._damping = float(np.clip(self._damping * factor, *HEURISTICS.newton_damping_range))


def _stacked(x: FactoredModel, lam: float) -> tuple[Floats, list[tuple[slice, slice]]]:
    """W on top of H with the effects' columns, and the two blocks in which those are constant.

    The top is [W, row effects, constants], and the bottom [H, constants, column effects].
    """
    (height, rank), width = x.W.shape, x.effects.width
    stacked = np.zeros((height + len(x.H), rank + 2 * width))
    stacked[:height, :rank], stacked[height:, :rank] = x.W, x.H
    first, second = np.s_[rank : rank + width], np.s_[rank + width : rank + 2 * width]
    # Under priors the factors are taller than the effects, which fill only their first rows.
    m, n = x.effects.shape
    stacked[:m, first], stacked[height : height + n, first] = x.effects.as_columns(ROWS, lam)
    stacked[height : height + n, second], stacked[:m, second] = x.effects.as_columns(COLUMNS, lam)
    top, bottom = (np.s_[:height], second), (np.s_[height:], first)
    return stacked, [top, bottom]


def _moved(x: FactoredModel, step: Reals, lam: float) -> FactoredModel:
    """The model after a step that is laid out as `_stacked` lays out the factors."""
    (height, rank), effects = x.W.shape, x.effects
    for side, rows in (ROWS, step[:height]), (COLUMNS, step[height:]):
        first = rank + side * effects.width
        columns = effects.as_columns(side, lam)[0]
        columns = columns + rows[: len(columns), first : first + effects.width]
        effects = effects.with_columns(side, columns, lam)
    return FactoredModel(x.W + step[:height, :rank], x.H + step[height:, :rank], effects, x.priors)


def _truncated_cg(
    hessian: Callable[[Reals], Reals],
    gradient: Reals,
    precondition: Preconditioner,
    steps: int,
    deadline: Deadline,
) -> Reals:
    """Preconditioned conjugate gradients, which stop at negative curvature."""
    solution, remainder = np.zeros_like(gradient), -gradient
    direction = precondition(remainder)
    size = _inner(remainder, direction)
    small_enough = HEURISTICS.newton_forcing**2 * size
    for step in range(steps):
        image = hessian(direction)
        curvature = _inner(direction, image)
        if not curvature > 0:
            return solution if step else direction
        solution += size / curvature * direction
        remainder -= size / curvature * image
        preconditioned = precondition(remainder)
        previous_size, size = size, _inner(remainder, preconditioned)
        if size <= small_enough or deadline.passed():
            break
        direction *= size / previous_size
        direction += preconditioned
    return solution


def _inner(a: Reals, b: Reals) -> float:
    return float(np.vdot(a, b))


def _minimizer(quartic: Floats) -> float:
    """Where a quartic that falls from t = 0 is lowest, if that is at about t = 1."""
    if not (np.isfinite(quartic).all() and quartic[-2] < 0):
        return 0.0
    derivative = np.polyder(quartic) / -quartic[-2]
    # Terms too small to matter would spoil the root that does.
    derivative[np.abs(derivative) < 1e-12] = 0
    candidates = np.append(np.roots(derivative).real, 0.0)
    return float(candidates[np.argmin(np.polyval(quartic, candidates))])
