"""Check the periods before the treatment, which should show no effect when they are held out."""

import math

import numpy as np

from bmglobal._completion.result import CompletionResult
from bmglobal._treatment.estimator import Estimator, Refits, estimates_of, factors_of
from bmglobal._treatment.inference import Resampling
from bmglobal._treatment.panel import Panel

_FRACTION_OF_DRAWS = 0.4  # A test needs a less exact standard error than an interval does.


def pre_treatment_check(
    panel: Panel,
    estimator: Estimator,
    fit: CompletionResult,
    kind: type[Resampling],
    refits: Refits,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """Return the effect found before the treatment and its p-value, or NaN if data is short."""
    early, no_times = panel.placebo_before_treatment(panel.treated_units), np.zeros(0)
    (refit,) = refits.run(
        "check", lambda variant: estimator.refit(variant, factors_of(fit)), [early]
    )
    if refit is None:
        return math.nan, math.nan
    effect = float(estimates_of(early, refit, no_times)[0])
    resampling = kind(early, _FRACTION_OF_DRAWS)
    if resampling.obstacle():
        return effect, math.nan
    return effect, resampling.uncertainty(estimator, refit, no_times, refits, rng).p_value(effect)
