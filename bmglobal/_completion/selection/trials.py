"""Rough fits of a model on the training entries of each split, and their held-out losses."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bmglobal._completion.entries.observed import ObservedEntries
from bmglobal._completion.model.estimate import Model
from bmglobal._completion.model.losses import Loss
from bmglobal._completion.prepare.arguments import CompletionRequest, Specification
from bmglobal._completion.prepare.checkpoint import Checkpoint
from bmglobal._completion.prepare.prepared import PreparedData
from bmglobal._completion.selection.heuristics import SELECTION
from bmglobal._completion.selection.splits import held_out_masks
from bmglobal._completion.selection.structure import DataStructure
from bmglobal._completion.solver.bm_global import CompletionProblem
from bmglobal._core.control import RunControl
from bmglobal._linalg.sparse import COLUMNS
from bmglobal._types import Floats, Indices, Mask


class SplitData:
    """The data on one scale, with the training and the held-out entries of each split.

    The held-out ones are few, so every process has all of them.
    """

    def __init__(self, prepared: PreparedData, masks: list[Mask]) -> None:
        entries, self.prepared = prepared.entries, prepared
        self.training = [entries.subset(~mask) for mask in masks]
        self.held_out = [entries.subset(mask).gathered() for mask in masks]
        #: These are for all of the held-out entries, one split after another.
        self.values = np.concatenate([held.values for held in self.held_out])
        weights = [
            np.ones(held.count) if held.weights is None else held.weights for held in self.held_out
        ]
        self.weights: Floats = np.concatenate(weights) / np.concatenate(weights).mean()

    def by_split(self, x: Floats) -> Iterator[tuple[ObservedEntries, ObservedEntries, Floats]]:
        """Each split's training entries, its held-out ones, and the part of x that is for those."""
        parts = np.split(x, np.cumsum([held.count for held in self.held_out])[:-1])
        return zip(self.training, self.held_out, parts, strict=True)

    def losses(self, loss: Loss, x: Floats) -> Floats:
        """Each held-out entry's loss, times its weight. A gross outlier counts only so far."""
        parts = loss.ordinary_and_remote(x, self.values)
        return self.weights * (loss.value(x, self.values) if parts is None else parts[0])

    def standard_error(self, terms: Floats) -> float:
        """That of the mean over the held-out entries. Those of one row or column may err alike."""
        deviations = terms - terms.mean()
        clustered = [deviations, *(np.bincount(lines, deviations) for lines in self.user_cells)]
        return max(float(np.linalg.norm(sums)) for sums in clustered) / len(terms)

    def converted(self, x: Floats, other: "SplitData") -> Floats:
        """The solver's values at the held-out entries, from the other's scale to this one's."""
        if other is self:
            return x
        prepared, cols = self.prepared, self.user_cells[COLUMNS]
        values = other.prepared.scale.to_data(other.prepared.on_model_scale(x), cols)
        if prepared.least_values is not None:
            values = values.clip(prepared.least_values.min() / 2)
        return prepared.on_solver_scale(prepared.scale.from_data(values, cols))

    @cached_property
    def user_cells(self) -> Indices:
        """The user's rows of the held-out entries, on top of their columns."""
        return np.hstack([self.prepared.user_cells(held) for held in self.held_out])


@dataclass(frozen=True)
class Trial:
    """``lam`` is the solver's λ for all of the entries. ``x`` has the held-out ones' values.

    There is a rank for each split. So there is a model, unless the trial is from a checkpoint.
    """

    problem: "TrialProblem"
    lam: float
    ranks: list[int]
    models: list[Model]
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
        """A paired test. Models on two scales are compared on both, by their relative gains."""
        gains = other.losses - other.losses_of(self)
        if other.problem.specification.scale != self.problem.specification.scale:
            gains = _shares(other.losses, other.losses_of(self)) + _shares(
                self.losses_of(other), self.losses
            )
        return bool(gains.mean() > standard_errors * self.problem.data.standard_error(gains))

    def losses_of(self, other: "Trial") -> Floats:
        """The losses of another trial's predictions, by this one's measure."""
        data = self.problem.data
        return data.losses(self.problem.loss, data.converted(other.x, other.problem.data))


def _shares(old: Floats, new: Floats) -> Floats:
    return (old - new) / max(float(old.mean() + new.mean()), 1e-300)


class TrialProblem:
    """One model on every split, for any λ."""

    def __init__(
        self,
        specification: Specification,
        data: SplitData,
        control: RunControl,
        checkpoint: Checkpoint,
    ) -> None:
        self.specification, self.data, self._control = specification, data, control
        self.paths = [data.prepared.path(specification, training) for training in data.training]
        self.loss, self._checkpoint = self.paths[0].loss, checkpoint

    def fit(self, lam: float, start: Trial | None) -> Trial:
        """A ``start`` on another scale is of no use, and is passed over."""
        if done := self._checkpoint.next_trial(self.specification, lam):
            return Trial(
                self, done.lam, done.ranks, [], done.x, self.data.losses(self.loss, done.x)
            )
        models, count = [], self.data.prepared.entries.count
        for split, path in enumerate(self.paths):
            if start is not None and start.models and start.problem.data is self.data:
                path.start_near(start.models[split])
            # The noise in R, which λ must match, grows as the square root of the number of entries.
            problem = CompletionProblem(
                path, lam * math.sqrt(path.entries.count / count), self._control
            )
            problem.iterate()
            models.append(problem.solution)
        x, ranks = self.values_of(models), [model.X.rank for model in models]
        if self._control.deadline.is_ahead():  # Otherwise it may have been cut short.
            self._checkpoint.note_trial(self.specification, lam, ranks, x)
        return Trial(self, lam, ranks, models, x, self.data.losses(self.loss, x))

    def values_of(self, models: list[Model]) -> Floats:
        """Those of a model for each split, at that split's held-out entries."""
        pairs = zip(self.data.held_out, models, strict=True)
        return np.concatenate([held.model_values(*model.factors()) for held, model in pairs])


class Trials:
    """Makes the trial problems of one request. All of them hold out the same entries."""

    def __init__(
        self,
        request: CompletionRequest,
        structure: DataStructure,
        first: Specification,
        control: RunControl,
        checkpoint: Checkpoint,
    ) -> None:
        self._checkpoint = checkpoint
        self._request, self._threads = request, control.settings.threads
        self.control = control.for_trial_runs(SELECTION.trial_tol, SELECTION.trial_iterations)
        rows, cols = (
            side in structure.ordered or bool(request.axes[side].features) for side in (0, 1)
        )
        self._keep_empty = rows, cols
        #: The data on the first model's scale.
        self.prepared = prepared = PreparedData(request, first, self._keep_empty, self._threads)
        along = prepared.solver_positions(structure.ordered[0]) if structure.ordered else None
        with_features = [
            side
            for side, axis in enumerate(prepared.preprocessing.oriented(request.axes))
            if axis.features
        ]
        rng = np.random.default_rng(control.settings.seed)
        self.masks = held_out_masks(prepared.entries, structure.is_table, along, with_features, rng)
        lines = sum(prepared.entries.shape)
        #: About what one trial costs, for each unit of rank.
        self.work = len(self.masks) * (prepared.entries.count + SELECTION.line_work * lines)
        self._data = {first.scale_key: SplitData(prepared, self.masks)} if self.masks else {}
        for data in self._data.values():
            checkpoint.expect_trials_on(data.user_cells, control.settings.max_rank)

    def problem(self, specification: Specification) -> TrialProblem:
        if (key := specification.scale_key) not in self._data:
            prepared = PreparedData(self._request, specification, self._keep_empty, self._threads)
            self._data[key] = SplitData(prepared, self.masks)
        return TrialProblem(specification, self._data[key], self.control, self._checkpoint)
