"""The search for a model: try a likely one and a few moves from it, and keep those that pay.

Each model needs a search of its own. Sparse or large data takes a `RankPath`, and moves are judged
at its first low rank, before the costly steps. Small tables, and models whose priors are given or
smooth, take a `LambdaSearch`. The best of those is then tried relaxed too, if it may be.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from bmglobal._completion.checkpoint.file import Checkpoint
from bmglobal._completion.model.specification import Specification
from bmglobal._completion.prepare.posing import Model
from bmglobal._completion.prepare.processes import median_magnitude
from bmglobal._completion.prepare.standardize import units_differ
from bmglobal._completion.prepare.validated import ValidatedData
from bmglobal._completion.selection.candidates import HUBER_DELTA, Candidates
from bmglobal._completion.selection.evidence import (
    evidence_for,
    reported_error,
    without_useless_offsets,
)
from bmglobal._completion.selection.heuristics import SELECTION
from bmglobal._completion.selection.lambdas import (
    LambdaSearch,
    first_lambda,
    is_smooth,
    transferred_lambda,
    zero_lambda,
)
from bmglobal._completion.selection.rank_path import RankPath
from bmglobal._completion.selection.relaxation import RelaxedFit
from bmglobal._completion.selection.structure import DataStructure
from bmglobal._completion.selection.trials import Trial, TrialModel, Trials
from bmglobal._completion.solver.certificate import largest_lambda
from bmglobal._core.control import RunControl
from bmglobal._errors import warn

Search = LambdaSearch | RankPath


def select(data: ValidatedData, control: RunControl, checkpoint: Checkpoint) -> Model:
    """Choose a model and its λ by the error on held-out entries.

    If there are too few entries for a trial, or Ctrl-C comes before one, the model has X = 0.
    """
    with control.status_line() as show_line:

        def show(trial: Trial) -> None:
            error = reported_error(trial.loss, trial.model)
            show_line(f"choosing the model: rank {max(trial.ranks)} has an error of {error:.4g}")

        search = ModelSearch(data, control, checkpoint, show)
        with control.interruptible():
            search.run()
        if search.was_short_of_time:
            warn(
                "max_time cut the search for a model short, so a better one may exist. The gap "
                "holds only for the one that was chosen."
            )
        if search.found is None:
            return _without_trials(search, control)
        chosen, evidence = _outcome(search, search.found)
        del search  # Its training entries are nearly as large as the data.
        if isinstance(chosen, RelaxedFit):
            show_line("fitting the chosen model to all of the entries")
            chosen = chosen.as_model(control, checkpoint)
    _warn_if_units_differ(data, chosen.specification)
    evidence["validation"][:, 0] *= chosen.lam
    return replace(chosen, evidence=evidence)


def _outcome(search: "ModelSearch", found: Search) -> tuple[Model | RelaxedFit, dict[str, Any]]:
    """Return the choice, and the evidence for it with each λ as a multiple of the chosen one."""
    best, (lams, losses), lam = found.best, found.table().T, found.chosen()
    evidence = evidence_for(best, lams / lam, losses, search.trials, search.structure.ordered)
    if isinstance(found, RankPath):
        return RelaxedFit.after(best, lam, found.chosen_rank()), evidence
    specification, prepared = best.model.specification, best.model.data.prepared
    guess = best.ends[0].estimate.as_guess() if best.ends else None
    return Model(specification, lam * prepared.lambda_unit, prepared, guess), evidence


def _without_trials(search: "ModelSearch", control: RunControl) -> Model:
    prepared, evidence = search.trials.prepared, {"validation": np.zeros((0, 2))}
    lam = largest_lambda(prepared.problem(search.first, prepared.entries), control.settings.seed)
    return Model(search.first, lam * prepared.lambda_unit, prepared, evidence=evidence)


def _warn_if_units_differ(data: ValidatedData, chosen: Specification) -> None:
    may_matter = data.arguments.standardize is None and data.loss.is_quadratic and not chosen.is_log
    if may_matter and units_differ(data.observed) and not data.axes[1].order.is_time:
        warn(
            "The columns seem to be in different units, so the widest will decide the fit and "
            "the rest be filled in badly. Pass standardize=True, or False to silence this."
        )


class ModelSearch:
    """The search takes at most half of ``max_time``, and passes every trial to ``show``.

    ``found`` is the search for the best model's λ. It is None while there has been no trial.
    """

    def __init__(
        self,
        data: ValidatedData,
        control: RunControl,
        checkpoint: Checkpoint,
        show: Callable[[Trial], None],
    ) -> None:
        self.structure = DataStructure.of(data)
        self._candidates = Candidates(data, self.structure)
        self.first = self._candidates.first()
        self.trials = Trials(data, self.structure, self.first, control, checkpoint)
        self._is_table = self.structure.is_table or bool(self.structure.ordered)
        self.found: Search | None = None
        self._data, self._show, self._checkpoint = data, show, checkpoint
        self._settings, self._deadline = control.settings, self.trials.control.deadline

    def run(self) -> None:
        if not self.trials.masks:
            return
        if "ridge" in self._data.open_choices and not self._is_table:  # Tables have moves for that.
            self.first = without_useless_offsets(self.first, self.trials)
        model = self.trials.model(self.first)
        self._is_large = model.work >= SELECTION.large_work
        self.found = first = self._begin(model, None)
        if isinstance(first, LambdaSearch) or not self._is_large:
            first.run(self._deadline)
        tried, most_moves = {self.first}, max(1, SELECTION.moves_work // model.work)
        for move in self._candidates.moves():
            old = self.found.best.model.specification
            new = self._candidates.allowed(old, move(old))
            if new not in tried and len(tried) <= most_moves and not self._deadline.passed():
                tried.add(new)
                self._try_move(self.found, new)
        if isinstance(self.found, RankPath):
            self.found.run(self._deadline)
        for _ in range(SELECTION.delta_rounds if "delta" in self._data.open_choices else 0):
            if not self._lower_delta(self.found.best):
                break
        if isinstance(self.found, LambdaSearch):
            if self.found is not first and not self.found.has_flattened:
                self.found.run(self._deadline, patience=1)
            self._try_relaxed(self.found.best)
        if isinstance(self.found, LambdaSearch) and self._deadline.passed():
            self._fall_back_on_offsets(self.found.best)

    @property
    def was_short_of_time(self) -> bool:
        if self.found is None or self._settings.max_time is None:
            return False
        is_unfinished = isinstance(self.found, RankPath) and not self.found.is_finished
        return is_unfinished or self._deadline.passed()

    def _begin(self, model: TrialModel, earlier: Trial | None, lam: float | None = None) -> Search:
        """Begin the kind of search that suits a model, near an ``earlier`` trial of another."""
        if self._may_relax(model) and (self._is_large or not self._is_table):
            return self._rank_path(model)
        if earlier is None:
            lam = first_lambda(model, self._settings.seed)
        elif lam is None:
            lam = transferred_lambda(earlier, model)
        return LambdaSearch(model.fit(lam, earlier), self._show)

    def _may_relax(self, model: TrialModel) -> bool:
        """Learned directions are a prior. A smooth model wants all directions, shrunk little."""
        return "priors" in self._data.open_choices and not is_smooth(model)

    def _rank_path(self, model: TrialModel) -> RankPath:
        max_rank = self._settings.rank_limit(*model.data.prepared.entries.shape)
        return RankPath(model, max_rank, self._checkpoint, self._show)

    def _try_move(self, found: Search, specification: Specification) -> None:
        search = self._begin(self.trials.model(specification), found.best)
        if isinstance(found, RankPath) and isinstance(search, LambdaSearch):
            found.run(self._deadline)  # A convex fit must not be compared with one of a low rank.
        best = found.best
        if isinstance(search, RankPath):
            if not self._is_large or isinstance(found, LambdaSearch):
                search.run(self._deadline)
        elif not self._is_large:
            # Where the loss has flattened out without rising again, λ hardly matters to a move.
            has_flattened = isinstance(found, LambdaSearch) and found.has_flattened
            margin = 1.0 if has_flattened else SELECTION.promising
            if search.best.loss <= margin * search.best.losses_of(best).mean():
                search.run(self._deadline, patience=1)
        # The pattern makes a sweep cost several times as much. On much data, it loses a tie.
        is_cheaper = best.model.specification.has_pattern and not specification.has_pattern
        if is_cheaper and best.model.work >= SELECTION.moves_work:
            is_better = search.best.loss < best.loss
        else:
            is_better = search.best.is_clearly_under(best, SELECTION.move_evidence)
        if is_better:
            self.found = search

    def _try_relaxed(self, best: Trial) -> None:
        if self._may_relax(best.model) and not self._deadline.passed():
            path = self._rank_path(best.model)
            path.run(self._deadline)
            if path.best.is_clearly_under(best, SELECTION.move_evidence):
                self.found = path

    def _fall_back_on_offsets(self, best: Trial) -> None:
        """A search that was cut short may have tried only a λ that fits the noise."""
        model = best.model
        if model.trial(best.lam, model.zeros).loss < best.loss:
            lam = zero_lambda(model, self._settings.seed)
            self.found = LambdaSearch(model.trial(lam, model.zeros), self._show)

    def _lower_delta(self, best: Trial) -> bool:
        """Huber's δ begins at the spread of the values, and comes down to that of the errors."""
        specification, data = best.model.specification, best.model.data
        assert specification.delta is not None
        noise = median_magnitude(best.x - data.values, data.weights)
        delta = data.prepared.preprocessing.unit * (HUBER_DELTA * noise)
        delta = max(delta, SELECTION.least_delta_fraction * specification.delta)
        if delta > SELECTION.most_delta_fraction * specification.delta or self._deadline.passed():
            return False
        model = self.trials.model(replace(specification, delta=delta))
        search = self._begin(model, best, best.lam * (delta / specification.delta) ** 0.5)
        search.run(self._deadline)
        if search.best.loss <= search.best.losses_of(best).mean():
            self.found = search
        return self.found is search
