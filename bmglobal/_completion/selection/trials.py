"""Rough fits of a model on the training entries of each split, and their held-out losses."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from bmglobal._completion.checkpoint.file import Checkpoint
from bmglobal._completion.entries.entry_list import EntryList
from bmglobal._completion.model.estimate import Estimate
from bmglobal._completion.model.losses import Loss
from bmglobal._completion.model.problem import CompletionProblem
from bmglobal._completion.model.specification import Specification
from bmglobal._completion.prepare.clipping import clipped
from bmglobal._completion.prepare.prepared import PreparedData
from bmglobal._completion.selection.heuristics import SELECTION
from bmglobal._completion.selection.strata import Strata
from bmglobal._completion.solver.choice import solver_for
from bmglobal._completion.solver.interface import WarmStart
from bmglobal._completion.solver.limited_rank import LimitedRankFit
from bmglobal._core.control import RunControl
from bmglobal._linalg.sparse import COLUMNS, ROWS
from bmglobal._types import Floats, Indices, Mask

# Square roots make sums too low, so they must prove themselves in the data's own units.
_WEIGHTS = {"linear": 3.0, "log": 1.0, "sqrt": 1e-3}
WIDE_GAP = 4.0  # A gap is wide if one singular value is this many times the next.


class Gain(NamedTuple):
    """The fraction by which one fit's held-out loss is under another's."""

    mean: float
    standard_error: float


class SplitData:
    """The data on one scale, with the training and the held-out entries of each split.

    The held-out ones are few, so every process has all of them. With ``strata``, gains are taken in
    each shape of hole apart.
    """

    def __init__(self, prepared: PreparedData, masks: list[Mask]) -> None:
        entries, self.prepared = prepared.entries, prepared
        self.strata: Strata | None = None
        self._side_of_columns = prepared.preprocessing.oriented((ROWS, COLUMNS))[COLUMNS]
        self.training = [entries.subset(~mask) for mask in masks]
        self.held_out = [entries.subset(mask).gathered() for mask in masks]
        #: These are for all of the held-out entries, one split after another.
        self.shifts = self._center_on_training_entries() if prepared.scale.columns else 0.0
        self.values = np.concatenate([held.values for held in self.held_out])
        weights = [
            np.ones(held.count) if held.weights is None else held.weights for held in self.held_out
        ]
        self.weights: Floats = np.concatenate(weights) / np.concatenate(weights).mean()
        of_axes = SELECTION.row_work * sum(entries.shape)
        #: This is about what one trial costs, for each unit of rank.
        self.work = len(masks) * (entries.count + of_axes)

    def _center_on_training_entries(self) -> Floats:
        """Take each column's training mean from a split, and return that for the held-out entries.

        The columns' centres have seen the held-out values, which would flatter standardising.
        """
        side, shifts = self._side_of_columns, []
        for k, (training, held) in enumerate(zip(self.training, self.held_out, strict=True)):
            sums = training.row_and_column_sums(training.values)[side]
            means = sums / training.pattern.counts(side).clip(1)
            self.training[k] = training.with_values(training.values - means[training.cells[side]])
            shifts.append(means[held.cells[side]])
            self.held_out[k] = held.with_values(held.values - shifts[-1])
        return np.concatenate(shifts)

    def by_split(self, x: np.ndarray) -> Iterator[tuple[EntryList, EntryList, np.ndarray]]:
        """Give each split's training entries, its held-out ones, and the part of x for those."""
        parts = np.split(x, np.cumsum([held.count for held in self.held_out])[:-1])
        return zip(self.training, self.held_out, parts, strict=True)

    def losses(self, loss: Loss, x: Floats) -> Floats:
        """Return each held-out entry's weighted loss, without the tail of a gross outlier."""
        parts = loss.bulk_and_tail(x, self.values)
        return self.weights * (loss.value(x, self.values) if parts is None else parts[0])

    def gains(self, old: Floats, new: Floats) -> Floats:
        """Return a term for each held-out entry, whose mean is the gain of the new losses."""
        return relative_gains(old, new) if self.strata is None else self.strata.gains(old, new)

    def gain(self, terms: Floats) -> Gain:
        """Return the terms' mean, with its standard error clustered by row, column or stretch."""
        deviations = terms - terms.mean()
        clusters: list[np.ndarray] = [*self._clusters]
        clusters += [self.strata.stretches] if self.strata else []
        clustered = [deviations, *(np.bincount(groups, deviations) for groups in clusters)]
        error = max(float(np.linalg.norm(sums)) for sums in clustered) / len(terms)
        return Gain(float(terms.mean()), error)

    def converted(self, x: Floats, other: "SplitData") -> Floats:
        """Convert the solver's values at the held-out entries from another scale to this one."""
        prepared, cols = self.prepared, self.user_cells[COLUMNS]
        values = other.prepared.scale.to_data(
            other.prepared.preprocessing.values_to_model(x + other.shifts), cols
        )
        values = clipped(values, other.prepared.bounds, cols)
        if prepared.least_values is not None:
            values = values.clip(prepared.least_values[cols] / 2)
        x = prepared.preprocessing.values_to_solver(prepared.scale.from_data(values, cols))
        return np.asarray(x - self.shifts)

    @cached_property
    def column_weights(self) -> Floats:
        """Weights for the held-out entries, under which each column counts as if standardised."""
        entries, cols = self.prepared.entries, self.user_cells[COLUMNS]
        side, places = self._side_of_columns, self.prepared.preprocessing.cols
        counts = entries.pattern.counts(side).clip(1)
        means, squares = (
            entries.row_and_column_sums(entries.values**power)[side] / counts for power in (1, 2)
        )
        variances = (squares - means**2)[np.searchsorted(places, cols)]
        return np.where(variances > 1e-14, 1 / variances.clip(1e-14), 0.0)

    @cached_property
    def _clusters(self) -> list[Indices]:
        """A few series would be too few clusters, so each of their splits counts as one."""
        splits = np.repeat(np.arange(len(self.held_out)), [held.count for held in self.held_out])
        sizes = self.prepared.preprocessing.shape
        return [
            places + size * splits * (size < SELECTION.few_series)
            for places, size in zip(self.user_cells, sizes, strict=True)
        ]

    @cached_property
    def user_cells(self) -> Indices:
        """The user's rows of the held-out entries, on top of their columns."""
        return np.hstack([self.prepared.user_cells(held) for held in self.held_out])


@dataclass(frozen=True)
class Trial:
    """``lam`` is the solver's λ for all of the entries. ``x`` has the held-out ones' values.

    Each split has a rank, and the end of its fit unless the trial is from a checkpoint.
    """

    model: "TrialModel"
    lam: float
    ranks: list[int]
    ends: list[WarmStart]
    x: Floats
    losses: Floats

    @cached_property
    def loss(self) -> float:
        return float(self.losses.mean())

    @property
    def is_zero(self) -> bool:
        """Whether X is 0 on every split."""
        return not any(self.ranks)

    def is_clearly_under(self, other: "Trial", standard_errors: float) -> bool:
        gain = self.gain_over(other)
        return gain.mean > standard_errors * gain.standard_error

    def gain_over(self, other: "Trial") -> Gain:
        """Compare the losses entry by entry, by the other trial's measure.

        Models on two scales are compared on both, and the data's own units count three times as
        much as logarithms. If either standardises, each column counts the same in both measures.
        """
        data, pair = self.model.data, (self, other)
        own, theirs = (trial.model.specification for trial in pair)
        if own.scale == theirs.scale:
            return data.gain(data.gains(other.losses, other.losses_of(self)))
        gains = []
        for model in self.model, other.model:
            new, old = (model.losses(model.data.converted(t.x, t.model.data)) for t in pair)
            scales = model.data.column_weights if own.standardize or theirs.standardize else 1.0
            gains.append(data.gains(scales * old, scales * new))
        weights = [_WEIGHTS[each.transform] for each in (own, theirs)]
        return data.gain(np.average(gains, axis=0, weights=weights))

    def losses_of(self, other: "Trial") -> Floats:
        """Return the losses of another trial's predictions, by this one's measure."""
        data = self.model.data
        x = other.x if other.model.data is data else data.converted(other.x, other.model.data)
        return data.losses(self.model.loss, x)


def relative_gains(old: Floats, new: Floats) -> Floats:
    return 2 * (old - new) / max(abs(float(old.mean() + new.mean())), 1e-300)


class TrialModel:
    """One specification, with its problem on the training entries of each split, for any λ."""

    #: Whether the dense solver makes the trials, all splits at once.
    is_cheap = False

    def __init__(
        self,
        specification: Specification,
        data: SplitData,
        problems: list[CompletionProblem],
        control: RunControl,
        checkpoint: Checkpoint,
    ) -> None:
        self.specification, self.data, self._control = specification, data, control
        self.problems = problems
        self.loss, self._checkpoint = self.problems[0].loss, checkpoint
        self.zeros = self._ends = [WarmStart(problem.zero) for problem in self.problems]
        self.work, self.deadline = data.work, control.deadline

    def fit(self, lam: float, earlier: Trial | None) -> Trial:
        """Solve roughly on each split, from an ``earlier`` trial if that is on the same scale."""
        if done := self._checkpoint.next_trial(self.specification, lam):
            return Trial(self, done.lam, done.ranks, [], done.x, self.losses(done.x))
        trial = self._solved(lam, earlier)
        if self.deadline.is_ahead():  # Otherwise it may have been cut short.
            self._checkpoint.note_trial(self.specification, lam, trial.ranks, trial.x)
        return trial

    def fit_at_rank(self, lam: float, rank: int, earlier: Trial) -> "Truncations":
        """Take a few steps on each split from an earlier trial of this model, up to this rank."""
        # A step gains less under a loss that is not quadratic, and costs little on small data.
        steps = 1 + (not self.loss.is_quadratic) + (self.work < SELECTION.large_work)
        ends = []
        for problem, start in zip(self._posed(lam), earlier.ends, strict=True):
            fit = LimitedRankFit(problem, start, self.deadline, self._control.settings.seed)
            for _ in range(steps):
                if self.may_go_on():
                    fit.step(rank)
            ends.append(fit.current())
        return Truncations(self, lam, ends)

    def trial(self, lam: float, ends: list[WarmStart]) -> Trial:
        estimates = [end.estimate for end in ends]
        x, ranks = self.held_out_values(estimates), [each.X.rank for each in estimates]
        return Trial(self, lam, ranks, ends, x, self.losses(x))

    def ordinary_errors(self, x: Floats) -> Floats:
        """Return the held-out errors, cut off at Huber's δ lest outliers set their size."""
        limit = (self.specification.delta or np.inf) / self.data.prepared.preprocessing.unit
        return np.clip(x - self.data.values, -limit, limit)

    def losses(self, x: Floats) -> Floats:
        return self.data.losses(self.loss, x)

    def held_out_values(self, estimates: list[Estimate]) -> Floats:
        """Return the values of an estimate for each split, at that split's held-out entries."""
        pairs = zip(self.data.held_out, estimates, strict=True)
        return np.concatenate([held.model_values(*each.factors()) for held, each in pairs])

    def may_go_on(self) -> bool:
        return self._control.may_go_on()

    def _solved(self, lam: float, earlier: Trial | None) -> Trial:
        pairs = zip(self._posed(lam), self._starts(earlier), strict=True)
        self._ends = [
            solver_for(problem, start, self._control).run().end for problem, start in pairs
        ]
        return self.trial(lam, self._ends)

    def _posed(self, lam: float) -> list[CompletionProblem]:
        # The noise in R, which λ must match, grows as the square root of the number of entries.
        count = self.data.prepared.entries.count
        return [each.at(lam * math.sqrt(each.entries.count / count)) for each in self.problems]

    def _starts(self, earlier: Trial | None) -> list[WarmStart]:
        """Take the estimates from an earlier trial, and the rest from this model's last solves."""
        if earlier is None or not earlier.ends or earlier.model.data is not self.data:
            return self._ends
        estimates = [end.estimate for end in earlier.ends]
        if earlier.model is not self:
            pairs = zip(self.problems, estimates, strict=True)
            estimates = [problem.estimate_near(each.as_guess()) for problem, each in pairs]
        return [replace(end, estimate=new) for end, new in zip(self._ends, estimates, strict=True)]


class Truncations:
    """The ``whole`` trial that some fits make, and those that keep only their first components."""

    def __init__(self, model: TrialModel, lam: float, ends: list[WarmStart]) -> None:
        self._factors = [end.estimate.matrix_factors() for end in ends]
        splits = zip(model.data.held_out, ends, self._factors, strict=True)
        x = np.concatenate(
            [held.model_values(*end.estimate.effects.added_to(*both)) for held, end, both in splits]
        )
        ranks = [end.estimate.X.rank for end in ends]
        self.whole = Trial(model, lam, ranks, ends, x, model.losses(x))

    def best(self) -> Trial:
        """Drop as many of the last components as is best, if that is clearly better."""
        rank = top = max(self.whole.ranks)
        at_rank, step = cache(self._at_rank), max(1, rank // 4)
        while step:
            neighbours = [near for near in (rank, rank - step, rank + step) if 0 <= near <= top]
            lowest = min(neighbours, key=lambda near: at_rank(near).loss)
            rank, step = lowest, step if lowest != rank else step // 2
        is_better = at_rank(rank).is_clearly_under(self.whole, SELECTION.clear_rise)
        return at_rank(rank) if is_better else self.whole

    def above_widest_gap(self) -> Trial | None:
        """Drop the components under the widest gap, if it is wide and they are shrunk much.

        Shrinking by λ lowers each singular value by about λ / p, where p is the fraction of the
        cells that are observed. A component is shrunk much if it is under twice that.
        """
        s = max((end.estimate.X.s for end in self.whole.ends), key=len)
        taken = self.whole.lam / self.whole.model.problems[0].entries.density
        ratios = s[:-1] / s[1:] * (s[1:] < 2 * taken)
        is_wide = ratios.max(initial=0) > WIDE_GAP
        return self._at_rank(int(ratios.argmax()) + 1) if is_wide else None

    def _at_rank(self, rank: int) -> Trial:
        whole, ends, tails = self.whole, [], []
        if rank == max(whole.ranks):
            return whole
        for held, end, (W, H) in zip(
            whole.model.data.held_out, whole.ends, self._factors, strict=True
        ):
            tails.append(held.pattern.sample(W[:, rank:], H[:, rank:], np.float64)[0].values())
            cut = replace(end.estimate, X=end.estimate.X.truncated(rank))
            ends.append(replace(end, estimate=cut))
        x, ranks = whole.x - np.concatenate(tails), [min(rank, own) for own in whole.ranks]
        return Trial(whole.model, whole.lam, ranks, ends, x, whole.model.losses(x))
