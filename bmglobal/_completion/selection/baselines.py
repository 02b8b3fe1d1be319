"""Simple methods that a model should beat, and their values at the held-out entries."""

import math
from dataclasses import replace

import numpy as np

from bmglobal._completion.entries.neighbours import Neighbours
from bmglobal._completion.model.priors.prior import PLAIN
from bmglobal._completion.model.specification import DEFAULT_RIDGE, RIDGE_RANGE, Specification
from bmglobal._completion.selection.structure import DataStructure
from bmglobal._completion.selection.trial_models import Trials
from bmglobal._completion.selection.trials import SplitData, TrialModel
from bmglobal._types import Floats
from bmglobal._validation.time_grid import phases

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


def baseline_values(
    chosen: Specification, trials: Trials, structure: DataStructure
) -> tuple[TrialModel, dict[str, Floats]]:
    """Return each method's values by its name, and the model in whose units they are.

    They are fitted on the chosen scale, so that a transform alone gains a model nothing.
    """
    ridge = DEFAULT_RIDGE if chosen.ridge is None else chosen.ridge
    only_mean, found = _NO_OFFSETS * trials.prepared.mean_weight, {}
    for name, penalty in ("the mean", only_mean), ("row and column means", ridge):
        simple = trials.model(replace(chosen, priors=PLAIN, ridge=penalty))
        estimates = [each.with_empty_offsets_filled(each.zero) for each in simple.problems]
        found[name] = means = simple.held_out_values(estimates)
    data, series = simple.data, structure.series
    if structure.ordered and simple.loss.scales_with_data:
        found["linear interpolation"] = means = _interpolated(data, structure.ordered[0], means)
    if series and series.cycles and simple.loss.scales_with_data:
        seasonal = (_seasonal_means(data, series.side, period, means) for period in series.cycles)
        found["the seasonal mean"] = min(seasonal, key=lambda x: simple.losses(x).mean())
    return simple, found


def _interpolated(data: SplitData, axis: int, fallbacks: Floats) -> Floats:
    """Interpolate at the held-out entries. A series with no other entry gets its ``fallbacks``."""
    (side, positions), parts = data.prepared.solver_positions(axis), []
    for training, held, fallback in data.by_split(fallbacks):
        cells = training.cells[1 - side], training.cells[side]
        neighbours = Neighbours(*cells, positions, training.processes)
        series, places = held.cells[1 - side], held.cells[side]
        parts.append(neighbours.interpolated(training.values, series, places, fallback))
    return np.concatenate(parts)


def _seasonal_means(data: SplitData, axis: int, period: float, fallbacks: Floats) -> Floats:
    """Take the mean of each series in each phase. A phase with no entry gets its ``fallbacks``."""
    (side, slots), parts = data.prepared.solver_slots(axis), []
    own, count = phases(slots, period), round(period)
    for training, held, fallback in data.by_split(fallbacks):
        known, wanted = (
            some.cells[1 - side].astype(np.int64) * count + own[some.cells[side]]
            for some in (training, held)
        )
        counts, sums = (
            training.processes.sum(
                np.bincount(known, terms, training.shape[1 - side] * count) * 1.0
            )
            for terms in (None, training.values)
        )
        parts.append(np.where(counts[wanted] > 0, sums[wanted] / counts[wanted].clip(1), fallback))
    return np.concatenate(parts)
