"""What held-out entries say of the chosen model: how a baseline does there, and how errors vary."""

from dataclasses import replace

import numpy as np

from bmglobal._completion.entries.observed import ObservedEntries
from bmglobal._completion.model.priors.prior import PLAIN
from bmglobal._completion.prepare.arguments import DEFAULT_RIDGE, Specification
from bmglobal._completion.prepare.neighbours import DistanceToEntries, Neighbours
from bmglobal._completion.prepare.prepared import PreparedData
from bmglobal._completion.selection.trials import SplitData, Trial, Trials
from bmglobal._completion.serving.intervals import HeldOutErrors, line_covariates
from bmglobal._linalg.sparse import COLUMNS, ROWS
from bmglobal._types import Floats, Indices

_NO_OFFSETS = 1e9  # a penalty that leaves only the mean


def baseline(best: Trial, trials: Trials, ordered: tuple[int, ...]) -> tuple[str, float]:
    """The name and the mean held-out loss of the best of three simple methods.

    Under the squared loss they take no logarithms, but they are judged as the model is.
    """
    chosen, loss = best.problem.specification, best.problem.loss
    ridge = DEFAULT_RIDGE if chosen.ridge is None else chosen.ridge
    weight = best.problem.data.prepared.mean_weight
    is_log = chosen.is_log and not loss.is_quadratic
    found = {}
    for name, penalty in ("the mean", _NO_OFFSETS * weight), ("row and column means", ridge):
        simple = trials.problem(replace(chosen, priors=PLAIN, ridge=penalty, is_log=is_log))
        means = simple.values_of([p.zero.with_undecided_parts(p.entries) for p in simple.paths])
        found[name] = means
    if ordered and loss.scales_with_data:
        found["linear interpolation"] = _interpolated(simple.data, ordered[0], means)
    data = best.problem.data
    losses = {
        name: float(data.losses(loss, data.converted(x, simple.data)).mean())
        for name, x in found.items()
    }
    return min(losses.items(), key=lambda pair: pair[1])


def _interpolated(data: SplitData, axis: int, fallbacks: Floats) -> Floats:
    """At the held-out entries. Those of a series with no other entry get their ``fallbacks``."""
    (side, positions), parts = data.prepared.solver_positions(axis), []
    for training, held, fallback in data.by_split(fallbacks):
        cells = training.cells[1 - side], training.cells[side]
        neighbours = Neighbours(*cells, positions, training.processes)
        series, places = held.cells[1 - side], held.cells[side]
        parts.append(neighbours.interpolated(training.values, series, places, fallback))
    return np.concatenate(parts)


def validation_errors(best: Trial) -> list[HeldOutErrors]:
    """The errors of the best trial, for each split."""
    problem, prepared, found = best.problem, best.problem.data.prepared, []
    for training, held, x in problem.data.by_split(best.x):
        predictions = problem.loss.inverse_link(prepared.on_model_scale(x))
        values = problem.loss.decoded(prepared.on_model_scale(held.values))
        rows, cols = prepared.user_cells(held)
        found.append(
            errors_at(prepared, problem.specification, training, rows, cols, predictions, values)
        )
    return found


def errors_at(
    prepared: PreparedData,
    specification: Specification,
    fitted: ObservedEntries,
    rows: Indices,
    cols: Indices,
    predictions: Floats,
    values: Floats,
) -> HeldOutErrors:
    """The errors, at cells in the user's numbering, of a model of the ``fitted`` entries."""
    positions = [
        axis.order.positions if prior.smooth else None
        for axis, prior in zip(prepared.axes, specification.priors, strict=True)
    ]
    to_entries = DistanceToEntries(lambda: prepared.user_cells(fitted), positions, fitted.processes)
    distances = to_entries(rows, cols)
    return HeldOutErrors(
        user_line_covariates(prepared, fitted), rows, cols, distances, predictions, values
    )


def user_line_covariates(prepared: PreparedData, entries: ObservedEntries) -> tuple[Floats, Floats]:
    """`line_covariates` for the user's rows and columns."""
    preprocessing, both = prepared.preprocessing, []
    found = preprocessing.oriented(
        (line_covariates(entries, ROWS), line_covariates(entries, COLUMNS))
    )
    for covariates, places, size in zip(
        found, (preprocessing.rows, preprocessing.cols), preprocessing.shape, strict=True
    ):
        both.append(np.tile(covariates[-1], (size + 1, 1)))
        both[-1][places] = covariates[:-1]
    return both[ROWS], both[COLUMNS]
