"""The check on the periods before treatment: held out, they should show no effect."""

import math

import numpy as np

from bmglobal._completion.result import CompletionResult
from bmglobal._treatment.estimator import Estimator, Refits, effects, factors_of
from bmglobal._treatment.inference import Resampling
from bmglobal._treatment.panel import Panel

_SHARE_OF_DRAWS = 0.4  # A test needs a less exact standard error than an interval does.


def pre_treatment_check(
    panel: Panel,
    estimator: Estimator,
    fit: CompletionResult,
    kind: type[Resampling],
    refits: Refits,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """The effect that is found there, and its p-value. Either is NaN if the periods are too few."""
    early, no_times = panel.placebo_before_treatment(panel.treated_units), np.zeros(0)
    (refit,) = refits.run(
        "check", lambda variant: estimator.refit(variant, factors_of(fit)), [early]
    )
    if refit is None:
        return math.nan, math.nan
    effect, resampling = float(effects(early, refit, no_times)[0]), kind(early, _SHARE_OF_DRAWS)
    if resampling.obstacle():
        return effect, math.nan
    return effect, resampling.uncertainty(estimator, refit, no_times, refits, rng).p_value(effect)
