"""The search for λ where trials are cheap: the whole range, past any plateau or rise.

The held-out loss need not have one minimum. It is level while a strong component stands alone over
the threshold, and may rise before the weaker ones come in.
"""

import math
from collections.abc import Callable

import numpy as np

from bmglobal._completion.selection.heuristics import SELECTION
from bmglobal._completion.selection.lambdas import LambdaSearch, is_smooth, least_lambda
from bmglobal._completion.selection.trials import Trial
from bmglobal._core.deadline import Deadline

_HALVINGS = 2  # The steps in log λ beside the best trial are halved this many times.


class WholeRange(LambdaSearch):
    """Given any ``patience``, it finds only the nearest minimum, which serves to judge a move."""

    def __init__(self, first: Trial, show: Callable[[Trial], None]) -> None:
        super().__init__(first, show)
        self._ratio = SELECTION.smooth_ratio if is_smooth(first.model) else SELECTION.cheap_ratio
        self._trials = [first]  # in order of falling λ

    def run(self, deadline: Deadline, patience: int | None = None) -> None:
        trials, is_whole, flat = self._trials, patience is None, SELECTION.flat_gain
        while not self._is_at_bottom() and not deadline.passed():
            if not (is_whole or len(trials) == 1 or trials[-1].loss < (1 - flat) * trials[-2].loss):
                break
            trials.append(self._try(trials[-1].lam * self._ratio, trials[-1]))
        while not self._is_at_top() and not deadline.passed():
            # The loss is level at every small λ, so a minimum may lie beyond a slight rise.
            if not (is_whole or trials[0].loss < (1 + flat) * self.best.loss):
                break
            trials.insert(0, self._try(trials[0].lam / self._ratio, trials[0]))

        if is_whole and not self._model.loss.is_quadratic:
            self._narrow_down(deadline)

    def _narrow_down(self, deadline: Deadline) -> None:
        """Under other losses the minimum is sharp, so the steps on both its sides are halved."""
        for _ in range(_HALVINGS):
            best = self.best
            at = [trial.lam for trial in self._trials].index(best.lam)
            for other in self._trials[max(at - 1, 0) : at + 2]:
                if other is not best and not deadline.passed():
                    self._trials.append(self._try(math.sqrt(best.lam * other.lam), best))
            self._trials.sort(key=lambda trial: -trial.lam)

    def _is_at_top(self) -> bool:
        """A larger λ only loses more of what the fit has already begun to lose."""
        first = self._trials[0]
        return first.is_zero or first.loss > SELECTION.hopeless_loss * self.best.loss

    def _is_at_bottom(self) -> bool:
        """A plateau or a rise may hide a component, so it is final only at a high rank."""
        *higher, last = self._trials
        if last.lam * self._ratio < least_lambda(self._model):
            return True
        if not higher or last.is_zero:
            return False
        data, before = self._model.data, higher[-1]
        change = np.linalg.norm(last.x - before.x)
        error = np.linalg.norm(self._model.ordinary_errors(last.x))
        fraction = (max(last.ranks) + 0.5) / min(data.prepared.entries.shape)
        if change <= SELECTION.settled_fills * error:
            return fraction >= 1 / 4
        return last.loss > before.loss and fraction >= 1 / 2
