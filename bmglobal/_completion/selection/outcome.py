"""`select`: run the search, and turn what it found into a model for all of the entries."""

from dataclasses import replace
from typing import Any

import numpy as np

from bmglobal._completion.checkpoint.file import Checkpoint
from bmglobal._completion.prepare.posing import Model
from bmglobal._completion.prepare.validated import ValidatedData
from bmglobal._completion.selection.covariance import CovariancePath
from bmglobal._completion.selection.evidence import evidence_for, reported_error
from bmglobal._completion.selection.outliers import beyond_every_error, largest_error
from bmglobal._completion.selection.rank_path import RankPath
from bmglobal._completion.selection.relaxation import RelaxedFit
from bmglobal._completion.selection.search import ModelSearch, Search
from bmglobal._completion.selection.series.search import SpectrumSearch
from bmglobal._completion.selection.trials import Trial
from bmglobal._completion.solver.certificate import largest_lambda
from bmglobal._core.control import RunControl
from bmglobal._errors import warn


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
            return _robust_if_needed(data, _without_trials(search, control), delta=1.0)
        chosen, evidence = _outcome(search, search.found)
        # The solver for a spectrum has no Huber's loss, so there δ must be beyond every error.
        is_spectrum = isinstance(search.found, SpectrumSearch)
        delta = (beyond_every_error if is_spectrum else largest_error)(search.found.best)
        del search  # Its training entries are nearly as large as the data.
        if isinstance(chosen, RelaxedFit):
            show_line("fitting the chosen model to all of the entries")
            chosen = chosen.as_model(control, checkpoint)
    evidence["validation"][:, 0] *= chosen.lam
    return _robust_if_needed(data, replace(chosen, evidence=evidence), delta)


def _outcome(search: ModelSearch, found: Search) -> tuple[Model | RelaxedFit, dict[str, Any]]:
    """Return the choice, and the evidence for it with each λ as a multiple of the chosen one."""
    best, (lams, losses), lam = found.best, found.table().T, found.chosen()
    sizes = found.sizes if isinstance(found, SpectrumSearch) else None
    evidence = evidence_for(best, lams / lam, losses, search.trials, search.structure, sizes)
    if isinstance(found, RankPath):
        return RelaxedFit.after(best, lam, found.chosen_rank()), evidence
    if isinstance(found, CovariancePath | SpectrumSearch):
        return found.as_model(), evidence
    specification, prepared = best.model.specification, best.model.data.prepared
    guess = best.ends[0].estimate.as_guess() if best.ends else None
    return Model(specification, lam * prepared.lambda_unit, prepared, guess), evidence


def _without_trials(search: ModelSearch, control: RunControl) -> Model:
    prepared, evidence = search.trials.prepared, {"validation": np.zeros((0, 2))}
    lam = largest_lambda(prepared.problem(search.first, prepared.entries), control.settings.seed)
    return Model(search.first, lam * prepared.lambda_unit, prepared, evidence=evidence)


def _robust_if_needed(data: ValidatedData, model: Model, delta: float) -> Model:
    """Data that had faults gets Huber's loss, in case new rows have more of them.

    No held-out error is over this δ, so their mean loss is half the square of their RMSE.
    """
    if data.left_out is None or model.specification.delta is not None:
        return model
    lams, errors = model.evidence["validation"].T
    evidence = model.evidence | {"validation": np.column_stack([lams, errors**2 / 2])}
    if "baseline_error" in evidence:
        evidence["baseline_error"] = evidence["baseline_error"] ** 2 / 2
    return replace(
        model, specification=replace(model.specification, delta=delta), evidence=evidence
    )
