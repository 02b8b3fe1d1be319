"""Estimate the spectrum of a symmetric matrix S that is known by its products with blocks.

In distance problems the points have their mean at the origin. S is then "centered": it acts only on
the vectors whose entries sum to zero.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from bmglobal._linalg.lanczos import Lanczos
from bmglobal._types import Floats

_EXTENT_STEPS = 10  # This many Lanczos steps find the ends of a spectrum to a few per cent.
_EXHAUSTED = 1e-10  # Quadrature ends at a Lanczos vector shorter than this, relative to ‖S‖.


def center(block: Floats) -> Floats:
    """Subtract each column's mean from it, in place."""
    block -= np.ones(len(block)) @ block / len(block)
    return block


class Symmetric(ABC):
    """S is ``size`` × ``size``. If ``centered``, it acts on the columns that sum to zero."""

    size: int
    centered: bool

    @abstractmethod
    def times(self, block: Floats) -> Floats:
        """Return S B."""

    def recurrence_step(self, block: Floats, scale: float, shift: float, older: Floats) -> None:
        """Set ``older = (scale S + shift I) block - older``, both in the kernels' layout."""
        np.subtract(scale * self.times(block) + shift * block, older, out=older)

    def shift_inverted(self) -> "tuple[Symmetric, float] | None":
        """Return I - c (S + c I)⁻¹ and c > 0, if that is cheap and S + c I is definite.

        That matrix has the eigenvectors of S in their order, and spreads the eigenvalues near 0.
        """
        return None

    @property
    def dimension(self) -> int:
        return self.size - self.centered

    @property
    def excluded(self) -> Floats:
        """Return an orthonormal basis for the directions that S does not act on."""
        return np.full((self.size, int(self.centered)), self.size**-0.5)

    def is_small_beside(self, width: int) -> bool:
        """Tell whether a dense eigenvalue problem costs less than iterating at this width."""
        return 3 * width >= self.dimension

    def dense(self) -> Floats:
        """Form S as an array, which is 0 on the directions that S does not act on."""
        return self.project(self.times(self.project(np.eye(self.size))))

    def project(self, block: Floats) -> Floats:
        """Project a block, in place, onto the subspace that S acts on."""
        return center(block) if self.centered else block

    def spectral_range(self, rng: np.random.Generator) -> tuple[float, float, float]:
        """Estimate the least and greatest eigenvalues from within, and a margin for them."""
        ritz, _ = self.quadrature(_EXTENT_STEPS, rng)
        least, greatest = float(ritz.min()), float(ritz.max())
        return least, greatest, max(greatest - least, abs(greatest) * 1e-6) / 10

    def norm_estimate(self, rng: np.random.Generator) -> float:
        """Estimate ‖S‖₂ from below."""
        return float(np.abs(self.spectral_range(rng)[:2]).max())

    def quadrature(self, steps: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Return nodes t and weights m for which Σ m f(t) ≈ tr f(S), by Lanczos quadrature."""
        runs = Lanczos(self.times, self.project, self.size, rng)
        for _ in range(min(steps, self.dimension)):
            runs.step()
            if not runs.betas[-1].min() > _EXHAUSTED * runs.scale:
                break
        nodes, weights = runs.quadrature()
        return nodes, weights * self.dimension


class SymmetricOperator(Symmetric):
    """This matrix is given by a function that multiplies by it."""

    def __init__(self, size: int, centered: bool, times: Callable[[Floats], Floats]) -> None:
        self.size, self.centered, self._times = size, centered, times

    def times(self, block: Floats) -> Floats:
        return self.project(self._times(self.project(block.copy())))
