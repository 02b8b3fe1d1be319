"""A loss of the user's own, with every answer checked."""

import math
from typing import Any, Self

import numpy as np

from bmglobal._completion.entries.loss import FenchelGap, WeightedSum
from bmglobal._completion.model.losses import Loss
from bmglobal._errors import InputError
from bmglobal._types import Floats

_DIFFERENCE_STEP = 1e-6  # of a finite difference, relative to 1 + |x|
_ALLOWED_MISMATCH = 1e-3  # between that and the derivative, on average over a sample
_SAMPLE_SIZE = 2000


class CustomLoss(Loss):
    """``own`` has ``value``, ``derivative`` and perhaps ``conjugate``. They are given copies.

    A model file holds no code, so for a model that was loaded from one, ``own`` is None.
    """

    name = "custom"

    def __init__(self, own: Any) -> None:
        self._own = own
        self._rounding = 1e-9  # how far under 0 a value may be, relative to 1 + |x m|

    def value(self, x: Floats, m: Floats) -> Floats:
        values = self._call("value", x, m)
        is_negative = values < -self._rounding * (1 + np.abs(x * m))
        if is_negative.any() and not hasattr(self._own, "conjugate"):
            at = int(values.argmin())
            raise InputError(
                f"loss.value is {values[at]:g} at x = {x[at]:g}, m = {m[at]:g}. The gap needs a "
                "loss that is never negative, or a method conjugate(z, m). Add a constant, or that."
            )
        return values

    def derivative(self, x: Floats, m: Floats) -> Floats:
        return self._call("derivative", x, m)

    def curvatures(self, x: Floats, m: Floats, z: Floats) -> tuple[Floats, Floats]:
        """ℓ'' is a finite difference. The safe curvature is at least a typical one.

        Curvatures only guide the steps, so each process may judge that by its own entries.
        """
        if len(x) == 0:
            return x, x
        h = _DIFFERENCE_STEP * (1 + np.abs(x))
        local = np.maximum((self.derivative(x + h, m) - z) / h, 0)
        secant = np.abs(z).mean() / (1 + np.abs(x).mean() + np.abs(m).mean())
        return local, np.maximum(local, max(local.mean(), secant))

    def fenchel_gap(
        self, x: Floats, m: Floats, z: Floats, weighted_sum: WeightedSum, total: float
    ) -> FenchelGap:
        """Without a conjugate, ℓ*(t z) ≤ t ℓ*(z) serves: ℓ* is convex, and ℓ*(0) = -min ℓ ≤ 0."""

        def gap(t: float) -> float:
            if t >= 1 or not hasattr(self._own, "conjugate"):
                return (1 - t) * total
            conjugate = self._call("conjugate", t * z, m, for_nan=math.inf)
            return total + weighted_sum(conjugate - t * z * x)

        return gap

    def check_fit(self, m: Floats, has_free_mean: bool) -> None:
        """The methods must agree with each other, near x = 0 and on a sample of the data."""
        m = np.resize(m[:: 1 + len(m) // _SAMPLE_SIZE], _SAMPLE_SIZE)
        x = np.random.default_rng(0).normal(size=_SAMPLE_SIZE) * (np.arange(_SAMPLE_SIZE) % 4)
        # A loss in tiny units has tiny rounding errors too.
        self._rounding *= min(1.0, float(np.abs(self._call("value", x, m)).mean()))
        value, z = self.value(x, m), self.derivative(x, m)
        if not (np.isfinite(value).all() and np.isfinite(z).all()):
            raise InputError("loss is infinite near x = 0. Give one that is finite for every x.")
        h = _DIFFERENCE_STEP * (1 + np.abs(x))
        difference = (self.value(x + h, m) - self.value(x - h, m)) / (2 * h)
        rounding = 1e-15 * np.abs(value) / h
        faults = {
            "derivative does not match loss.value": np.abs(difference - z) - rounding,
            "derivative falls, so the loss is not convex": z - self.derivative(x + 0.1, m),
        }
        if hasattr(self._own, "conjugate"):
            excess = np.abs(value + self._call("conjugate", z, m) - z * x)
            faults["conjugate does not match loss.value"] = 1e3 * (excess - 1e-14 * np.abs(value))
        for fault, sizes in faults.items():
            if sizes.clip(0).mean() > _ALLOWED_MISMATCH * np.abs(z).mean():
                at = int(sizes.argmax())
                raise InputError(f"loss.{fault}, as at x = {x[at]:g}, m = {m[at]:g}. Correct it.")

    def saved_fields(self, given_values: Floats) -> dict[str, Any]:
        return {"loss": self.name, "_loss": self._own}

    @classmethod
    def from_saved_fields(cls, fields: dict[str, Any]) -> Self:
        return cls(fields["_loss"])

    def _call(self, method: str, x: Floats, m: Floats, for_nan: float | None = None) -> Floats:
        if len(x) == 0:  # A process may have no entries, which the user's code need not expect.
            return np.zeros(0)
        # A trial step may overflow, and is then taken back.
        with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
            answer = np.asarray(getattr(self._own, method)(x.copy(), m.copy()))
        if answer.shape != x.shape or answer.dtype.kind not in "iuf":
            raise InputError(
                f"loss.{method} returns {answer.dtype} of the shape {answer.shape}, for arguments "
                f"of the shape {x.shape}. Return a real number for each entry."
            )
        is_nan = np.isnan(answer)
        if is_nan.any() and for_nan is None:
            at = int(is_nan.argmax())
            raise InputError(f"loss.{method} returns NaN at {x[at]:g} and {m[at]:g}. Correct it.")
        return np.where(is_nan, for_nan or 0.0, answer.astype(np.float64))
