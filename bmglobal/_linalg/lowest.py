"""The lowest eigenvalues of a symmetric matrix S, beside a subspace that is already known."""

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
_GAIN = 10  # what a sharpening should win for eigenvalues at 0, over all that is outside the block
_LEAST_DEGREE = 6
_CROWDED = 500  # ‖S‖ over the probe's spread, from which Lanczos costs more than a factorisation
_ROUNDING = 8 * float(np.finfo(float).eps)  # of an eigenvalue, beside ‖S‖
_OVERHEAD = 10  # what the rest of a sharpening costs, in degrees


@dataclass(frozen=True)
class RitzPairs:
    """Ritz pairs of S, rising, on the complement of an orthonormal ``known``."""

    S: Symmetric
    known: Floats
    values: Floats
    vectors: Floats
    floor: float  # about the least eigenvalue of S, on any vector that rounding may bring in
    ceiling: float  # over its greatest
    work: int = 0  # about the products with one column that these vectors took

    @classmethod
    def of(
        cls, S: Symmetric, known: Floats, guess: Floats, width: int, rng: np.random.Generator
    ) -> Self:
        """From a ``guess``, which is cut or topped up at random to ``width`` columns."""
        least, greatest, margin = S.extent(rng)
        known = np.hstack([S.excluded, known])
        pairs = _ritz(S, start_block(guess, width, known, rng))
        return cls(S, known, *pairs, min(least, 0.0) - margin, greatest + margin)

    @property
    def whole(self) -> bool:
        """Whether the vectors fill the complement, so that the pairs are exact."""
        return int(self.known.shape[1]) + len(self.values) >= self.S.size

    def widened(self, width: int, rng: np.random.Generator) -> "RitzPairs":
        return self._on(start_block(self.vectors, width, self.known, rng))

    def filtered(self, most: int, deadline: float, effort: float = 1.0) -> "RitzPairs":
        """After a Chebyshev filter of degree ``most`` or less, which damps all over the block.

        The degree is what the spread of the block's values calls for, times ``effort``.
        """
        probe, spent = self, 0
        while not probe.whole and len(probe.values):
            low, high = min(float(probe.values[0]), 0.0), float(probe.values[-1])
            half = (probe.ceiling - high) / 2
            if not half > 0:
                break
            wanted = effort * math.acosh(_GAIN) / _growth(high - low, half)
            left = min(most, max(_LEAST_DEGREE, wanted)) - spent
            # A cold block's values are too high, and overstate the growth: look again soon.
            safe = math.acosh(_LARGEST_GAIN) / _growth(high - min(low, probe.floor / 1e3), half)
            degree = int(min(left, max(1.0, safe), max(_LEAST_DEGREE, 2 * spent)))
            if degree < 1:
                break
            image = _chebyshev(probe.S, probe.vectors, high + half, half, degree)
            probe, spent = probe._on(SERIAL.orthonormal_beside(image, probe.known)), spent + degree
            if time.perf_counter() >= deadline:
                break
        return replace(probe, work=(spent + _OVERHEAD) * len(probe.values))

    def _on(self, block: Floats) -> "RitzPairs":
        return RitzPairs(self.S, self.known, *_ritz(self.S, block), self.floor, self.ceiling)


def _ritz(S: Symmetric, block: Floats) -> tuple[Floats, Floats]:
    if block.shape[1] == 0:
        return np.zeros(0), block
    values, axes = np.linalg.eigh(block.T @ S.times(block))
    return values, block @ axes


def _growth(distance: float, half: float) -> float:
    """The logarithm of the filter's gain for each degree, at a distance under the damped range."""
    return max(math.acosh(1 + distance / half), 1e-8)


def _chebyshev(S: Symmetric, block: Floats, middle: float, half: float, degree: int) -> Floats:
    previous = blocks.padded_copy(block, np.float64)
    current = blocks.padded_copy(np.zeros_like(block), np.float64)
    S.recur(previous, 1 / half, -middle / half, current)
    for done in range(1, degree):
        S.recur(current, 2 / half, -2 * middle / half, previous)
        previous, current = current, previous
        if done % 16 == 0 and not np.abs(current).max() < _LARGEST_GAIN:
            break  # an eigenvalue far under the block's has turned up
    return current[:, : block.shape[1]]


def least_eigenvalue_bounds(
    probe: RitzPairs, rng: np.random.Generator, rounds: int, deadline: float
) -> Iterator[tuple[float, float]]:
    """Ever tighter pairs (lower, upper) around the least eigenvalue of S, as in norm.py.

    They hold whatever the probe is. Each of the ``rounds`` after the first improves it.
    """
    rounding = _ROUNDING * (abs(probe.ceiling) + abs(probe.floor))
    crowded = not probe.whole and _CROWDED * np.abs(probe.values).max(initial=0) < probe.ceiling
    inverted = probe.S.inverted() if crowded else None
    if inverted is None:
        for lower, upper in _bounds(probe, rng, rounds, deadline):
            yield lower - rounding, upper
        return
    T, c = inverted
    probe = RitzPairs(T, probe.known, *_ritz(T, probe.vectors), floor=-1.0, ceiling=1.0)
    for lower, upper in _bounds(probe, rng, rounds, deadline):
        yield c / (1 - lower + _ROUNDING) - c - rounding, c / max(1 - upper, _ROUNDING) - c


def _bounds(
    probe: RitzPairs, rng: np.random.Generator, rounds: int, deadline: float
) -> Iterator[tuple[float, float]]:
    S, ceiling = probe.S, probe.ceiling

    def flipped(block: Floats) -> Floats:
        return S.confine(ceiling * block - S.times(block))

    def bases(probe: RitzPairs) -> Iterator[Floats]:
        yield np.hstack([probe.known, probe.vectors])
        # The known vectors may be what is at fault, so now they are filtered too.
        both = np.hstack([probe.known[:, S.centered :], probe.vectors])
        probe = RitzPairs.of(S, both[:, :0], both, both.shape[1], rng)
        for effort in range(1, rounds):
            wider = probe.widened(len(probe.values) + blocks.LANES, rng)
            probe = wider.filtered(200 << effort, deadline, effort)
            yield np.hstack([probe.known, probe.vectors])

    for lower, upper in eigenvalue_bounds(flipped, itertools.islice(bases(probe), rounds), rng):
        yield ceiling - upper, ceiling - lower
