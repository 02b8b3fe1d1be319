"""The search for a relaxed model: one path of rough fits, along which the rank doubles.

A convex fit can shrink less only by taking in more noise, so its rank and its cost explode as λ
falls. Here the rank is limited instead, and the held-out entries choose that limit and the
shrinkage apart. "λ" in this file is that shrinkage, which is γλ in model/priors/learned.py.

The best λ changes little with the rank. So the rank grows first, and λ is tuned once it has
stopped. The rank grows again only if that has moved λ far.
"""

import math
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from itertools import pairwise

import numpy as np
from scipy.optimize import minimize_scalar

from bmglobal._completion.checkpoint.file import Checkpoint
from bmglobal._completion.selection.heuristics import SELECTION
from bmglobal._completion.selection.lambdas import least_lambda, noise_lambda, worthwhile_gain
from bmglobal._completion.selection.trials import Trial, TrialModel
from bmglobal._core.deadline import Deadline
from bmglobal._linalg.blocks import LANES
from bmglobal._types import Floats

_FIRST_RANK = LANES - 1  # With a column for the offsets, it and its doubles fill the kernels' rows.
_WIDEST_STEP = SELECTION.lambda_step**4
_HALF_STEP = SELECTION.lambda_step**0.5  # A λ this much higher may put harmful components to use.


@dataclass
class _Progress:
    """All that a path knows beside its best fit. A checkpoint keeps it."""

    lam: float  # the best so far, which need not be that of any fit
    limit: int = 0  # on the rank
    #: More components are known to gain too little above the first λ, and to harm below the second.
    useless_above: float = math.inf
    harmful_below: float = 0.0
    step: float = SELECTION.lambda_step  # λ is tried this far to each side. It is 1 once tuned.
    curve: list[tuple[float, float]] = field(default_factory=list)  # the losses at this rank


class RankPath:
    """``best`` is the best fit of the model so far. The first is made at once, at a low rank."""

    def __init__(
        self,
        model: TrialModel,
        max_rank: int,
        checkpoint: Checkpoint,
        show: Callable[[Trial], None],
    ) -> None:
        self._model, self._max_rank, self._checkpoint = model, max_rank, checkpoint
        self._show, self._last_seconds = show, 0.0
        zero = model.trial(noise_lambda(model, SELECTION.first_shrinkage), model.zeros)
        self._loss_at_zero = zero.loss
        if saved := checkpoint.saved_step(model.specification, "path", model.problems):
            self._state = _Progress(**saved.notes)
            self.best = model.trial(self._state.lam, saved.ends)
            return
        self._state, self.best = _Progress(zero.lam), zero
        self._take(self._grow)
        # If even these few components do harm, this λ is no fair test of the model.
        while self._state.harmful_below and self._state.step > 1 and model.deadline.is_ahead():
            self._take(self._grow if self._may_grow() else self._tune)

    def run(self, deadline: Deadline) -> None:
        # A step may take twice as long as the last, since the rank may double.
        while not self.is_finished and deadline.leaves(2 * self._last_seconds):
            self._take(self._grow if self._may_grow() else self._tune)

    @property
    def is_finished(self) -> bool:
        return self._state.step == 1 and not self._may_grow()

    def chosen(self) -> float:
        return self._state.lam

    def chosen_rank(self) -> int:
        """Return the limit on the rank. A fit may have stayed under it at a somewhat higher λ."""
        return max(self.best.ranks) if self._state.harmful_below else self._state.limit

    def table(self) -> Floats:
        """Return a row of λ and its loss for each fit at the last rank, the largest λ first."""
        return np.array(sorted(dict(self._state.curve).items(), reverse=True))

    def _take(self, step: Callable[[], None]) -> None:
        began = time.perf_counter()
        step()
        self._last_seconds, model = time.perf_counter() - began, self._model
        if model.deadline.is_ahead():  # Otherwise it may have been cut short.
            notes = asdict(self._state)
            self._checkpoint.note_step(model.specification, "path", notes, self.best.ends)
        self._show(self.best)

    def _next_limit(self) -> int:
        limit = self._state.limit
        if max(self.best.ranks) >= limit:
            limit = max(_FIRST_RANK, 2 * limit + 1)
        return min(limit, self._max_rank)

    def _may_grow(self) -> bool:
        state, has_room = self._state, self._next_limit() > max(self.best.ranks)
        return has_room and state.harmful_below < state.lam < state.useless_above

    def _grow(self) -> None:
        state, before = self._state, self.best
        state.limit = self._next_limit()
        fitted = self._model.fit_at_rank(state.lam, state.limit, before)
        trial, cut, rank = fitted.whole, fitted.best(), max(fitted.whole.ranks)
        is_new = rank > max(before.ranks)
        if is_new and max(cut.ranks) > max(before.ranks) and cut.loss < before.loss:
            # A higher λ may yet make the last components useful, so tuning will judge those.
            self.best = trial if trial.loss < before.loss else cut
            state.curve = [(state.lam, self.best.loss)]
            state.useless_above, state.harmful_below, state.step = (
                math.inf,
                0.0,
                SELECTION.lambda_step,
            )
        if is_new and (cut is not trial or self.best is before):
            state.harmful_below = state.lam * _HALF_STEP
        elif rank < state.limit or not self._is_promising(before):
            state.useless_above = state.lam / SELECTION.lambda_step
        state.curve.append((state.lam, self.best.loss))

    def _is_promising(self, before: Trial) -> bool:
        """Say whether the next doubling of the rank is likely to be worth its cost.

        If all components were alike, the last doubling would have made half of all the gain so far,
        and the next would gain twice as much. It gains less in proportion as the last one did.
        """
        if min(self.best.loss, self._loss_at_zero) <= 0:
            return False
        last, total = (math.log(old / self.best.loss) for old in (before.loss, self._loss_at_zero))
        expected = last * max(4 * last / max(last, total, 1e-300), 0.25)
        return expected > worthwhile_gain(self._model.work, self._next_limit())

    def _tune(self) -> None:
        """Fit to either side of λ from one start, so that both fits have converged equally far."""
        state, rank, least = self._state, max(self.best.ranks), least_lambda(self._model)
        if rank == 0:
            self._leave_rank_zero(least)
            return
        lams = max(least, state.lam / state.step), state.lam * state.step
        low, high = (self._model.fit_at_rank(lam, rank, self.best).best() for lam in lams)
        better = low if low.loss < high.loss else high
        state.curve += [(low.lam, low.loss), (high.lam, high.loss)]

        # After a long stride, the last best fit is the only one that is near the middle.
        is_long = state.step > SELECTION.lambda_step and low.lam < self.best.lam < high.lam
        lam, loss = _lowest_between([low, self.best, high] if is_long else [low, high])
        is_flat = abs(low.loss - high.loss) < SELECTION.flat_gain * abs(better.loss)
        is_at_an_end = better.loss <= loss and better.lam > least
        gain = (self.best.loss - better.loss) / (abs(self.best.loss) or 1.0)
        if len(state.curve) > 2 * SELECTION.trial_iterations:
            state.step, state.lam = 1.0, lam
        elif is_at_an_end and not is_flat and gain > 0:
            state.step = min(state.step**2, _WIDEST_STEP)
            state.lam = max(least, better.lam * state.step ** (0.5 if better is high else -0.5))
        else:  # While the fits still gain much, they have not converged, and λ is not yet known.
            goes_on = is_long or gain > SELECTION.settled_gain
            state.step, state.lam = SELECTION.lambda_step if goes_on else 1.0, lam
        if max(better.ranks) < rank and better is low:
            state.harmful_below = max(state.harmful_below, low.lam * _HALF_STEP)
        if gain > 0 or max(better.ranks) < rank:
            self.best = better

    def _leave_rank_zero(self, least: float) -> None:
        """With X = 0 there is nothing to tune. Move λ to where growth is yet to be tried."""
        state = self._state
        if state.harmful_below and state.useless_above < math.inf:
            state.step = 1.0
        elif state.harmful_below:
            state.lam = state.harmful_below * SELECTION.lambda_step
        else:
            state.lam = max(least, state.useless_above / SELECTION.lambda_step)
            state.step = state.step if state.lam > least else 1.0


def _lowest_between(trials: list[Trial]) -> tuple[float, float]:
    """Return the best λ between some rising ones, and its loss, by interpolating their values."""

    def loss(lam: float, low: Trial, high: Trial) -> float:
        x = low.x + (lam - low.lam) / (high.lam - low.lam) * (high.x - low.x)
        return float(low.model.losses(x).mean())

    minima = (
        minimize_scalar(
            loss, bounds=(low.lam, high.lam), args=(low, high), options={"xatol": low.lam / 50}
        )
        for low, high in pairwise(trials)
    )
    lowest = min(minima, key=lambda found: found.fun)
    return float(lowest.x), float(lowest.fun)
