"""Huber's loss under "auto": whether the errors call for it, and which δ suits them."""

import numpy as np

from bmglobal._completion.prepare.processes import median_magnitude
from bmglobal._completion.selection.heuristics import SELECTION
from bmglobal._completion.selection.trials import Trial

#: This is Huber's δ over the median error: the usual 1.345 standard deviations of normal noise.
HUBER_DELTA = 1.345 * 1.4826


def delta_for(trial: Trial) -> float:
    """Return the δ, on the model's scale, that suits a trial's held-out errors."""
    data = trial.model.data
    noise = median_magnitude(trial.x - data.values, data.weights)
    return data.prepared.preprocessing.unit * (HUBER_DELTA * noise)


def largest_error(trial: Trial) -> float:
    """Return the largest held-out error on the model's scale. As a δ, it leaves the fit alone."""
    data = trial.model.data
    return data.prepared.preprocessing.unit * (float(np.abs(trial.x - data.values).max()) or 1.0)


def beyond_every_error(trial: Trial) -> float:
    """Return twice the range of the values, or more, on the model's scale."""
    prepared = trial.model.data.prepared
    return (
        4
        * prepared.preprocessing.unit
        * prepared.entries.largest_magnitude(prepared.entries.values)
    )


def has_outliers(trial: Trial) -> bool:
    """Say whether most of the loss is from errors far over those of their rows and columns."""
    data = trial.model.data
    errors = np.abs(trial.x - data.values)
    usual = np.full(len(errors), np.median(errors))
    for groups in data.user_cells:
        order, counts = np.lexsort([errors, groups]), np.bincount(groups)
        medians = errors[order][(np.cumsum(counts) - counts + (counts - 1) // 2)[groups]]
        usual = np.maximum(usual, medians * (counts[groups] > 2))
    return bool(trial.losses[errors > SELECTION.far_error * usual].sum() > trial.losses.sum() / 2)


def is_worth_huber(robust: Trial, squared: Trial) -> bool:
    """It must gain much by its own loss, and not clearly lose by the squared one.

    The second condition spares skewed data, whose mean is far from its median.
    """
    loss = squared.gain_over(robust)
    has_gained = -loss.mean > SELECTION.huber_gain + SELECTION.move_evidence * loss.standard_error
    by_squares = robust.gain_over(squared)
    return has_gained and by_squares.mean > -by_squares.standard_error
