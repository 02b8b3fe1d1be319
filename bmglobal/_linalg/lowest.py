"""Find the lowest eigenpairs of a symmetric matrix S, and bound its least eigenvalue.

Over X ⪰ 0, the eigenvectors of the gradient S with negative eigenvalues are the directions in
which X should grow. `RitzPairs` approximates them by Chebyshev-filtered subspace iteration, on the
orthogonal complement of a known subspace, usually the range of X. `least_eigenvalue_bounds` then
encloses the least eigenvalue, for the certificate.
"""

import itertools
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bmglobal._linalg import blocks
from bmglobal._linalg.norm import eigenvalue_bounds
from bmglobal._linalg.subspace_iteration import start_block
from bmglobal._linalg.symmetric import Symmetric
from bmglobal._linalg.tall import SERIAL
from bmglobal._types import Floats

# The filter may favour the lowest direction this much over the block's last, and no more, or
# rounding would swamp the last.
_LARGEST_GAIN = 1e6
# Filtering should amplify an eigenvalue at 0 by this much, relative to all those above the block.
_GAIN = 10
_LEAST_DEGREE = 6
# If ‖S‖ is this many times the largest Ritz value in size, Lanczos costs more than a factorisation.
_SHIFT_INVERT_RATIO = 500
_ROUNDING = 8 * float(np.finfo(float).eps)  # the error in an eigenvalue, relative to ‖S‖
_OVERHEAD = 10  # The rest of `RitzPairs.filtered` costs as much as this many degrees of the filter.


@dataclass(frozen=True)
class RitzPairs:
    """These Ritz pairs of S rise, and lie in the complement of an orthonormal ``known``."""

    S: Symmetric
    known: Floats
    values: Floats
    vectors: Floats
    floor: float  # about the least eigenvalue of S, including on the known subspace
    ceiling: float  # an estimate from above of its greatest eigenvalue
    work: int = 0  # about what these vectors cost, in products of S with one column

    @classmethod
    def of(
        cls, S: Symmetric, known: Floats, guess: Floats, width: int, rng: np.random.Generator
    ) -> Self:
        """Start from a ``guess``, truncated or extended with random columns to ``width``."""
        least, greatest, margin = S.spectral_range(rng)
        known = np.hstack([S.excluded, known])
        pairs = _rayleigh_ritz(S, start_block(guess, width, known, rng))
        return cls(S, known, *pairs, min(least, 0.0) - margin, greatest + margin)

    @property
    def is_exact(self) -> bool:
        """Tell whether the vectors fill the complement, so that the pairs are exact."""
        return int(self.known.shape[1]) + len(self.values) >= self.S.size

    def widened(self, width: int, rng: np.random.Generator) -> "RitzPairs":
        """Return the pairs after random columns have been added, up to ``width``."""
        return self._on_span(start_block(self.vectors, width, self.known, rng))

    def filtered(self, most: int, deadline: float, effort: float = 1.0) -> "RitzPairs":
        """Damp the eigenvalues above these by a Chebyshev filter of degree ``most`` or less.

        The degree is what the spread of the block's values calls for, times ``effort``.
        """
        pairs, spent = self, 0
        while not pairs.is_exact and len(pairs.values):
            # The filter damps the interval from the highest Ritz value to the ceiling.
            low, high = min(float(pairs.values[0]), 0.0), float(pairs.values[-1])
            half_width = (pairs.ceiling - high) / 2
            if not half_width > 0:
                break
            wanted = effort * math.acosh(_GAIN) / _growth(high - low, half_width)
            remaining = min(most, max(_LEAST_DEGREE, wanted)) - spent
            lowest = min(low, pairs.floor / 1e3)
            safe = math.acosh(_LARGEST_GAIN) / _growth(high - lowest, half_width)
            # An unconverged block's values are too high, and overstate the growth. So the degree
            # starts low, and the values are computed again before it rises.
            degree = int(min(remaining, max(1.0, safe), max(_LEAST_DEGREE, 2 * spent)))
            if degree < 1:
                break
            image = _chebyshev(pairs.S, pairs.vectors, high + half_width, half_width, degree)
            pairs = pairs._on_span(SERIAL.orthonormalized_against(image, pairs.known))
            spent += degree
            if time.perf_counter() >= deadline:
                break
        return replace(pairs, work=(spent + _OVERHEAD) * len(pairs.values))

    def _on_span(self, block: Floats) -> "RitzPairs":
        return RitzPairs(
            self.S, self.known, *_rayleigh_ritz(self.S, block), self.floor, self.ceiling
        )


def _rayleigh_ritz(S: Symmetric, block: Floats) -> tuple[Floats, Floats]:
    if block.shape[1] == 0:
        return np.zeros(0), block
    values, coordinates = np.linalg.eigh(block.T @ S.times(block))
    return values, block @ coordinates


def _growth(distance: float, half_width: float) -> float:
    """Return the log of the filter's gain per degree, at a distance under the damped range."""
    return max(math.acosh(1 + distance / half_width), 1e-8)


def _chebyshev(
    S: Symmetric, block: Floats, center: float, half_width: float, degree: int
) -> Floats:
    """Apply the Chebyshev polynomial of S that is at most 1 on ``center ± half_width``."""
    previous = blocks.padded_copy(block, np.float64)
    current = blocks.padded_copy(np.zeros_like(block), np.float64)
    S.recurrence_step(previous, 1 / half_width, -center / half_width, current)
    for done in range(1, degree):
        S.recurrence_step(current, 2 / half_width, -2 * center / half_width, previous)
        previous, current = current, previous
        if done % 16 == 0 and not np.abs(current).max() < _LARGEST_GAIN:
            break  # An eigenvalue far under the block's has appeared.
    return current[:, : block.shape[1]]


def least_eigenvalue_bounds(
    pairs: RitzPairs, rng: np.random.Generator, rounds: int, deadline: float
) -> Iterator[tuple[float, float]]:
    """Yield ever tighter bounds (lower, upper) on the least eigenvalue of S, as in norm.py.

    The bounds hold however poor the Ritz pairs are. Each of the ``rounds`` after the first improves
    the pairs. If the eigenvalues near 0 are tightly clustered, relative to ‖S‖, then the bounds are
    found for a shifted inverse of S and mapped back. If X has a high rank, S is simply formed.
    """
    rounding = _ROUNDING * (abs(pairs.ceiling) + abs(pairs.floor))
    if pairs.S.is_small_beside(pairs.known.shape[1]) and pairs.S.dimension:
        out_of_the_way = abs(pairs.ceiling) * pairs.S.excluded @ pairs.S.excluded.T
        least = float(np.linalg.eigvalsh(pairs.S.dense() + out_of_the_way)[0])
        yield least - rounding, least
        return
    largest_value = np.abs(pairs.values).max(initial=0)
    is_clustered = not pairs.is_exact and _SHIFT_INVERT_RATIO * largest_value < pairs.ceiling
    inverted = pairs.S.shift_inverted() if is_clustered else None
    if inverted is None:
        for lower, upper in _bounds(pairs, rng, rounds, deadline):
            yield lower - rounding, upper
        return
    T, c = inverted  # An eigenvalue t of T belongs to the eigenvalue c / (1 - t) - c of S.
    pairs = RitzPairs(T, pairs.known, *_rayleigh_ritz(T, pairs.vectors), floor=-1.0, ceiling=1.0)
    for lower, upper in _bounds(pairs, rng, rounds, deadline):
        yield c / (1 - lower + _ROUNDING) - c - rounding, c / max(1 - upper, _ROUNDING) - c


def _bounds(
    pairs: RitzPairs, rng: np.random.Generator, rounds: int, deadline: float
) -> Iterator[tuple[float, float]]:
    """Bound the least eigenvalue of S through the largest of ceiling I - S."""
    S, ceiling = pairs.S, pairs.ceiling

    def flipped(block: Floats) -> Floats:
        return S.project(ceiling * block - S.times(block))

    def bases(pairs: RitzPairs) -> Iterator[Floats]:
        yield np.hstack([pairs.known, pairs.vectors])
        # The known vectors may be what keeps the bounds apart, so now they are filtered too.
        both = np.hstack([pairs.known[:, S.centered :], pairs.vectors])
        pairs = RitzPairs.of(S, both[:, :0], both, both.shape[1], rng)
        for effort in range(1, rounds):
            wider = pairs.widened(len(pairs.values) + blocks.LANES, rng)
            pairs = wider.filtered(200 << effort, deadline, effort)
            yield np.hstack([pairs.known, pairs.vectors])

    for lower, upper in eigenvalue_bounds(flipped, itertools.islice(bases(pairs), rounds), rng):
        yield ceiling - upper, ceiling - lower
