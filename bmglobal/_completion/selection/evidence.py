"""What held-out entries say of the chosen model: how a baseline does there, and how errors vary."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from bmglobal._completion.entries.neighbours import Neighbours
from bmglobal._completion.model.priors.prior import PLAIN
from bmglobal._completion.model.specification import DEFAULT_RIDGE, RIDGE_RANGE, Specification
from bmglobal._completion.selection.heuristics import SELECTION
from bmglobal._completion.selection.trial_models import Trials
from bmglobal._completion.selection.trials import SplitData, Trial, TrialModel, relative_gains
from bmglobal._completion.serving.calibration import error_model, errors_at
from bmglobal._completion.serving.intervals import HeldOutErrors
from bmglobal._types import Floats

_NO_OFFSETS = 1e9  # This penalty leaves only the mean.


def without_useless_offsets(
    specification: Specification, trials: Trials, standard_errors: float
) -> Specification:
    """Shrink the offsets to nothing if, fitted alone, they predict worse than the mean does."""
    ridge = float(np.clip(_NO_OFFSETS * trials.prepared.mean_weight, *RIDGE_RANGE))
    mean_only = replace(specification, ridge=ridge)
    models = (trials.model(replace(each, priors=PLAIN)) for each in (mean_only, specification))
    of_mean, of_offsets = (model.trial(math.inf, model.zeros) for model in models)
    is_useless = of_mean.is_clearly_under(of_offsets, standard_errors)
    return mean_only if is_useless else specification


def evidence_for(
    best: Trial, lams: Floats, losses: Floats, trials: Trials, ordered: tuple[int, ...]
) -> dict[str, Any]:
    """Return the fields of a result that come from the held-out entries, and a curve of losses."""
    model, (name, of_baseline) = best.model, _baseline(best, trials, ordered)
    gain = model.data.gain(relative_gains(of_baseline, best.losses))
    return {
        "validation": np.column_stack([lams, reported_error(losses, model)]),
        "baseline": name,
        "baseline_error": float(reported_error(of_baseline.mean(), model)),
        # The best of many models gains a little by chance alone.
        "_gain_may_be_chance": gain.mean < min(2.5 * gain.standard_error, 2 * SELECTION.large_gain),
        "_error_model": error_model(_held_out_errors(best), model.data.prepared),
    }


def reported_error(mean_loss: Any, model: TrialModel) -> Any:
    """Return the RMSE under the squared loss, and else the mean loss, on the model's scale."""
    unit = model.data.prepared.preprocessing.unit
    return np.sqrt(2 * mean_loss) * unit if model.loss.is_quadratic else mean_loss * unit**2


def _baseline(best: Trial, trials: Trials, ordered: tuple[int, ...]) -> tuple[str, Floats]:
    """Return the name and the held-out losses of the best of three simple methods.

    They are fitted on the model's own scale, so that a transform alone gains the model nothing.
    """
    chosen, loss = best.model.specification, best.model.loss
    ridge = DEFAULT_RIDGE if chosen.ridge is None else chosen.ridge
    weight = best.model.data.prepared.mean_weight
    found = {}
    for name, penalty in ("the mean", _NO_OFFSETS * weight), ("row and column means", ridge):
        simple = trials.model(replace(chosen, priors=PLAIN, ridge=penalty))
        estimates = [each.with_empty_offsets_filled(each.zero) for each in simple.problems]
        found[name] = means = simple.held_out_values(estimates)
    if ordered and loss.scales_with_data:
        found["linear interpolation"] = _interpolated(simple.data, ordered[0], means)
    data = best.model.data
    losses = {name: data.losses(loss, data.converted(x, simple.data)) for name, x in found.items()}
    return min(losses.items(), key=lambda pair: pair[1].mean())


def _interpolated(data: SplitData, axis: int, fallbacks: Floats) -> Floats:
    """Interpolate at the held-out entries. A series with no other entry gets its ``fallbacks``."""
    (side, positions), parts = data.prepared.solver_positions(axis), []
    for training, held, fallback in data.by_split(fallbacks):
        cells = training.cells[1 - side], training.cells[side]
        neighbours = Neighbours(*cells, positions, training.processes)
        series, places = held.cells[1 - side], held.cells[side]
        parts.append(neighbours.interpolated(training.values, series, places, fallback))
    return np.concatenate(parts)


def _held_out_errors(best: Trial) -> list[HeldOutErrors]:
    """Describe the errors of the best trial, for each split."""
    model, prepared, found = best.model, best.model.data.prepared, []
    to_model = prepared.preprocessing.values_to_model
    for training, held, x in model.data.by_split(best.x):
        predictions = model.loss.inverse_link(to_model(x))
        values, cells = model.loss.decoded(to_model(held.values)), prepared.user_cells(held)
        found.append(errors_at(prepared, model.specification, training, cells, predictions, values))
    return found
