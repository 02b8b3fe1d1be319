"""Choose λ: lower it on most of the entries, until the error on the held-out rest turns up."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bmglobal._completion.entries.observed import ObservedEntries
from bmglobal._completion.path import RegularizationPath
from bmglobal._completion.problem import CompletionProblem
from bmglobal._core.control import RunControl
from bmglobal._types import Floats


@dataclass(frozen=True)
class SelectionHeuristics:
    """The tuning values of ``lam="auto"``."""

    #: A split holds out this share of the entries, up to this many.
    held_out_share: float = 0.1
    max_held_out: int = 200_000
    #: Small data takes several splits, until this many entries are held out in all.
    enough_held_out: int = 1500
    max_splits: int = 5
    #: Each trial fit stops at these. Its error is then within about 0.1 % of the converged one.
    trial_tol: float = 1e-2
    trial_iterations: int = 15
    #: The next λ is this share of the last,
    fine_ratio: float = 0.7
    #: or this share, if the last step cut the held-out loss by more than the next value.
    coarse_ratio: float = 0.5
    steep_gain: float = 0.135
    #: The search ends when the loss rises by this many standard errors,
    clear_rise: float = 2.0
    #: or when so many steps in a row have each gained less than this share,
    patience: int = 3
    flat_gain: float = 4e-3
    #: or when λ has fallen to this share of its first value.
    deepest: float = 1e-4


SELECTION = SelectionHeuristics()


class _Split:
    """A path on the training entries of one split, and the entries that it holds out."""

    def __init__(
        self, whole: RegularizationPath, training: ObservedEntries, held_out: ObservedEntries
    ) -> None:
        self.path = RegularizationPath(training, whole.loss, whole.effects)
        self.held_out = held_out
        # The noise in R, which λ must match, grows as the square root of the number of entries.
        self._lambda_scale = math.sqrt(training.count / whole.entries.count)

    def held_out_losses(self, lam: float, control: RunControl) -> Floats:
        problem = CompletionProblem(self.path, self._lambda_scale * lam, control)
        control.run(problem)
        self.path.last = problem.solution
        return self.held_out.losses(self.path.loss, *problem.solution.factors())


def choose_lambda(
    path: RegularizationPath, control: RunControl, show: Callable[[float, float], None]
) -> tuple[float, Floats]:
    """λ for all of the entries, and a row for each λ that was tried, with its mean held-out loss.

    ``show`` gets each such row. The search takes at most half of ``max_time``, and leaves the path
    with a start that is near the solution.
    """
    first, splits = path.largest_lambda(control.settings.seed), _splits(path, control.settings.seed)
    trials = control.for_trial_runs(SELECTION.trial_tol, SELECTION.trial_iterations, 0.5)
    curve: list[tuple[float, float]] = []
    best_losses: list[Floats] = []
    lam, best_loss, idle_steps = first, math.inf, 0
    with control.interruptible():
        while splits and lam >= SELECTION.deepest * first and idle_steps < SELECTION.patience:
            losses = [split.held_out_losses(lam, trials) for split in splits]
            loss = _mean(splits, losses)
            gain = (best_loss - loss) / abs(best_loss) if curve and best_loss else 0.0
            idle_steps = 0 if not curve or gain > SELECTION.flat_gain else idle_steps + 1
            curve.append((lam, loss))
            show(lam, loss)
            if loss < best_loss:
                best_loss, best_losses, path.last = loss, losses, splits[0].path.last
            elif not best_losses or _has_clearly_risen(splits, best_losses, losses):
                break
            if trials.deadline.passed():
                break
            lam *= SELECTION.coarse_ratio if gain > SELECTION.steep_gain else SELECTION.fine_ratio
    table = np.array(curve).reshape(-1, 2)
    return _lowest_point(table) if curve else first, table


def _splits(path: RegularizationPath, seed: int | None) -> list[_Split]:
    count = path.entries.count
    size = int(np.clip(SELECTION.held_out_share * count, 1, SELECTION.max_held_out))
    number = min(math.ceil(SELECTION.enough_held_out / size), SELECTION.max_splits, count - 1)
    return [_Split(path, *pair) for pair in path.entries.random_splits(number, size, seed)]


def _mean(splits: list[_Split], terms: list[Floats]) -> float:
    """The mean of a term for each held-out entry of each split."""
    total = sum(split.held_out.sum(own) for split, own in zip(splits, terms, strict=True))
    return total / sum(split.held_out.count for split in splits)


def _has_clearly_risen(splits: list[_Split], before: list[Floats], after: list[Floats]) -> bool:
    """A paired test on the held-out entries' losses."""
    rises = [new - old for old, new in zip(before, after, strict=True)]
    mean = _mean(splits, rises)
    variance = _mean(splits, [(rise - mean) ** 2 for rise in rises])
    count = sum(split.held_out.count for split in splits)
    return mean > SELECTION.clear_rise * math.sqrt(variance / count)


def _lowest_point(curve: Floats) -> float:
    """The λ at the minimum of a parabola in log λ, through the best row and its neighbours."""
    best = int(curve[:, 1].argmin())
    if not 0 < best < len(curve) - 1:
        return float(curve[best, 0])
    lams, losses = curve[best - 1 : best + 2].T
    logs = np.log(lams / lams[1])
    square, linear, _ = np.polyfit(logs, losses - losses[1], 2)
    shift = np.clip(-linear / (2 * square), logs[2], logs[0]) if square > 0 else 0.0
    return float(lams[1] * np.exp(shift))
