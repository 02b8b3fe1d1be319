"""Choose between the two models of Σ, and the weight a of the sample covariance."""

from dataclasses import replace

import numpy as np

from bmglobal._treatment.covariance.learning import CovarianceModel
from bmglobal._treatment.covariance.relaxation import needed_relaxation
from bmglobal._treatment.panel import Panel
from bmglobal._types import Floats

_SAMPLE_WEIGHTS = np.array([0.1, 0.25, 0.45, 0.65, 0.8, 0.92])  # the values of a that are tried
# Each value of a gets the weight E^(-s n), for a squared error E on n clusters. This is s.
_SHARPNESS = 0.25
_CLEAR_GAIN = 0.85  # A model is clearly better if it has under this fraction of the squared error.


def chosen_model(panel: Panel, scale: float, folds: list[Panel]) -> CovarianceModel:
    """Prefer the relaxed factor model if the treated units' loadings differ from the others'.

    Otherwise prefer the time-series model, which predicts most real panels better. Folds of
    controls cannot show the bias that such a difference causes, so only a clear gain overrules.
    """
    of_factors = CovarianceModel.of_factors(panel, scale)
    learned = replace(of_factors, sample_weight=0.0).learned(panel)
    of_units = np.zeros(len(panel.units))
    of_units[learned.paths.regression.units] = learned.sample.weights
    folds = [fold for fold in folds if fold.is_estimable()]
    of_time_series, error = _tuned(CovarianceModel.of_time_series(panel, scale), folds, of_units)
    if not learned.factors.shape[1]:
        return of_time_series
    of_factors, error_of_factors = _tuned(of_factors, folds, of_units)
    relaxation = needed_relaxation(learned, panel.clusters)
    is_chosen = error_of_factors <= (error / _CLEAR_GAIN if relaxation else error * _CLEAR_GAIN)
    return replace(of_factors, relaxation=relaxation) if is_chosen else of_time_series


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
