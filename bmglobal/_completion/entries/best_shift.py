"""The constant whose addition to the model gives the least loss, for any loss."""

from typing import TYPE_CHECKING

import numpy as np

from bmglobal._completion.model.losses import Loss
from bmglobal._errors import InputError
from bmglobal._types import Floats

if TYPE_CHECKING:
    from bmglobal._completion.entries.observed import ObservedEntries

_ROUNDING = 1e-13  # A sum of derivatives under this share of the sum of their sizes counts as 0.
_NEWTON_STEPS = 4
_FIRST_BRACKET, _MOST_BRACKETS = 1e-3, 100  # Each bracket is four times as wide as the last.


def best_shift(entries: "ObservedEntries", loss: Loss, x: Floats) -> float:
    """The root of Σ w ℓ'(x + shift, m). Newton's method finds it if it is near, or else Brent's."""
    shift, m = 0.0, entries.values
    for _ in range(_NEWTON_STEPS):
        z = loss.derivative(x + shift, m)
        slope = entries.weighted_sum(z)
        if abs(slope) <= _ROUNDING * entries.weighted_sum(np.abs(z)):
            return shift
        curvature = entries.weighted_sum(loss.curvatures(x + shift, m, z)[0])
        if not abs(slope) < curvature:  # A step of 1 or more is not to be trusted.
            break
        shift -= slope / curvature
    return _bracketed_root(entries, loss, x)


def _bracketed_root(entries: "ObservedEntries", loss: Loss, x: Floats) -> float:
    from scipy.optimize import brentq

    def slope(shift: float) -> float:
        total = entries.weighted_sum(loss.derivative(x + shift, entries.values))
        return float(np.clip(total, -1e300, 1e300))

    sign = np.sign(slope(0.0))
    if sign == 0:
        return 0.0
    for widening in range(_MOST_BRACKETS):
        far_end = -sign * _FIRST_BRACKET * 4.0**widening
        if sign * slope(far_end) <= 0:
            return brentq(slope, 0.0, far_end, xtol=1e-15, disp=False)
    raise InputError("the loss falls without end as the mean grows. Pass offsets=False.")
