"""The BM phase: steps on the factors, which lower loss(W Hᵀ + effects) + ½λ(‖W‖² + ‖H‖²).

A few sweeps of inexact alternating least squares do most of the work: with H fixed, each row of W
is a small ridge regression, and the other way round. sweep_schedule.py says how many there are.
Where they converge slowly, the effort rises: first each row gets more steps, and then a Newton step
follows the sweeps. Where they are slow because λ is tiny, sweeps on an augmented Lagrangian come
first, and take that step's place. Last, X is tried without any components that lie under a wide gap
in its spectrum.
"""

from dataclasses import replace

from bmglobal._completion.entries.residual import Residual
from bmglobal._completion.model.estimate import Model
from bmglobal._completion.model.losses import Loss
from bmglobal._completion.solver.augmented_lagrangian import AugmentedLagrangian
from bmglobal._completion.solver.heuristics import HEURISTICS
from bmglobal._completion.solver.newton import NewtonStep
from bmglobal._completion.solver.sweep_schedule import SweepSchedule
from bmglobal._completion.solver.truncation import Truncation
from bmglobal._core.deadline import Deadline


class BmPhase:
    """``effort`` is a level from 0, which rises while the stationarity error falls slowly."""

    def __init__(self, loss: Loss, deadline: Deadline) -> None:
        self.effort = 0
        self._deadline, self._newton = deadline, NewtonStep(loss, deadline)
        self._lagrangian = AugmentedLagrangian(loss.is_quadratic, deadline)
        self._truncation, self._used_lagrangian = Truncation(loss, deadline), False

    def improve(self, model: Model, R: Residual, lam: float, is_first_stage: bool) -> Model:
        """A model nearer the optimum, of no higher rank. R is the residual, and is used up."""
        if model.X.rank + model.effects.width == 0:
            return model
        schedule = model.priors.schedule(model.X, R.entries, lam, self.effort)
        if is_first_stage:
            schedule = SweepSchedule.plain(HEURISTICS.first_sweeps, schedule.row_steps)
        penalty = self._lagrangian.penalty(model, R, lam, is_slow=self.effort > 0)
        self._used_lagrangian = penalty is not None
        if penalty is not None:
            model = self._lagrangian.swept(model, R, lam, penalty)
            schedule = SweepSchedule.plain(HEURISTICS.closing_sweeps, HEURISTICS.row_steps_at(1))
        factors = model.swept(R, lam, schedule, self._deadline.is_ahead)
        takes_newton_step = self.effort >= HEURISTICS.newton_effort and penalty is None
        if takes_newton_step:
            cg_steps = HEURISTICS.newton_cg_steps * 2 ** (self.effort - HEURISTICS.newton_effort)
            factors = self._newton.take(factors, R, lam, cg_steps)
        if HEURISTICS.rebalance_effects:
            factors = factors.rebalanced(lam)
        model = factors.as_model(R.entries.tall)
        if truncated := self._truncation.better_than(model, R.entries, lam):
            R.is_reusable = False
            return truncated
        if takes_newton_step:
            return model
        return replace(model, X=model.priors.after_sweeps(model.X, R, lam))

    def adapt_effort(self, old_error: float, new_error: float) -> None:
        """Judge an iteration by the stationarity errors before and after it."""
        if self._used_lagrangian:
            self._lagrangian.observe(new_error)
        elif new_error > HEURISTICS.slow_ratio * old_error:
            self.effort = min(self.effort + 1, HEURISTICS.max_effort)
