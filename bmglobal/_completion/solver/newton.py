"""A regularised, truncated Newton step on W and H together, for the BM phase.

When λ is small, the objective in the factors has long flat valleys, across which sweeps zigzag.
Newton's step moves along them. The valleys bend, so a multiple of λ is added to the Hessian.
"""

from dataclasses import replace
from itertools import islice

import numpy as np

from bmglobal._completion.entries.covariate_basis import Elimination
from bmglobal._completion.entries.interface import Residual
from bmglobal._completion.model.estimate import FactoredEstimate
from bmglobal._completion.model.problem import CompletionProblem
from bmglobal._completion.solver.heuristics import HEURISTICS
from bmglobal._completion.solver.least_squares import AlternatingLeastSquares
from bmglobal._completion.solver.sweep_schedule import SweepSchedule
from bmglobal._core.deadline import Deadline
from bmglobal._linalg.conjugate_gradients import BlockMap, conjugate_gradients, inner_product
from bmglobal._linalg.sparse import COLUMNS, ROWS, kernel_block
from bmglobal._types import Floats, Reals


class StackedFactors:
    """Newton's unknowns: the factors of Z, one on top of the other, with the offsets' columns.

    Here Z is X. Priors need `StackedUnderPriors` instead.
    """

    def expanded(self, stacked: Reals, rank: int) -> Reals:
        """Return the stacked factors of X that go with those of Z."""
        return stacked

    def pulled_back(self, stacked: Reals, rank: int) -> Reals:
        """Apply the transpose of `expanded`."""
        return stacked

    def preconditioner(
        self, R: Residual, expanded: Reals, diagonal: Reals, rank: int, width: int, shift: float
    ) -> BlockMap:
        """Precondition Newton's equation. ``diagonal`` is about that of f's Hessian in W and H.

        After the ``rank`` columns, the offsets of each side have ``width`` more.
        """
        shifted = diagonal + shift
        return lambda block: block / shifted


class NewtonStep:
    """The multiple of λ in the Hessian adapts to how well the last step's quadratic model held."""

    def __init__(
        self,
        problem: CompletionProblem,
        stacked: StackedFactors,
        sweeps: AlternatingLeastSquares,
        deadline: Deadline,
    ) -> None:
        self._problem, self._stacked, self._sweeps = problem, stacked, sweeps
        self._deadline, self._shift = deadline, HEURISTICS.newton_shift

    def take(
        self, start: FactoredEstimate, R: Residual, lam: float, cg_steps: int
    ) -> FactoredEstimate:
        """Take one step with an exact line search. R, the residual at the start, is outdated."""
        if (basis := start.effects.basis) is not None:
            start = replace(start, effects=start.effects.moved_along_basis(basis.step(R)))
        direction, change, (linear, quadratic) = self._direction(start, R, lam, cg_steps)

        def moved(t: float) -> FactoredEstimate:
            x = _moved(start, t * direction, lam)
            return replace(x, effects=x.effects.moved_along_basis(t * linear + t * t * quadratic))

        length = _minimizer(change)
        if 0 < length < HEURISTICS.short_newton_step:
            # The whole step climbs the valley's wall, but sweeps may bring it down further along.
            far, problem = self._corrected(moved(1.0), lam), self._problem.at(lam)
            far_change = problem.objective(far) - problem.objective(start)
            if far_change < np.polyval(change, length):
                predicted_change = change[-2] / 2
                self._adapt_shift(far_change / predicted_change)
                return far
        self._adapt_shift(length)
        return moved(length)

    def _direction(
        self, start: FactoredEstimate, R: Residual, lam: float, cg_steps: int
    ) -> tuple[Reals, Floats, tuple[Floats, Floats]]:
        """Return Newton's direction, and the objective's change along it: a quartic in the length.

        The third value says how any covariates follow: see `Elimination.along_line`.
        """
        stacked, is_constant = _stacked(start, lam)
        space, rank, shift = self._stacked, start.W.shape[1], lam * (1 + self._shift)
        factors = kernel_block([stacked], R.precision, R.entries.tall)
        expanded = space.expanded(factors, rank)
        f = R.expansion(expanded)
        gradient = space.pulled_back(f.gradient, rank) + lam * factors
        covariates = Elimination(start.effects.basis, expanded, R.entries.shape[ROWS])
        inverse = space.preconditioner(R, expanded, f.diagonal, rank, start.effects.width, shift)

        def precondition(block: Reals) -> Reals:
            block = inverse(block)
            for constants in is_constant:
                block[constants] = 0
            return block

        def hessian(block: Reals) -> Reals:
            move = space.expanded(block, rank)
            image = f.hessian_times(move) - covariates.hessian_times(move)
            return space.pulled_back(image, rank) + shift * block

        direction = self._roughly_solved(hessian, -gradient, precondition, cg_steps)
        move = space.expanded(direction, rank)
        second, third, fourth = f.along_line(move)
        second += lam * inner_product(direction, direction) / 2
        change = np.array([fourth, third, second, inner_product(gradient, direction), 0.0])
        linear, quadratic = covariates.along_line(move)
        change[:3] -= quadratic @ quadratic / 2, linear @ quadratic, linear @ linear / 2
        return direction, change, (linear, quadratic)

    def _roughly_solved(
        self, hessian: BlockMap, right: Reals, precondition: BlockMap, steps: int
    ) -> Reals:
        """Solve Newton's equation, or return the first direction if its curvature is negative."""
        states = conjugate_gradients(hessian, right, precondition)
        first = next(states)
        found, small_enough = first.direction, HEURISTICS.newton_forcing**2 * first.size
        for state in islice(states, steps):
            found = state.solution
            if state.size <= small_enough or self._deadline.passed():
                break
        return found

    def _corrected(self, factors: FactoredEstimate, lam: float) -> FactoredEstimate:
        estimate = factors.decomposed(self._problem.entries.tall)
        sweeps, row_steps = HEURISTICS.sweeps, HEURISTICS.row_steps[-1]
        one = SweepSchedule.over_relaxed(sweeps, row_steps, HEURISTICS.relaxation)
        schedule = SweepSchedule(one.relaxations * HEURISTICS.correction_rounds, row_steps)
        R = self._problem.residual(estimate)
        return self._sweeps.swept(estimate, R, lam, schedule, self._deadline.is_ahead)

    def _adapt_shift(self, agreement: float) -> None:
        """An ``agreement`` of 1 means that the step did all that its quadratic model promised."""
        factors = ((0.8, 0.25), (0.5, 1.0), (0.1, 2.0))
        factor = next((factor for least, factor in factors if agreement > least), 4.0)
        self._shift = float(np.clip(self._shift * factor, *HEURISTICS.newton_shift_range))


def _stacked(x: FactoredEstimate, lam: float) -> tuple[Floats, list[tuple[slice, slice]]]:
    """Return W on top of H with the offsets' columns, and the two blocks where those are constant.

    The top is [W, row offsets, constants], and the bottom [H, constants, column offsets].
    """
    (height, rank), width = x.W.shape, x.effects.width
    stacked = np.zeros((height + len(x.H), rank + 2 * width))
    stacked[:height, :rank], stacked[height:, :rank] = x.W, x.H
    first, second = np.s_[rank : rank + width], np.s_[rank + width : rank + 2 * width]
    # Under priors the factors are taller than the offsets, which fill only their first rows.
    m, n = x.effects.shape
    stacked[:m, first], stacked[height : height + n, first] = x.effects.as_columns(ROWS, lam)
    stacked[height : height + n, second], stacked[:m, second] = x.effects.as_columns(COLUMNS, lam)
    top, bottom = (np.s_[:height], second), (np.s_[height:], first)
    return stacked, [top, bottom]


def _moved(x: FactoredEstimate, step: Reals, lam: float) -> FactoredEstimate:
    """Return the estimate after a step that is laid out as `_stacked` lays out the factors."""
    (height, rank), effects = x.W.shape, x.effects
    for side, rows in (ROWS, step[:height]), (COLUMNS, step[height:]):
        first = rank + side * effects.width
        columns = effects.as_columns(side, lam)[0]
        columns = columns + rows[: len(columns), first : first + effects.width]
        effects = effects.with_columns(side, columns, lam)
    return FactoredEstimate(
        x.W + step[:height, :rank], x.H + step[height:, :rank], effects, x.priors
    )


def _minimizer(quartic: Floats) -> float:
    """Return where a quartic that falls from t = 0 is lowest, if that is at about t = 1."""
    if not (np.isfinite(quartic).all() and quartic[-2] < 0):
        return 0.0
    derivative = np.polyder(quartic) / -quartic[-2]
    # Terms too small to matter would spoil the root that does.
    derivative[np.abs(derivative) < 1e-12] = 0
    candidates = np.append(np.roots(derivative).real, 0.0)
    return float(candidates[np.argmin(np.polyval(quartic, candidates))])
