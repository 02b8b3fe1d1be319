"""What the entries need to know of a loss. The losses themselves are in model/losses.py.

x is the model's value at an entry, m the data's, and z the derivative ℓ'(x, m). All are arrays.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar

from bmglobal._types import Floats

WeightedSum = Callable[[Floats], float]
FenchelGap = Callable[[float], float]


class PointwiseLoss(ABC):
    """A smooth convex function ℓ(x, m) of x."""

    is_quadratic: ClassVar[bool] = False  # If so, ℓ is ½(x - m)².

    @abstractmethod
    def value(self, x: Floats, m: Floats) -> Floats:
        """Return ℓ(x, m)."""

    @abstractmethod
    def derivative(self, x: Floats, m: Floats) -> Floats:
        """Return ℓ'(x, m)."""

    @abstractmethod
    def curvatures(self, x: Floats, m: Floats, z: Floats) -> tuple[Floats, Floats]:
        """Return ℓ'', and a safe curvature that is no smaller.

        Ideally the second is that of a parabola which touches ℓ at x and lies above it. It need not
        be, since a step that raises the objective is taken back. The solver uses a blend of the
        two: see solver/damping.py.
        """

    @abstractmethod
    def fenchel_gap(
        self, x: Floats, m: Floats, z: Floats, weighted_sum: WeightedSum, total: float
    ) -> FenchelGap:
        """Return the loss's part of the duality gap at the dual point t z, for any t in [0, 1].

        That is Σ w (ℓ(x) + ℓ*(t z) - t z x), or an upper bound on it, where ℓ* is the convex
        conjugate. ``total`` is Σ w ℓ(x).
        """

    def bulk_and_tail(self, x: Floats, m: Floats) -> tuple[Floats, Floats] | None:
        """Split a loss that is linear far from m in two, or return None for any other loss.

        The bulk is the loss of the error cut down to an ordinary size, and the tail is the rest. So
        only gross outliers have a tail.
        """
        return None
