"""Losses on single entries. x is the model's value and m the data's; all methods are vectorised."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from bmglobal._types import Floats

Slack = Callable[[float], float]


class Loss:
    """A smooth convex ℓ(x, m). This class is itself the squared loss, ½(x - m)²."""

    name = "squared"
    is_quadratic = True
    has_unit = True  # whether ℓ depends on x - m alone, and scales as its square

    def value(self, x: Floats, m: Floats) -> Floats:
        return (x - m) ** 2 / 2

    def derivative(self, x: Floats, m: Floats) -> Floats:
        return x - m

    def _curvatures(self, x: Floats, m: Floats, z: Floats) -> tuple[Floats, Floats]:
        """ℓ'', and the curvature of a parabola that lies over ℓ and touches it at x. z is ℓ'."""
        return (ones := np.ones(len(x))), ones

    def _slack(self, x: Floats, m: Floats, z: Floats, w: Floats, total: float) -> Slack:
        """Σ w (ℓ(x) + ℓ*(t z) - t z x) as a function of t in [0, 1], where Σ w ℓ is ``total``.

        For a loss that is z² / 2 and then linear, that has this closed form.
        """
        inner = float(w @ z**2) / 2
        return lambda t: (1 - t) ** 2 * inner + (1 - t) * max(0.0, total - inner)

    def _in_unit(self, unit: float) -> Self:
        return self

    def _link(self, x: Floats) -> Floats:
        """The prediction."""
        return x


@dataclass(frozen=True)
class Huber(Loss):
    """The loss for data with outliers: ½r² while |r| ≤ δ, and δ(|r| - δ / 2) beyond, for r = x - m.

    Parameters
    ----------
    delta : float
        δ, in the data's units: about the largest error that is still ordinary noise.

    Examples
    --------
    >>> import numpy as np
    >>> import bmglobal as bg
    >>> table = np.ones((9, 9))
    >>> table[0, 0] = 100
    >>> print(bg.complete(table, 0.2, loss=bg.Huber(delta=0.1)).predict(0, 0).round(1))
    1.0
    """

    __module__ = "bmglobal"

    delta: float = 1.0
    name = "huber"
    is_quadratic = False

    def value(self, x: Floats, m: Floats) -> Floats:
        z = self.derivative(x, m)
        return z * (x - m - z / 2)

    def derivative(self, x: Floats, m: Floats) -> Floats:
        return np.clip(x - m, -self.delta, self.delta)

    def _curvatures(self, x: Floats, m: Floats, z: Floats) -> tuple[Floats, Floats]:
        over = self.delta / np.maximum(np.abs(x - m), self.delta)
        return np.floor(over), over

    def _in_unit(self, unit: float) -> Self:
        return type(self)(self.delta / unit)


class Logistic(Loss):
    """log(1 + exp(-m x)), for labels m of ±1."""

    name = "logistic"
    is_quadratic = has_unit = False

    def value(self, x: Floats, m: Floats) -> Floats:
        return _softplus(-m * x)

    def derivative(self, x: Floats, m: Floats) -> Floats:
        return -m * self._link(-m * x)

    def _curvatures(self, x: Floats, m: Floats, z: Floats) -> tuple[Floats, Floats]:
        """The parabola is Jaakkola and Jordan's."""
        wrong, size = np.abs(z), np.abs(x)
        over = np.divide(np.abs(0.5 - wrong), size, out=np.full(len(x), 0.25), where=size > 1e-4)
        return wrong * (1 - wrong), over

    def _slack(self, x: Floats, m: Floats, z: Floats, w: Floats, total: float) -> Slack:
        """It is the Kullback-Leibler divergence of t p from p, where p = |z|."""

        def divergence(t: float) -> float:
            if not 0 < t < 1:
                return total * (t <= 0)
            q = t * np.abs(z)
            return float(w @ (q * math.log(t) + (1 - q) * _softplus(math.log1p(-t) - m * x)))

        return divergence

    def _link(self, x: Floats) -> Floats:
        small = np.exp(-np.abs(x))
        return np.asarray(np.where(x < 0, small, 1.0) / (1 + small))


def _softplus(x: Floats) -> Floats:
    return np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))
