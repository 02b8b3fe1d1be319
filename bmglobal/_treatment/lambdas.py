"""Choose λ on the folds, if the priors are given or no covariance can be learned.

Unless priors are given, the plain nuclear norm competes with paths that are smooth in time.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from bmglobal._completion.model.priors.prior import Prior
from bmglobal._completion.result import CompletionResult
from bmglobal._core.settings import Settings
from bmglobal._errors import InputError
from bmglobal._treatment.estimator import Refits
from bmglobal._treatment.nuclear_norm import as_refit, factors_of, left_by_offsets, refitted
from bmglobal._treatment.panel import Panel

# These fractions of the λ that leaves only the offsets are tried, while each gains this fraction of
# the error.
_FRACTIONS, _LEAST_GAIN = (0.3, 0.1, 0.03, 0.01, 0.003), 0.01
# The smooth prior has this strength. Its λ is matched to the plain one at this frequency, in
# radians for each period.
_SMOOTH, _FREQUENCY = 1000.0, 0.22
_TRIAL_TOL = 1e-3


def chosen_lambda(
    panel: Panel, priors: Any, folds: list[Panel], settings: Settings, refits: Refits
) -> tuple[float, Any]:
    """Return the λ and the priors with the least squared error on the folds."""
    largest = float(np.linalg.norm(left_by_offsets(panel, settings), 2)) or 1.0
    folds = [fold for fold in folds if fold.treated_cells.any() and fold.is_estimable()]
    settings, tried = replace(settings, tol=_TRIAL_TOL), []
    for model in [priors] if priors is not None else [None, (Prior(), Prior(smooth=_SMOOTH))]:
        smooth = model[1].smooth if model and model[1] else 0.0
        unit = largest / math.sqrt(1 + smooth * _FREQUENCY**2)
        tried.append((*_best_lambda(model, unit, folds, settings, refits), model))
    error, lam, priors = min(tried, key=lambda trial: trial[0])
    if math.isinf(error):
        raise InputError("the panel has too few untreated cells to choose lam. Give a number.")
    return lam, priors


def _best_lambda(
    priors: Any, unit: float, folds: list[Panel], settings: Settings, refits: Refits
) -> tuple[float, float]:
    """Try λ from the largest down. A fold starts from its last fit, which never saw its holes."""
    fits: list[CompletionResult | None] = [None] * len(folds)
    lowest, best = math.inf, unit
    for lam in unit * np.array(_FRACTIONS):

        def refit(pair: Any, lam: float = lam) -> CompletionResult | None:
            fold, last = pair
            return refitted(fold, lam, priors, settings, last and factors_of(last))

        fits = refits.run(f"trying lambda {lam:.3g}", refit, list(zip(folds, fits, strict=True)))
        errors = [
            as_refit(fold, fit).errors[fold.treated_cells]
            for fold, fit in zip(folds, fits, strict=True)
            if fit
        ]
        error = float(np.linalg.norm(np.concatenate(errors))) if errors else math.inf
        has_gained = error < (1 - _LEAST_GAIN) * lowest
        if error < lowest:
            lowest, best = error, float(lam)
        if not has_gained:
            break
    return lowest, best
