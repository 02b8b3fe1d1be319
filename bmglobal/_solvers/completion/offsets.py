"""A mean, and offsets a and b for the rows and columns, with the penalty ½ρ(‖a‖² + ‖b‖²).

They join the descent as columns of the factors. Against a constant column c = √(λ / ρ), the column
a / c adds a to X at the price ½ρ‖a‖², just as the factors pay ½λ for their own squares.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bmglobal._linalg.entries import ROWS, Entries, Sparse
from bmglobal._linalg.lowrank import LowRank
from bmglobal._types import Floats, Precision

_MOST_ROUNDS = 200  # of the fit of the offsets alone
_STILL = 1e-8  # a change in them that ends it; the largest entry is about 1


@dataclass(frozen=True)
class Offsets:
    ridge: float  # ρ
    mean: float
    rows: Floats
    cols: Floats

    @classmethod
    def alone(cls, entries: Entries, ridge: float) -> Self:
        """The best for X = 0."""
        (m, n), counts = entries.shape, [np.diff(side.starts) + ridge for side in entries.sides]
        found, nothing = cls(ridge, 0.0, np.zeros(m), np.zeros(n)), LowRank.zero((m, n))
        for turn in range(2 * _MOST_ROUNDS):
            side, both = turn % 2, [found.rows, found.cols]
            R, _, level = levelled(entries, nothing, found, np.float64)
            step = (_sums(R, side) + ridge * both[side]) / counts[side]
            both[side] = both[side] - step
            found = cls(ridge, (level or found).mean, *both).centred()
            if turn > 1 and np.abs(step).max() < _STILL:
                break
        return found

    @property
    def squares(self) -> float:
        """ρ(‖a‖² + ‖b‖²)."""
        return self.ridge * float(self.rows @ self.rows + self.cols @ self.cols)

    def centred(self) -> Self:
        """The same sums, with all that is common left to the mean, which costs nothing."""
        a, b = float(self.rows.mean()), float(self.cols.mean())
        return replace(self, mean=self.mean + a + b, rows=self.rows - a, cols=self.cols - b)

    def constant(self, lam: float) -> float:
        return math.sqrt(lam / self.ridge)

    def joined(self, W: Floats, H: Floats, c: float, mean: float = 0.0) -> tuple[Floats, Floats]:
        """[W, (a + mean) / c, c] and [H, c, b / c]."""
        left = np.column_stack([W, (self.rows + mean) / c, np.full(len(W), c)])
        return left, np.column_stack([H, np.full(len(H), c), self.cols / c])

    def parted(self, W: Floats, H: Floats, c: float) -> tuple[Floats, Floats, Self]:
        """The inverse of ``joined``."""
        return W[:, :-2], H[:, :-2], replace(self, rows=c * W[:, -2], cols=c * H[:, -1])

    def traded(self, W: Floats, H: Floats, lam: float) -> tuple[Floats, Floats, Self]:
        """The same fit at a lower price: a shift of H's rows by h is an offset of W h, and back.

        The loss cannot see this direction, so sweeps move along it only slowly.
        """
        H, rows = _shifted(H, W, self.rows, lam / self.ridge)
        W, cols = _shifted(W, H, self.cols, lam / self.ridge)
        return W, H, replace(self, rows=rows, cols=cols).centred()

    def pulls(self, R: Sparse) -> tuple[float, float]:
        """With g the row and column sums of R: ⟨g, (a, b)⟩ and ‖g‖² / ρ."""
        sums = np.append(_sums(R, 0), _sums(R, 1))
        return float(sums @ np.append(self.rows, self.cols)), float(sums @ sums) / self.ridge


def residual(
    entries: Entries, W: Floats, H: Floats, offsets: Offsets | None, precision: Precision
) -> tuple[Sparse, float]:
    """R and ‖R‖², for W Hᵀ plus any offsets."""
    factors = (W, H) if offsets is None else offsets.joined(W, H, 1.0, offsets.mean)
    return entries.residual(*factors, precision)


def levelled(
    entries: Entries, X: LowRank, offsets: Offsets | None, precision: Precision
) -> tuple[Sparse, float, Offsets | None]:
    """R, ‖R‖² and the offsets, with the best mean: then R sums to 0, as a dual point must."""
    R, squares = residual(entries, X.U * X.s, X.V, offsets, precision)
    if offsets is None:
        return R, squares, None
    values = R.claim(ROWS)
    excess = float(values.mean(dtype=np.float64))
    values -= excess
    squares = max(0.0, squares - len(values) * excess**2)
    return R, squares, replace(offsets, mean=offsets.mean - excess)


def _sums(R: Sparse, side: int) -> Floats:
    multiply = R.times if side == ROWS else R.transposed_times
    return multiply(np.ones((R.shape[1 - side], 1)))[:, 0].astype(np.float64)


def _shifted(own: Floats, other: Floats, offsets: Floats, ratio: float) -> tuple[Floats, Floats]:
    """For the h that minimises ratio ‖own - 1 hᵀ‖² + ‖offsets + other h‖², less its mean."""
    spread = other - other.mean(axis=0)
    gram = spread.T @ spread + ratio * len(own) * np.eye(own.shape[1])
    h = np.linalg.solve(gram, ratio * own.sum(axis=0) - spread.T @ offsets)
    return own - h, offsets + other @ h
