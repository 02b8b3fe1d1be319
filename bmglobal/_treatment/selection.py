"""Choose λ, and whether paths are smooth in time, on cells shaped like the treated ones.

Cells that are held out at random would say little, since each has its neighbours in time. So units
that are never treated get the treated ones' holes.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bmglobal._completion.model.priors.prior import Prior
from bmglobal._completion.result import CompletionResult
from bmglobal._core.settings import Settings
from bmglobal._errors import InputError
from bmglobal._treatment.estimator import Estimator, Refits, differences, factors_of, predictions
from bmglobal._treatment.panel import Panel


@dataclass(frozen=True)
class TreatmentHeuristics:
    """``python -m bench.placebos`` measures what these values lead to."""

    #: The controls are cut into this many folds, each of which is treated in pretence in turn.
    folds: int = 5
    #: With fewer controls than this, the treated units' periods before treatment are held out.
    least_controls: int = 3
    #: These fractions of the λ that leaves only the offsets are tried. The search ends when a step
    #: gains less than the fraction ``least_gain`` of the error.
    fractions: tuple[float, ...] = (0.3, 0.1, 0.03, 0.01, 0.003)
    least_gain: float = 0.01
    #: The smooth prior has this strength. Its λ is matched to the plain one at this frequency, in
    #: radians for each period.
    smooth: float = 1000.0
    frequency: float = 0.22
    trial_tol: float = 1e-3


HEURISTICS = TreatmentHeuristics()
_ONLY_OFFSETS = 1e300  # a λ at which X = 0


def chosen_estimator(
    panel: Panel, priors: Any, settings: Settings, refits: Refits, rng: np.random.Generator
) -> Estimator:
    """Return the estimator with the least squared error on the folds, keeping given priors."""
    trial_settings = replace(settings, tol=HEURISTICS.trial_tol, progress=False)
    plain = Estimator(_ONLY_OFFSETS, None, trial_settings)
    largest = _largest_lambda(panel, plain.fit(panel))
    folds = _folds(panel, rng)
    models = [priors] if priors is not None else [None, (Prior(), Prior(smooth=HEURISTICS.smooth))]
    tried = []
    for model in models:
        smooth = 0.0 if model is None else model[1].smooth
        unit = largest / math.sqrt(1 + smooth * HEURISTICS.frequency**2)
        tried.append(_best_lambda(replace(plain, priors=model), unit, folds, refits))
    error, best = min(tried, key=lambda pair: pair[0])
    if math.isinf(error):
        raise InputError("the panel has too few untreated cells to choose lam. Give a number.")
    return replace(best, settings=settings)


def _largest_lambda(panel: Panel, fit: CompletionResult) -> float:
    """Return the norm of what the offsets and covariates leave, or 1 if they leave nothing."""
    left = np.nan_to_num(panel.outcomes - predictions(fit, panel.untreated_cells))
    return float(np.linalg.norm(left, 2)) if fit.objective else 1.0


def _folds(panel: Panel, rng: np.random.Generator) -> list[Panel]:
    has_controls = len(panel.controls) >= HEURISTICS.least_controls
    units = rng.permutation(panel.controls if has_controls else panel.treated_units)
    groups = np.array_split(units, min(HEURISTICS.folds, len(units)))
    if not has_controls:
        return [panel.placebo_before_treatment(group) for group in groups]
    return [panel.placebo(group, rng.choice(panel.treated_units, len(group))) for group in groups]


def _best_lambda(
    model: Estimator, unit: float, folds: list[Panel], refits: Refits
) -> tuple[float, Estimator]:
    """Try λ from the largest down. A fold starts from its last fit, which never saw its holes."""
    fits: list[CompletionResult | None] = [None] * len(folds)
    lowest, best = math.inf, model
    for fraction in HEURISTICS.fractions:
        trial = replace(model, lam=fraction * unit)

        def refit(pair: Any, trial: Estimator = trial) -> CompletionResult | None:
            fold, last = pair
            return trial.refit(fold, last and factors_of(last))

        fits = refits.run(
            f"trying lambda {trial.lam:.3g}", refit, list(zip(folds, fits, strict=True))
        )
        errors = [
            differences(fold, fit)[fold.treated_cells]
            for fold, fit in zip(folds, fits, strict=True)
            if fit
        ]
        error = float(np.linalg.norm(np.concatenate(errors))) if errors else math.inf
        has_gained = error < (1 - HEURISTICS.least_gain) * lowest
        if error < lowest:
            lowest, best = error, trial
        if not has_gained:
            break
    return lowest, best
