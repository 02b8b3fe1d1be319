"""Check the ``loss`` argument, and make a user's own object into one that the solver takes."""

import math
from typing import Any

import numpy as np

from bmglobal._completion.losses import Huber, Logistic, Loss, Slack
from bmglobal._errors import InputError
from bmglobal._input import keywords
from bmglobal._types import Floats

NAMED: dict[str, Loss] = {"squared": Loss(), "huber": Huber(), "logistic": Logistic()}
_KINDS = (
    "Give 'squared', 'huber', 'logistic', a Huber, or an object with the vectorised methods "
    "value(x, m) and derivative(x, m)."
)
_STEP = 1e-6  # of a finite difference, beside 1 + |x|
_MISMATCH = 1e-3  # between it and the derivative, over a sample of the entries
_SAMPLE = 2000


def checked_loss(loss: Any) -> Loss:
    if isinstance(loss, str) and loss in NAMED:
        return NAMED[loss]
    if type(loss) is Huber:
        return Huber(keywords.positive_number(loss.delta, "loss.delta"))
    methods = (getattr(loss, name, None) for name in ("value", "derivative"))
    if isinstance(loss, type) or not all(map(callable, methods)):
        raise InputError(f"loss is {loss!r}. {_KINDS}")
    return Custom(loss)


class Custom(Loss):
    """The user's loss. It gets copies, and its answers are checked."""

    name = "custom"
    is_quadratic = has_unit = False

    def __init__(self, own: Any) -> None:
        self._own = own

    def value(self, x: Floats, m: Floats) -> Floats:
        values = self._ask("value", x, m)
        if not hasattr(self._own, "conjugate") and (values < -1e-9 * (1 + np.abs(x * m))).any():
            at = int(values.argmin())
            raise InputError(
                f"loss.value is {values[at]:g} at x = {x[at]:g}, m = {m[at]:g}. The gap needs a "
                "loss that is never negative, or a method conjugate(z, m). Add a constant, or that."
            )
        return values

    def derivative(self, x: Floats, m: Floats) -> Floats:
        return self._ask("derivative", x, m)

    def check(self, values: Floats) -> None:
        """That the methods agree with each other, near 0 and on a sample of the data."""
        m = np.resize(values[:: 1 + len(values) // _SAMPLE], _SAMPLE)
        x = np.random.default_rng(0).normal(size=_SAMPLE) * (np.arange(_SAMPLE) % 4)
        value, z, h = self.value(x, m), self.derivative(x, m), _STEP * (1 + np.abs(x))
        if not (np.isfinite(value).all() and np.isfinite(z).all()):
            raise InputError("loss is infinite near x = 0. Give one that is finite for every x.")
        faults = {
            "derivative does not match loss.value": np.abs(
                (self.value(x + h, m) - self.value(x - h, m)) / (2 * h) - z
            ) - 1e-15 * np.abs(value) / h,
            "derivative falls, so the loss is not convex": z - self.derivative(x + 0.1, m),
        }  # fmt: skip
        if hasattr(self._own, "conjugate"):
            excess = np.abs(value + self._ask("conjugate", z, m) - z * x)
            faults["conjugate does not match loss.value"] = 1e3 * (excess - 1e-14 * np.abs(value))
        for fault, sizes in faults.items():
            if sizes.clip(0).mean() > _MISMATCH * np.abs(z).mean():
                at = int(sizes.argmax())
                raise InputError(f"loss.{fault}, as at x = {x[at]:g}, m = {m[at]:g}. Correct it.")

    def _curvatures(self, x: Floats, m: Floats, z: Floats) -> tuple[Floats, Floats]:
        """No parabola is known, so the largest curvature stands in, and steps are checked."""
        h = _STEP * (1 + np.abs(x))
        own = np.maximum((self.derivative(x + h, m) - z) / h, 0)
        secant = np.abs(z).mean() / (1 + np.abs(x).mean() + np.abs(m).mean())
        return own, np.maximum(own, max(own.mean(), secant))

    def _slack(self, x: Floats, m: Floats, z: Floats, w: Floats, total: float) -> Slack:
        """Without a conjugate: ℓ* is convex, and ℓ*(0) = -min ℓ is at most 0."""

        def slack(t: float) -> float:
            if t >= 1 or not hasattr(self._own, "conjugate"):
                return (1 - t) * total
            return total + float(w @ (self._ask("conjugate", t * z, m, math.inf) - t * z * x))

        return slack

    def _ask(self, method: str, x: Floats, m: Floats, for_nan: float | None = None) -> Floats:
        # A trial step may overflow, and is then taken back.
        with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
            answer = np.asarray(getattr(self._own, method)(x.copy(), m.copy()))
        if answer.shape != x.shape or answer.dtype.kind not in "iuf":
            raise InputError(
                f"loss.{method} returns {answer.dtype} of the shape {answer.shape}, for arguments "
                f"of the shape {x.shape}. Return a real number for each entry."
            )
        if (bad := np.isnan(answer)).any() and for_nan is None:
            at = int(bad.argmax())
            raise InputError(f"loss.{method} returns NaN at {x[at]:g} and {m[at]:g}. Correct it.")
        return np.where(bad, for_nan or 0.0, answer.astype(np.float64))
