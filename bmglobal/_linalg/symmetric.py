"""Symmetric matrices that are known by their products with blocks."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from bmglobal._linalg.blocks import LANES, column_dots
from bmglobal._types import Floats

_EXTENT_STEPS = 10  # of Lanczos: the ends of a spectrum to a few per cent
_BREAKDOWN = 1e-10  # a Lanczos vector shorter than this, relative to S, is rounding


def center(block: Floats) -> Floats:
    """Take each column's mean from it, in place."""
    block -= np.ones(len(block)) @ block / len(block)
    return block


class Symmetric(ABC):
    """A matrix S of some ``size``. If ``centered``, it acts on the columns that sum to zero."""

    size: int
    centered: bool

    @abstractmethod
    def times(self, block: Floats) -> Floats:
        """S B."""

    def recur(self, block: Floats, scale: float, shift: float, older: Floats) -> None:
        """``older = (scale S + shift I) block - older``, for blocks in the kernels' layout."""
        np.subtract(scale * self.times(block) + shift * block, older, out=older)

    def inverted(self) -> "tuple[Symmetric, float] | None":
        """I - c (S + c I)⁻¹ and c > 0, if that is cheap to apply and S + c I is positive definite.

        It has the eigenvectors of S in the same order, and spreads out the eigenvalues near 0.
        """
        return None

    @property
    def dimension(self) -> int:
        return self.size - self.centered

    @property
    def excluded(self) -> Floats:
        """An orthonormal basis for the directions that S does not act on."""
        return np.full((self.size, int(self.centered)), self.size**-0.5)

    def confine(self, block: Floats) -> Floats:
        """Remove those directions from a block, in place."""
        return center(block) if self.centered else block

    def extent(self, rng: np.random.Generator) -> tuple[float, float, float]:
        """Estimates from within of the least and greatest eigenvalues, and a margin for them."""
        ritz, _ = self.quadrature(_EXTENT_STEPS, rng)
        least, greatest = float(ritz.min()), float(ritz.max())
        return least, greatest, max(greatest - least, abs(greatest) * 1e-6) / 10

    def quadrature(self, steps: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Nodes t and weights m, from Lanczos runs with random starts: Σ m f(t) ≈ tr f(S)."""
        current = self.confine(rng.standard_normal((self.size, LANES)))
        current /= np.sqrt(column_dots(current, current))
        previous, diagonals, couplings = np.zeros_like(current), [], [np.zeros(LANES)]
        for _ in range(min(steps, self.dimension)):
            following = self.times(current) - previous * couplings[-1]
            diagonals.append(column_dots(current, following))
            following = self.confine(following - current * diagonals[-1])
            couplings.append(np.sqrt(column_dots(following, following)))
            if not couplings[-1].min() > _BREAKDOWN * np.abs(diagonals).max():
                break
            previous, current = current, following / couplings[-1]
        order, bands = np.arange(len(diagonals)), np.zeros((LANES, len(diagonals), len(diagonals)))
        bands[:, order, order] = np.transpose(diagonals)
        bands[:, order[1:], order[:-1]] = np.transpose(couplings)[:, 1:-1]
        nodes, vectors = np.linalg.eigh(bands)
        return nodes.ravel(), vectors[:, 0].ravel() ** 2 * self.dimension / LANES


class SymmetricOperator(Symmetric):
    """The matrix that a function multiplies by."""

    def __init__(self, size: int, centered: bool, times: Callable[[Floats], Floats]) -> None:
        self.size, self.centered, self._times = size, centered, times

    def times(self, block: Floats) -> Floats:
        return self.confine(self._times(self.confine(block.copy())))
