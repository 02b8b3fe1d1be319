"""Choose between the two models of Σ, and the weight a of the sample covariance."""

from dataclasses import replace

import numpy as np

from bmglobal._treatment.covariance.learning import CovarianceModel
from bmglobal._treatment.covariance.relaxation import needed_relaxation
from bmglobal._treatment.panel import Panel
from bmglobal._types import Floats

_SAMPLE_WEIGHTS = np.array([0.1, 0.25, 0.45, 0.65, 0.8, 0.92])  # the values of a that are tried
_SHARPNESS = 0.25  # A value of a counts by its squared error, to the power -0.25 for each cluster.
# The time-series model predicts most real panels better. So unless the factor model is needed
# against bias, its squared error must be under this fraction of the other's.
_CLEAR_GAIN = 0.85


def chosen_model(panel: Panel, scale: float, folds: list[Panel]) -> CovarianceModel:
    """Take the relaxed factor model if the treated units' loadings differ, or else the better one.

    Folds of controls cannot show the bias that such a difference causes, so they do not judge it.
    """
    of_factors = CovarianceModel.of_factors(panel, scale)
    learned = replace(of_factors, sample_weight=0.0).learned(panel)
    of_units = np.zeros(len(panel.units))
    of_units[learned.paths.regression.units] = learned.sample.weights
    folds = [fold for fold in folds if fold.is_estimable()]
    if relaxation := needed_relaxation(learned, panel.clusters):
        return replace(_tuned(of_factors, folds, of_units)[0], relaxation=relaxation)
    of_time_series, error = _tuned(CovarianceModel.of_time_series(panel, scale), folds, of_units)
    if not learned.factors.shape[1]:
        return of_time_series
    of_factors, error_of_factors = _tuned(of_factors, folds, of_units)
    return of_factors if error_of_factors < _CLEAR_GAIN * error else of_time_series


def _tuned(
    model: CovarianceModel, folds: list[Panel], of_units: Floats
) -> tuple[CovarianceModel, float]:
    """Return the model with its a, and the least squared error on the folds.

    The values of a are averaged by how well they predict, since the best one alone is noisy. The
    errors are weighted by ``of_units``, so that a few noisy units do not decide.
    """
    squares = np.zeros(len(_SAMPLE_WEIGHTS))
    for fold in folds:
        learned = model.learned(fold)
        units = learned.paths.regression.units
        for at, weight in enumerate(_SAMPLE_WEIGHTS):
            errors = fold.outcomes[units] - learned.with_sample_weight(weight).fit().filled
            of_each = np.sum((errors / model.scale) ** 2, axis=1, where=fold.treated_cells[units])
            squares[at] += of_units[units] @ of_each
    if not (least := float(squares.min())):
        return model, least
    clusters = sum(len(fold.treated_clusters) for fold in folds)
    merits = (squares / least) ** (-_SHARPNESS * clusters)
    return replace(model, sample_weight=float(np.average(_SAMPLE_WEIGHTS, weights=merits))), least
