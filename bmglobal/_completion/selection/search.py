"""The search for a model: find the first one's λ, try a few moves, and keep those that pay."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bmglobal._completion.checkpoint.file import Checkpoint
from bmglobal._completion.model.specification import Specification
from bmglobal._completion.prepare.posing import Model
from bmglobal._completion.prepare.processes import median_magnitude
from bmglobal._completion.prepare.standardize import units_differ
from bmglobal._completion.prepare.validated import ValidatedData
from bmglobal._completion.selection.candidates import HUBER_DELTA, Candidates
from bmglobal._completion.selection.evidence import evidence_for, reported_error
from bmglobal._completion.selection.heuristics import SELECTION
from bmglobal._completion.selection.lambdas import LambdaSearch, first_lambda, transferred_lambda
from bmglobal._completion.selection.structure import DataStructure
from bmglobal._completion.selection.trials import Trial, Trials
from bmglobal._completion.solver.certificate import largest_lambda
from bmglobal._core.control import RunControl
from bmglobal._errors import warn


def select(data: ValidatedData, control: RunControl, checkpoint: Checkpoint) -> Model:
    """Choose a model and its λ by the error on held-out entries.

    If there are too few entries for a trial, or Ctrl-C comes before one, λ is that which gives X =
    0.
    """
    with control.status_line() as show_line:

        def show(trial: Trial) -> None:
            lam = trial.lam * trial.model.data.prepared.lambda_unit
            error = reported_error(trial.loss, trial.model)
            show_line(f"choosing the model: lambda {lam:.3g} has an error of {error:.4g}")

        search = ModelSearch(data, control, checkpoint, show)
        with control.interruptible():
            search.run()
    if (found := search.found) is None:
        prepared = search.trials.prepared
        lam = largest_lambda(
            prepared.problem(search.first, prepared.entries), control.settings.seed
        )
        no_trials = {"validation": np.zeros((0, 2))}
        return Model(search.first, lam * prepared.lambda_unit, prepared, evidence=no_trials)

    best, evidence = found.best, evidence_for(found, search.trials, search.structure.ordered)
    specification, prepared = best.model.specification, best.model.data.prepared
    _warn_if_units_differ(data, specification)
    guess = best.estimates[0].as_guess() if best.estimates else None
    return Model(specification, found.chosen() * prepared.lambda_unit, prepared, guess, evidence)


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
        self.found: LambdaSearch | None = None
        self._data, self._show, self._seed = data, show, control.settings.seed
        self._deadline = self.trials.control.deadline

    def run(self) -> None:
        if not self.trials.masks:
            return
        model = self.trials.model(self.first)
        self.found = found = self._search_from(model.fit(first_lambda(model, self._seed), None))
        found.run(self._deadline, SELECTION.patience)
        tried, most_moves = {self.first}, max(1, SELECTION.moves_work // self.trials.work)
        for move in self._candidates.moves():
            old = self.found.best.model.specification
            new = self._candidates.allowed(old, move(old))
            if new not in tried and len(tried) <= most_moves and not self._deadline.passed():
                tried.add(new)
                self._try_move(self.found, new)
        for _ in range(SELECTION.delta_rounds if "delta" in self._data.open_choices else 0):
            if not self._lower_delta(self.found.best):
                break
        if self.found is not found and not self.found.has_flattened:
            self.found.run(self._deadline, patience=1)

    def _try_move(self, found: LambdaSearch, specification: Specification) -> None:
        best, model = found.best, self.trials.model(specification)
        search = self._search_from(model.fit(transferred_lambda(best, model), best))
        # Where the loss has flattened out without rising again, λ hardly matters to a move either.
        margin = 1.0 if found.has_flattened else SELECTION.promising
        is_promising = search.best.loss <= margin * search.best.losses_of(best).mean()
        if is_promising and self.trials.work < SELECTION.large_work:
            search.run(self._deadline, patience=1)
        if search.best.is_clearly_under(best, SELECTION.move_evidence):
            self.found = search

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
        lam = best.lam * (delta / specification.delta) ** 0.5
        search = self._search_from(model.fit(lam, best))
        search.run(self._deadline, SELECTION.patience)
        if search.best.loss <= search.best.losses_of(best).mean():
            self.found = search
        return self.found is search

    def _search_from(self, first: Trial) -> LambdaSearch:
        return LambdaSearch(first, self.trials.work, self._show)
