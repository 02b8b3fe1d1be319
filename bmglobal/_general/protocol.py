"""What the solver asks of f."""

from typing import Protocol

from bmglobal._linalg.subspace_iteration import Operator
from bmglobal._types import Floats


class Function(Protocol):
    shape: tuple[int, int]
    psd: bool
    lower_bound: float

    def __call__(self, W: Floats, H: Floats) -> tuple[float, Operator]:
        """f and G at W Hᵀ. Where f overflows it is infinite, and G must not be used."""

    def check(self, W: Floats, H: Floats) -> None:
        """Raise `InputError` unless G is the gradient of f there."""
