"""The search for a relaxed model: one path of rough fits, along which the rank doubles.

A convex fit can shrink less only by taking in more noise, so its rank and its cost explode as λ
falls. Here the rank is limited instead, and the held-out entries choose that limit and the
shrinkage apart. The shrinkage is the λ of those fits, and γλ in model/priors/learned.py.

The best shrinkage changes little with the rank. So the rank grows first, and the shrinkage is tuned
once it has stopped. Growth is tried again whenever that has moved far: while a strong component is
shrunk much, its residual hides the weaker ones.
"""

import math
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from itertools import pairwise

import numpy as np

from bmglobal._completion.checkpoint.file import Checkpoint
from bmglobal._completion.selection.heuristics import SELECTION
from bmglobal._completion.selection.lambdas import least_lambda, noise_lambda, worthwhile_gain
from bmglobal._completion.selection.trials import Trial, TrialModel
from bmglobal._core.deadline import Deadline
from bmglobal._linalg.blocks import LANES
from bmglobal._types import Floats

# With one more column for the offsets, the ranks 7, 15, 31 and so on fill whole vector registers.
_FIRST_RANK = LANES - 1
_STEP = SELECTION.lambda_step
_ROUNDING = 1e-12
_MOST_FITS = 30  # At one rank, the shrinkage counts as tuned after this many.


@dataclass
class _Progress:
    """All that a path knows beside its best fit. A checkpoint keeps it."""

    shrinkage: float  # the best so far, which need not be that of any fit
    limit: int = 0  # on the rank
    stopped_at: float | None = None  # the shrinkage at which growth last stopped
    did_harm: bool = False  # whether it stopped because the last components did harm
    is_tuned: bool = False
    stride: int = 1  # Tuning multiplies and divides the shrinkage by _STEP to this power.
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
            self._state = _Progress(**saved.notes["state"])
            self.best = model.trial(saved.notes["best"], saved.ends)
            return
        self._state, self.best = _Progress(zero.lam), zero
        self._advance()
        # If even these few components do harm, this shrinkage is no fair test of the model.
        while self._state.did_harm and not self._state.is_tuned and model.deadline.is_ahead():
            self._advance()

    def run(self, deadline: Deadline) -> None:
        # A step may take twice as long as the last, since the rank may double.
        while not self.is_finished and deadline.leaves(2 * self._last_seconds):
            self._advance()

    @property
    def is_finished(self) -> bool:
        return self._state.is_tuned and not self._may_grow()

    def chosen(self) -> float:
        return self._state.shrinkage

    def chosen_rank(self) -> int:
        """Return the limit on the rank. A fit may have stayed under it when it was shrunk more."""
        return max(self.best.ranks) if self._state.did_harm else self._state.limit

    def table(self) -> Floats:
        """Return the shrinkage and the loss of each fit at the last rank, the largest first."""
        return np.array(sorted(dict(self._state.curve).items(), reverse=True))

    def _advance(self) -> None:
        began, model = time.perf_counter(), self._model
        if self._may_grow():
            self._grow()
        elif self.best.is_zero:
            self._leave_rank_zero()
        else:
            self._tune()
        self._last_seconds = time.perf_counter() - began
        if model.deadline.is_ahead():  # Otherwise the step may have been cut short.
            notes = {"state": asdict(self._state), "best": self.best.lam}
            self._checkpoint.note_step(model.specification, "path", notes, self.best.ends)
        self._show(self.best)

    def _next_limit(self) -> int:
        """Double the rank, but stop first at any limit that it has not filled."""
        rank, limit = max(self.best.ranks), self._state.limit
        doubled = max(_FIRST_RANK, 2 * rank + 1)
        return min(doubled, limit if rank < limit else doubled, self._max_rank)

    def _may_grow(self) -> bool:
        state = self._state
        if self._next_limit() <= max(self.best.ranks) or len(state.curve) > _MOST_FITS:
            return False
        if state.stopped_at is None:
            return True
        ratio = state.shrinkage / state.stopped_at
        return ratio < 1 / _STEP or (state.did_harm and ratio > math.sqrt(_STEP))

    def _grow(self) -> None:
        state, before = self._state, self.best
        state.limit = self._next_limit()
        fitted = self._model.fit_at_rank(state.shrinkage, state.limit, before)
        whole, cut, old_rank = fitted.whole, fitted.best(), max(before.ranks)
        has_gained = max(cut.ranks) > old_rank and cut.loss < before.loss
        if has_gained and old_rank and state.stopped_at is not None:
            # The shrinkage has moved, which would have gained something at the old rank too.
            same_rank = self._model.fit_at_rank(state.shrinkage, old_rank, before).whole
            has_gained = cut.is_clearly_under(same_rank, SELECTION.move_evidence)
            before = same_rank if has_gained else before
        if has_gained:
            # More shrinkage may yet make the last components useful, so tuning will judge those.
            self.best = whole if whole.loss < before.loss else cut
            state.curve, state.is_tuned, state.stride = [], False, 1
        if has_gained or before.is_zero:
            state.curve.append((state.shrinkage, self.best.loss))
        state.did_harm = max(whole.ranks) > old_rank and (cut is not whole or not has_gained)
        is_full = max(whole.ranks) == state.limit
        goes_on = is_full and not state.did_harm and self._is_promising(before)
        state.stopped_at = None if goes_on else state.shrinkage

    def _is_promising(self, before: Trial) -> bool:
        """Say whether the next doubling of the rank is likely to be worth its cost.

        If all components were alike, the last doubling would have made the fraction f = ½ of all
        the gain so far, and the next would gain twice as much. So it is expected to gain 4 f times
        as much, but at least a quarter as much, in case a few strong components made f small.
        """
        if min(self.best.loss, self._loss_at_zero) <= 0:
            return False
        last, total = (math.log(old / self.best.loss) for old in (before.loss, self._loss_at_zero))
        expected = last * max(4 * last / max(last, total, 1e-300), 1 / 4)
        return expected > worthwhile_gain(self._model.work, self._next_limit())

    def _tune(self) -> None:
        """Fit with less shrinkage and with more from one start, so that both converge as far."""
        state, rank, least = self._state, max(self.best.ranks), least_lambda(self._model)
        factor = _STEP**state.stride
        tried = max(least, state.shrinkage / factor), state.shrinkage * factor
        fitted = self._model.fit_at_rank(tried[0], rank, self.best)
        low, head = fitted.best(), fitted.above_widest_gap()
        del fitted  # It holds a copy of the factors.
        high = self._model.fit_at_rank(tried[1], rank, self.best).best()
        if is_overshrunk := 0 < low.loss * factor < high.loss:
            # The shrinkage itself makes most of the error. Weak components then fit that error,
            # and would not leave by themselves. True ones come back once it is less.
            low = head if head is not None and head.loss < high.loss else low
        better = low if low.loss < high.loss else high
        gain = (self.best.loss - better.loss) / (abs(self.best.loss) or 1.0)
        state.curve += [(low.lam, low.loss), (high.lam, high.loss)]

        # After a long stride, the last best fit is the only one that is near the middle.
        is_long = state.stride > 1 and low.lam < self.best.lam < high.lam
        loss, between = _lowest_between([low, self.best, high] if is_long else [low, high])
        is_flat = abs(low.loss - high.loss) < SELECTION.flat_gain * abs(better.loss)
        if (
            better.loss <= loss + _ROUNDING * abs(loss)
            and better.lam > least
            and not is_flat
            and gain > 0
        ):
            # The best lies further out.
            state.stride = min(2 * state.stride, 4)
            onward = _STEP ** (state.stride / 2 if better is high else -state.stride / 2)
            state.shrinkage = max(least, better.lam * onward)
        else:  # While the fits still gain much, they have not converged, and may yet mislead.
            state.shrinkage, state.stride = between, 1
            state.is_tuned = not is_long and gain <= SELECTION.settled_gain
        state.is_tuned |= len(state.curve) > _MOST_FITS
        if max(better.ranks) < rank and better is low:
            cut_at = high.lam if is_overshrunk else max(low.lam, state.shrinkage)
            state.stopped_at, state.did_harm = cut_at, True
        if gain > 0 or max(better.ranks) < rank:
            self.best = better

    def _leave_rank_zero(self) -> None:
        """With X = 0 there is nothing to tune. Shrink more if growth did harm, and else less."""
        state = self._state
        onward = state.shrinkage * _STEP ** (1.5 if state.did_harm else -2)
        tried = [shrinkage for shrinkage, _ in state.curve]
        turns_back = len(tried) > 1 and (onward > tried[-1]) != (tried[-1] > tried[-2])
        if turns_back or onward < least_lambda(self._model) or len(tried) > _MOST_FITS:
            state.is_tuned = True
        else:
            state.shrinkage = onward


def _lowest_between(trials: list[Trial]) -> tuple[float, float]:
    """Return the least loss between trials, and its shrinkage, by interpolating their values."""
    return min(
        (
            float(low.model.losses(low.x + t * (high.x - low.x)).mean()),
            low.lam + t * (high.lam - low.lam),
        )
        for low, high in pairwise(trials)
        for t in np.linspace(0, 1, 13).tolist()
    )
