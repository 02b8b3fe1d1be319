"""The search for one model's λ: step down, or up, until the held-out loss turns or flattens."""

import math
from collections.abc import Callable

import numpy as np

from bmglobal._completion.model.priors.prior import Strengths
from bmglobal._completion.selection.heuristics import SELECTION
from bmglobal._completion.selection.trials import Trial, TrialModel
from bmglobal._completion.solver.certificate import largest_lambda
from bmglobal._core.deadline import Deadline
from bmglobal._linalg.sparse import COLUMNS, ROWS
from bmglobal._types import Floats

_FARTHEST_ORDINARY_VALUE = 2.0  # in the solver's unit
_FREQUENCY = 0.5  # in radians for each step, of the detail that λ decides to keep or to drop


class LambdaSearch:
    """``best`` is the best trial of the model so far, and ``curve`` has the loss at each λ."""

    def __init__(self, first: Trial, show: Callable[[Trial], None]) -> None:
        self.best, self.curve = first, {first.lam: first.loss}
        self._model, self._show = first.model, show
        self._is_smooth = is_smooth(first.model)
        self._ratio = SELECTION.smooth_ratio if self._is_smooth else 1 / SELECTION.lambda_step
        #: Whether the descent under a smooth prior ended with the loss still falling, but slowly.
        self.has_flattened = False
        show(first)

    def run(self, deadline: Deadline, patience: int | None = None) -> None:
        """Step down from the lowest λ so far, and then up if the highest is still the best."""
        if self.best.lam == min(self.curve):
            self._descend(deadline, patience or SELECTION.patience)
        while self.best.lam == max(self.curve) and not deadline.passed():
            before = self.best
            if before.is_zero:
                break
            higher = self._try(before.lam / self._ratio, before)
            if _gain(before, higher) < SELECTION.flat_gain:
                break

    def chosen(self) -> float:
        """Return the minimum of a parabola in log λ, through the best trial and its neighbours."""
        lams, losses = self.table().T
        at = int(losses.argmin())
        if not 0 < at < len(lams) - 1:
            return self.best.lam
        logs = np.log(lams[at - 1 : at + 2] / lams[at])
        square, linear, _ = np.polyfit(logs, losses[at - 1 : at + 2] - losses[at], 2)
        shift = np.clip(-linear / (2 * square), logs[2], logs[0]) if square > 0 else 0.0
        return float(lams[at] * np.exp(shift))

    def table(self) -> Floats:
        """Return a row of λ and its loss for each trial, the largest λ first."""
        return np.array(sorted(self.curve.items(), reverse=True))

    def _descend(self, deadline: Deadline, patience: int) -> None:
        last, gain, idle_steps = self.best, 0.0, 0
        lowest = max(SELECTION.deepest * max(self.curve), least_lambda(self._model))
        while idle_steps < patience and not deadline.passed():
            if (lam := last.lam * self._ratio) < lowest:
                break
            before, last = self.best, self._try(lam, last)
            last_gain, gain = gain, _gain(before, last)
            if before.is_clearly_under(last, SELECTION.clear_rise):
                break
            if last.is_zero:
                continue
            if self._is_near_the_end(gain, last_gain):
                break
            if self._is_smooth and gain <= SELECTION.smooth_flat_gain:
                self.has_flattened = gain > 0
                break
            idle_steps = 0 if gain > SELECTION.flat_gain else idle_steps + 1

    def _is_near_the_end(self, gain: float, last_gain: float) -> bool:
        """Say whether, on large data, the next step's gain is not worth doubling the rank."""
        model, rank = self._model, 2 * self.best.ranks[0]
        if model.work < SELECTION.large_work or rank > min(model.data.prepared.entries.shape):
            return False
        return gain < last_gain and 2 * gain - last_gain < worthwhile_gain(model.work, rank)

    def _try(self, lam: float, start: Trial) -> Trial:
        trial = self._model.fit(lam, start)
        self.curve[trial.lam] = trial.loss
        self.best = trial if trial.loss < self.best.loss else self.best
        self._show(trial)
        return trial


def first_lambda(model: TrialModel, seed: int | None) -> float:
    """Return the λ that gives rank 0, or under priors, which make that far too large, a guess."""
    if not model.data.prepared.has_priors(model.specification):
        return zero_lambda(model, seed)
    factor = SELECTION.first_smooth_lambda if is_smooth(model) else SELECTION.first_lambda
    return noise_lambda(model, factor)


def zero_lambda(model: TrialModel, seed: int | None) -> float:
    """Return about the least λ that gives rank 0."""
    first, count = model.problems[0], model.data.prepared.entries.count
    return largest_lambda(first, seed) * math.sqrt(count / first.entries.count)


def noise_lambda(model: TrialModel, factor: float) -> float:
    """Return this many times the λ that matches noise of the size of the residual at X = 0."""
    first, entries, whole = model.problems[0], model.data.training[0], model.data.prepared.entries
    x = entries.model_values(*first.zero.factors())
    residuals = model.loss.derivative(x, entries.stored_values)
    size = math.sqrt(entries.weighted_sum(np.square(residuals, out=x)) / entries.count)
    mean_side = math.sqrt(
        math.prod(np.count_nonzero(whole.pattern.counts(side)) for side in (ROWS, COLUMNS))
    )
    lam = factor * size * math.sqrt(whole.count / mean_side) * prior_size(model)
    return max(lam, least_lambda(model))


def worthwhile_gain(work: float, rank: int) -> float:
    """Return the fraction of the loss that must be in prospect, for a fit of this rank."""
    gain = work * rank / SELECTION.work_for_all_gain
    return min(max(gain, SELECTION.flat_gain), SELECTION.most_required_gain)


def transferred_lambda(old: Trial, model: TrialModel) -> float:
    """Return the λ at which a model shrinks X about as much as an earlier trial did."""
    earlier = old.model
    ratio = prior_size(model) / prior_size(earlier)
    if model.data is not earlier.data:
        # The errors at the held-out entries show how the two scales' units compare.
        converted = model.data.converted(old.x, earlier.data)
        sizes = (
            _usual_error(converted - model.data.values),
            _usual_error(old.x - earlier.data.values),
        )
        ratio *= sizes[0] / sizes[1]
    return max(old.lam * ratio, least_lambda(model))


def least_lambda(model: TrialModel) -> float:
    """Under Huber's loss, a λ under δ would let X reach out to every outlier, however far."""
    least, entries = SELECTION.least_lambda, model.data.prepared.entries
    if model.specification.delta is not None:
        is_far = np.abs(entries.values) > _FARTHEST_ORDINARY_VALUE
        weights = np.ones(len(is_far)) if entries.weights is None else entries.weights
        delta = model.specification.delta / model.data.prepared.preprocessing.unit
        least = max(
            least, SELECTION.outlier_margin * delta * entries.largest_magnitude(weights[is_far])
        )
    # Cheap trials go on to where a smooth prior no longer makes up for the rounding of X.
    return max(float(least) * prior_size(model), model.is_cheap * SELECTION.least_lambda / 3)


def prior_size(model: TrialModel) -> float:
    """Return about the factor by which noise in Z becomes noise in X."""
    return math.prod(map(_root_size, model.specification.priors))


def _usual_error(errors: Floats) -> float:
    return float(np.quantile(np.abs(errors), 0.9)) or 1.0


def _root_size(prior: Strengths) -> float:
    """Return about the factor by which the root of a prior's covariance multiplies noise.

    Differences of order k multiply a wave of frequency ω by about ωᵏ. The pattern and the features
    have rows of length 1, and so add their strengths' squares to the variance.
    """
    of_base = 1 / (1 + prior.smooth * _FREQUENCY ** (2 * prior.order))
    return math.sqrt(of_base * (1 + prior.features**2) + prior.pattern**2)


def is_smooth(model: TrialModel) -> bool:
    return any(prior.smooth > SELECTION.weak_smooth for prior in model.specification.priors)


def _gain(old: Trial, new: Trial) -> float:
    return (old.loss - new.loss) / abs(old.loss) if old.loss else 0.0
