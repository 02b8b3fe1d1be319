"""Entries with weights and any loss, as the fast method sees them.

R becomes the gradient w ℓ'. Between two looks at the data, lifts and sweeps work on a quadratic
model, whose curvature at each entry lies between ℓ'' and that of a parabola over the loss. The
second is always safe and the first is quick, so the mix is adapted.
"""

from functools import lru_cache

import numpy as np

from bmglobal._completion.losses import Loss
from bmglobal._errors import InputError
from bmglobal._linalg.sparse import Entries, Sparse
from bmglobal._types import Floats, Precision

# The caution falls by this factor with each step that gains, and far faster once it is slight.
_BOLDER, _SLIGHT, _LEAST_CAUTION = 1.4, 0.01, 1e-12
_LEVEL = 1e-13  # a sum of R that is only rounding, beside the sum of its sizes
_NEWTON_STEPS, _DOUBLINGS = 4, 100


class Weighted(Entries):
    """``weights`` are positive, with a mean of about 1. ``caution`` is the parabola's share."""

    def __init__(self, entries: Entries, loss: Loss, weights: Floats) -> None:
        vars(self).update(vars(entries))
        self.loss, self.weights, self.caution = loss, weights, 1.0

    def adapt(self, gained: bool) -> None:
        """After a step on the model, which the loss has borne out or not."""
        bolder = max(_LEAST_CAUTION, self.caution / (_BOLDER if self.caution > _SLIGHT else 4))
        self.caution = bolder if gained else max(_SLIGHT, 4 * self.caution)

    def total(self, x: Floats) -> float:
        return float(self.weights @ self.loss.value(x, self.values))

    def best_shift(self, x: Floats) -> float:
        """The constant whose addition to x gives the least loss, and a gradient that sums to 0."""
        from scipy.optimize import brentq

        loss, m, w, shift = self.loss, self.values, self.weights, 0.0
        z = loss.derivative(x, m)
        for _ in range(_NEWTON_STEPS):
            if abs(excess := float(w @ z)) <= _LEVEL * (w @ np.abs(z)):
                return shift
            curvature = float(w @ loss._curvatures(x + shift, m, z)[0])
            if not abs(excess) < curvature:  # a long step, which is not to be trusted
                break
            shift -= excess / curvature
            z = loss.derivative(x + shift, m)

        def slope(shift: float) -> float:
            return float(np.clip(w @ loss.derivative(x + shift, m), -1e300, 1e300))

        first, reach = slope(0.0), 1e-3
        for _ in range(_DOUBLINGS):
            if slope(far := -reach * np.sign(first)) * first <= 0:
                return brentq(slope, 0.0, far, xtol=1e-15, disp=False) if first else 0.0
            reach *= 4
        raise InputError("the loss falls without end as the mean grows. Pass offsets=False.")


class Gradient(Sparse):
    """w ℓ' at the model's values x, with what the gap needs of the loss there."""

    def __init__(self, entries: Weighted, x: Floats, precision: Precision) -> None:
        loss, m, w = entries.loss, entries.values, entries.weights
        z = loss.derivative(x, m)
        own, over = loss._curvatures(x, m, z)
        model = own + entries.caution * (over - own) + max(0.0, entries.caution - 1) * own
        exact = w * z
        super().__init__(entries, exact.astype(precision), (w * model).astype(precision))
        self.squares, self.total = float(exact @ exact), entries.total(x)
        self.slack = lru_cache(8)(loss._slack(x, m, z, w, self.total))
