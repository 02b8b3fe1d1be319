"""A damped, truncated Newton step on W and H together, for the BM phase.

When λ is small, the objective in the factors has long flat valleys, across which sweeps zigzag.
Newton's step moves along them. The valleys bend, so a multiple of λ is added to the Hessian.
"""

from collections.abc import Callable

import numpy as np

from bmglobal._completion.entries.residual import Residual
from bmglobal._completion.heuristics import HEURISTICS
from bmglobal._completion.losses import Loss
from bmglobal._completion.model import FactoredModel
from bmglobal._completion.sweeps import sweeps
from bmglobal._core.deadline import Deadline
from bmglobal._linalg.sparse import COLUMNS, ROWS
from bmglobal._types import Floats, Reals


class NewtonStep:
    """It adapts its damping to how well the last step's quadratic model held."""

    def __init__(self, loss: Loss, deadline: Deadline) -> None:
        self._loss, self._deadline, self._damping = loss, deadline, HEURISTICS.newton_damping

    def take(self, start: FactoredModel, R: Residual, lam: float, cg_steps: int) -> FactoredModel:
        """One step with an exact line search. R, the residual at the start, is left outdated."""
        direction, change = self._direction(start, R, lam, cg_steps)
        R.mark_outdated()
        length = _minimizer(change)
        if 0 < length < HEURISTICS.short_newton_step:
            # The whole step climbs the valley's wall, but sweeps may bring it down further along.
            far = self._corrected(_moved(start, direction, lam), R, lam)
            far_objective, objective = (
                x.objective(R.entries, self._loss, lam) for x in (far, start)
            )
            if far_objective - objective < np.polyval(change, length):
                predicted_change = change[-2] / 2
                self._adapt_damping((far_objective - objective) / predicted_change)
                return far
        self._adapt_damping(length)
        return _moved(start, length * direction, lam)

    def _direction(
        self, start: FactoredModel, R: Residual, lam: float, cg_steps: int
    ) -> tuple[Reals, Floats]:
        """Newton's direction, and the objective's change along it: a quartic in the length."""
        stacked, is_constant = _stacked(start, lam)
        factors, shift = R.as_block(stacked), lam * (1 + self._damping)
        gradient, diagonal = R.factor_gradient(factors)
        gradient += lam * factors
        diagonal += shift
        for block in is_constant:
            diagonal[block] = np.inf  # The preconditioner then keeps these entries from moving.

        def hessian(block: Reals) -> Reals:
            return R.hessian_times(factors, block, shift)

        direction = _truncated_cg(hessian, gradient, diagonal, cg_steps, self._deadline)
        second, third, fourth = R.along_line(factors, direction)
        second += lam * _inner(direction, direction) / 2
        return direction, np.array([fourth, third, second, _inner(gradient, direction), 0.0])

    def _corrected(self, factors: FactoredModel, R: Residual, lam: float) -> FactoredModel:
        model = factors.as_model(R.entries.tall)
        R = R.entries.residual(self._loss, *model.factors())
        relaxations = HEURISTICS.relaxations * HEURISTICS.correction_rounds
        return sweeps(model, R, lam, relaxations, HEURISTICS.row_steps[-1], self._deadline)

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
    row_effects, bottom_constants = x.effects.as_columns(ROWS, lam)
    column_effects, top_constants = x.effects.as_columns(COLUMNS, lam)
    stacked = np.block(
        [
            [x.W, row_effects, np.tile(top_constants, (height, 1))],
            [x.H, np.tile(bottom_constants, (len(x.H), 1)), column_effects],
        ]
    )
    top = np.s_[:height, rank + width : rank + 2 * width]
    bottom = np.s_[height:, rank : rank + width]
    return stacked, [top, bottom]


def _moved(x: FactoredModel, step: Reals, lam: float) -> FactoredModel:
    """The model after a step that is laid out as `_stacked` lays out the factors."""
    (height, rank), effects = x.W.shape, x.effects
    for side, rows in (ROWS, step[:height]), (COLUMNS, step[height:]):
        first = rank + side * effects.width
        columns = effects.as_columns(side, lam)[0] + rows[:, first : first + effects.width]
        effects = effects.with_columns(side, columns, lam)
    return FactoredModel(x.W + step[:height, :rank], x.H + step[height:, :rank], effects)


def _truncated_cg(
    hessian: Callable[[Reals], Reals],
    gradient: Reals,
    diagonal: Reals,
    steps: int,
    deadline: Deadline,
) -> Reals:
    """Conjugate gradients with a diagonal preconditioner, which stop at negative curvature."""
    solution, remainder = np.zeros_like(gradient), -gradient
    direction = remainder / diagonal
    size = _inner(remainder, direction)
    small_enough = HEURISTICS.newton_forcing**2 * size
    for step in range(steps):
        image = hessian(direction)
        curvature = _inner(direction, image)
        if not curvature > 0:
            return solution if step else direction
        solution += size / curvature * direction
        remainder -= size / curvature * image
        preconditioned = remainder / diagonal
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
