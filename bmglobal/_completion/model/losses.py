"""Losses on single entries. x is the model's value, m the data's, and z the derivative ℓ'(x, m).

A new loss is one subclass of `Loss`, listed in ``NAMED_LOSSES``. All methods work on arrays.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from bmglobal._completion.entries.loss import FenchelGap, PointwiseLoss, WeightedSum
from bmglobal._errors import InputError
from bmglobal._types import Floats
from bmglobal._validation.observations import Observations

_MOST_NEWTON_STEPS = 50
_LAST_NEWTON_STEP = 1e-7  # The error after a step is about that step's square.


class Loss(PointwiseLoss):
    """A loss, with the data that it takes, the predictions that it gives, and its saved form."""

    name: ClassVar[str]
    scales_with_data: ClassVar[bool] = False  # If so, the data may be shifted and rescaled.
    prediction_range: ClassVar[tuple[float, float]] = -math.inf, math.inf

    def proximal(self, u: Floats, m: Floats, curvatures: Floats, guess: Floats) -> Floats:
        """Return the x that minimises ℓ(x, m) + ½ curvature (x - u)², by Newton's method.

        Steps are cut to a length of 1, over which neither the logistic nor the Poisson loss changes
        its curvature by more than the factor e.
        """
        x = guess
        for _ in range(_MOST_NEWTON_STEPS):
            z = self.derivative(x, m)
            step = (z + curvatures * (x - u)) / (self.curvatures(x, m, z)[0] + curvatures)
            x = x - step.clip(-1, 1)
            if np.abs(step).max() < _LAST_NEWTON_STEP:
                break
        return x

    def constant(self, m: Floats) -> Floats | None:
        """Return any part of ℓ that does not depend on x, and that `value` leaves out."""
        return None

    def exact(self) -> "Loss":
        """Return the same loss with nothing left out."""
        return self

    def inverse_link(self, x: Floats) -> Floats:
        """Return the prediction that a value of the model stands for."""
        return x

    def encoded(self, data: Observations, name: str) -> Observations:
        """Return the data with the values m that the loss takes, and refuse any that it cannot."""
        return data

    def decoded(self, m: Floats) -> Floats:
        """Return encoded values on the scale of the predictions."""
        return m

    def check_fit(self, m: Floats, has_free_mean: bool) -> None:
        """Refuse values to which no model can be fitted. ``m`` is a sample, with the extremes."""

    def extreme_values(self) -> tuple[float, ...]:
        """Return the encoded values that only an infinite x fits best."""
        return ()

    def in_units(self, unit: float) -> "Loss":
        """Return the same loss for data that has been divided by ``unit``."""
        return self

    def saved_fields(self, given_values: Floats) -> dict[str, Any]:
        """Return the fields of a result that describe the loss, given a sample of the values."""
        return {"loss": self.name}

    @classmethod
    def from_saved_fields(cls, fields: dict[str, Any]) -> Self:
        return cls()


class SquaredLoss(Loss):
    """½(x - m)²."""

    name = "squared"
    is_quadratic = True
    scales_with_data = True

    def value(self, x: Floats, m: Floats) -> Floats:
        return (x - m) ** 2 / 2

    def derivative(self, x: Floats, m: Floats) -> Floats:
        return x - m

    def curvatures(self, x: Floats, m: Floats, z: Floats) -> tuple[Floats, Floats]:
        ones = np.ones(len(x))
        return ones, ones

    def proximal(self, u: Floats, m: Floats, curvatures: Floats, guess: Floats) -> Floats:
        return u - (u - m) / (1 + curvatures)

    def fenchel_gap(
        self, x: Floats, m: Floats, z: Floats, weighted_sum: WeightedSum, total: float
    ) -> FenchelGap:
        return lambda t: (1 - t) ** 2 * total


@dataclass(frozen=True)
class HuberLoss(Loss):
    """½r² while |r| ≤ δ, and δ(|r| - δ / 2) beyond, for r = x - m.

    An outlier adds a constant to the loss, in whose rounding all progress could be lost. So the
    solver's loss leaves out δ times the distance by which m lies beyond ±``farthest``.
    """

    delta: float = 1.0
    farthest: float = math.inf
    name = "huber"
    scales_with_data = True
    _FARTHEST = 1e4  # in the solver's unit
    _LONGEST_BULK = 2.0  # What an error has beyond δ and this, in that unit, is the loss's tail.

    def value(self, x: Floats, m: Floats) -> Floats:
        z, near = self.derivative(x, m), np.clip(m, -self.farthest, self.farthest)
        beyond = m - near
        return z * (x - near - z / 2) - (z * beyond + self.delta * np.abs(beyond))

    def constant(self, m: Floats) -> Floats:
        return np.asarray(self.delta * (np.abs(m) - self.farthest).clip(0))

    def exact(self) -> Loss:
        return HuberLoss(self.delta)

    def bulk_and_tail(self, x: Floats, m: Floats) -> tuple[Floats, Floats]:
        error, z = np.abs(x - m), np.abs(self.derivative(x, m))
        near = np.minimum(error, self._LONGEST_BULK + self.delta)
        return z * (near - z / 2), self.delta * (error - near)

    def derivative(self, x: Floats, m: Floats) -> Floats:
        return np.clip(x - m, -self.delta, self.delta)

    def curvatures(self, x: Floats, m: Floats, z: Floats) -> tuple[Floats, Floats]:
        """The safe curvature is the weight of iteratively reweighted least squares."""
        safe = self.delta / np.maximum(np.abs(x - m), self.delta)
        return np.floor(safe), safe

    def proximal(self, u: Floats, m: Floats, curvatures: Floats, guess: Floats) -> Floats:
        longest = self.delta / curvatures
        return u - np.clip((u - m) / (1 + curvatures), -longest, longest)

    def fenchel_gap(
        self, x: Floats, m: Floats, z: Floats, weighted_sum: WeightedSum, total: float
    ) -> FenchelGap:
        quadratic_part = weighted_sum(z**2) / 2
        linear_part = max(0.0, total - quadratic_part)
        return lambda t: (1 - t) ** 2 * quadratic_part + (1 - t) * linear_part

    def in_units(self, unit: float) -> Loss:
        return HuberLoss(self.delta / unit, self._FARTHEST)

    def saved_fields(self, given_values: Floats) -> dict[str, Any]:
        return {"loss": self.name, "delta": self.delta}

    @classmethod
    def from_saved_fields(cls, fields: dict[str, Any]) -> Self:
        return cls(fields["delta"])


class LogisticLoss(Loss):
    """log(1 + exp(-m x)), for labels m of ±1. A prediction is the probability of the label 1."""

    name = "logistic"
    prediction_range = 0.0, 1.0

    def value(self, x: Floats, m: Floats) -> Floats:
        return _softplus(-m * x)

    def derivative(self, x: Floats, m: Floats) -> Floats:
        return -m * self.inverse_link(-m * x)

    def curvatures(self, x: Floats, m: Floats, z: Floats) -> tuple[Floats, Floats]:
        """The safe curvature is from Jaakkola and Jordan's bound."""
        p_wrong, size = np.abs(z), np.abs(x)
        safe = np.divide(np.abs(0.5 - p_wrong), size, out=np.full(len(x), 0.25), where=size > 1e-4)
        return p_wrong * (1 - p_wrong), safe

    def fenchel_gap(
        self, x: Floats, m: Floats, z: Floats, weighted_sum: WeightedSum, total: float
    ) -> FenchelGap:
        """The gap is the Kullback-Leibler divergence of t p from p, where p = |z|."""

        def divergence(t: float) -> float:
            if not 0 < t < 1:
                return total * (t <= 0)
            q = t * np.abs(z)
            return weighted_sum(q * math.log(t) + (1 - q) * _softplus(math.log1p(-t) - m * x))

        return divergence

    def inverse_link(self, x: Floats) -> Floats:
        small = np.exp(-np.abs(x))
        return np.asarray(np.where(x < 0, small, 1.0) / (1 + small))

    def encoded(self, data: Observations, name: str) -> Observations:
        values = data.values
        zeros, negatives = (data._total(values == low) for low in (0, -1))
        other_label = 0 if zeros > negatives else -1
        rule = "The logistic loss takes labels that are all 0 or 1, or all -1 or 1."
        _refuse_any((values != 1) & (values != other_label), data, name, rule)
        return replace(data, values=np.where(values == 1, 1.0, -1.0))

    def decoded(self, m: Floats) -> Floats:
        return m.clip(0)

    def extreme_values(self) -> tuple[float, ...]:
        return -1.0, 1.0

    def check_fit(self, m: Floats, has_free_mean: bool) -> None:
        if has_free_mean and np.ptp(m) == 0:
            raise InputError(
                "data has only one of the two labels, so the best mean is infinite. Give entries "
                "with the other label too: a cell that is left out counts as unknown, not as 0."
            )

    def saved_fields(self, given_values: Floats) -> dict[str, Any]:
        return {"loss": self.name, "_signed": bool((given_values < 0).any())}


class PoissonLoss(Loss):
    """exp(x) - m x, less its minimum over x, for counts m ≥ 0. A prediction is the rate exp(x)."""

    name = "poisson"
    prediction_range = 0.0, math.inf
    _LARGEST_COUNT = 1e15
    # A trial step may go far past the log of any count. Capped here, its loss is huge but finite.
    _LARGEST_EXPONENT = 200.0

    def value(self, x: Floats, m: Floats) -> Floats:
        """Near the minimum the loss is m (exp(r) - 1 - r), in which no large terms cancel."""
        r = self._log_ratio(x, m)
        near = m * (np.expm1(np.minimum(r, 1)) - r)
        return np.where(r < 1, near, self.inverse_link(x) - m * (1 + r))

    def derivative(self, x: Floats, m: Floats) -> Floats:
        return self.inverse_link(x) - m

    def curvatures(self, x: Floats, m: Floats, z: Floats) -> tuple[Floats, Floats]:
        """No parabola lies above exp.

        On the safe curvature alone, a step does not pass x = log m.
        """
        rate, r = self.inverse_link(x), self._log_ratio(x, m)
        return rate, np.divide(z, r, out=rate.copy(), where=r < -1e-4)

    def fenchel_gap(
        self, x: Floats, m: Floats, z: Floats, weighted_sum: WeightedSum, total: float
    ) -> FenchelGap:
        """The gap is the loss of x against the counts m + t z, which lie between m and exp(x)."""
        rate = self.inverse_link(x)
        return lambda t: 0.0 if t >= 1 else weighted_sum(self.value(x, (1 - t) * m + t * rate))

    def inverse_link(self, x: Floats) -> Floats:
        return np.exp(np.minimum(x, self._LARGEST_EXPONENT))

    def encoded(self, data: Observations, name: str) -> Observations:
        rule = f"The Poisson loss takes counts, from 0 to {self._LARGEST_COUNT:g}."
        _refuse_any((data.values < 0) | (data.values > self._LARGEST_COUNT), data, name, rule)
        return data

    def extreme_values(self) -> tuple[float, ...]:
        return (0.0,)

    def check_fit(self, m: Floats, has_free_mean: bool) -> None:
        if has_free_mean and not m.any():
            raise InputError(
                "data has only counts of 0, so the best log-rate is minus infinity. Give some "
                "entries with a count over 0."
            )

    def _log_ratio(self, x: Floats, m: Floats) -> Floats:
        """Return r = log(rate / m), which is large but finite for m = 0."""
        return x - np.log(np.maximum(m, np.finfo(float).tiny))


NAMED_LOSSES: dict[str, type[Loss]] = {
    kind.name: kind for kind in (SquaredLoss, HuberLoss, LogisticLoss, PoissonLoss)
}


def _softplus(x: Floats) -> Floats:
    return np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))


def _refuse_any(is_bad: np.ndarray, data: Observations, name: str, rule: str) -> None:
    if is_bad.any():
        entry = int(is_bad.argmax())
        place = data._cell(entry) + data._where(entry)
        raise InputError(f"{name} has {data.values[entry]:g} at {place}. {rule}")
