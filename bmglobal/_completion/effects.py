"""A mean, and offsets a and b for the rows and columns, with the penalty ½ρ(‖a‖² + ‖b‖²).

They join the descent as columns of the factors. Against a constant column c = √(λ / ρ), the column
a / c adds a to X at the price ½ρ‖a‖², just as the factors pay ½λ for their own squares.
"""

import math
from dataclasses import dataclass, replace
from typing import Self, cast

import numpy as np

from bmglobal._completion.weighted import Gradient, Weighted
from bmglobal._linalg.lowrank import LowRank
from bmglobal._linalg.sparse import COLUMNS, ROWS, Entries, Sparse
from bmglobal._types import Floats, Precision

_MOST_ROUNDS = 200  # of the fit of the offsets alone,
_CHECKED_ROUNDS = 12  # and under a loss that is not quadratic, where each costs far more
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
        m, n = entries.shape
        found, nothing = cls(ridge, 0.0, np.zeros(m), np.zeros(n)), LowRank.zero((m, n))
        checked = isinstance(entries, Weighted) and not entries.loss.is_quadratic
        for turn in range(2 * (_CHECKED_ROUNDS if checked else _MOST_ROUNDS)):
            R, _, even = levelled(entries, nothing, found, np.float64)
            side, found = turn % 2, cast(Self, even)
            own = (found.rows, found.cols)[side]
            step = (R.sums(side) + ridge * own) / (R.weight_sums(side) + ridge)
            trial = found._with(side, own - step)
            before = objective(entries, nothing, found, 0.0) if checked else 0.0
            while (
                checked
                and np.abs(step).max() > _STILL
                and not objective(entries, nothing, trial, 0.0) <= before
            ):
                trial = found._with(side, own - (step := step / 4))
            found = trial.centred()
            if turn > 1 and np.abs(step).max() < _STILL:
                break
        return found

    def _with(self, side: int, own: Floats) -> Self:
        return replace(self, rows=own) if side == ROWS else replace(self, cols=own)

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
        sums = np.append(R.sums(ROWS), R.sums(COLUMNS))
        return float(sums @ np.append(self.rows, self.cols)), float(sums @ sums) / self.ridge


def fitted(entries: Entries, W: Floats, H: Floats, offsets: Offsets | None) -> Floats:
    """W Hᵀ plus any offsets, at the entries."""
    factors = (W, H) if offsets is None else offsets.joined(W, H, 1.0, offsets.mean)
    return entries.sample(*factors, np.float64)[0].values()


def residual(
    entries: Entries, W: Floats, H: Floats, offsets: Offsets | None, precision: Precision
) -> tuple[Sparse, float]:
    """R and twice the loss, which for the plain squared one is ‖R‖²."""
    if isinstance(entries, Weighted):
        R = Gradient(entries, fitted(entries, W, H, offsets), precision)
        return R, 2 * R.total
    factors = (W, H) if offsets is None else offsets.joined(W, H, 1.0, offsets.mean)
    return entries.residual(*factors, precision)


def objective(entries: Entries, X: LowRank, offsets: Offsets | None, lam: float) -> float:
    """Of weighted entries. It may be infinite."""
    assert isinstance(entries, Weighted)
    penalty = lam * float(X.s.sum()) + (offsets.squares / 2 if offsets else 0.0)
    return entries.total(fitted(entries, X.U * X.s, X.V, offsets)) + penalty


def levelled(
    entries: Entries, X: LowRank, offsets: Offsets | None, precision: Precision
) -> tuple[Sparse, float, Offsets | None]:
    """R, ‖R‖² and the offsets, with the best mean: then R sums to 0, as a dual point must."""
    if isinstance(entries, Weighted):
        x = fitted(entries, X.U * X.s, X.V, offsets)
        if offsets:
            x += (shift := entries.best_shift(x))
            offsets = replace(offsets, mean=offsets.mean + shift)
        return (gradient := Gradient(entries, x, precision)), gradient.squares, offsets
    return level(*residual(entries, X.U * X.s, X.V, offsets, precision), offsets)


def level(
    R: Sparse, squares: float, offsets: Offsets | None
) -> tuple[Sparse, float, Offsets | None]:
    """``levelled`` for the plain squared loss, from a residual that is at hand."""
    if offsets is None:
        return R, squares, None
    values = R.claim(ROWS)
    excess = float(values.mean(dtype=np.float64))
    values -= excess
    squares = max(0.0, squares - len(values) * excess**2)
    return R, squares, replace(offsets, mean=offsets.mean - excess)


def _shifted(own: Floats, other: Floats, offsets: Floats, ratio: float) -> tuple[Floats, Floats]:
    """For the h that minimises ratio ‖own - 1 hᵀ‖² + ‖offsets + other h‖², less its mean."""
    spread = other - other.mean(axis=0)
    gram = spread.T @ spread + ratio * len(own) * np.eye(own.shape[1])
    h = np.linalg.solve(gram, ratio * own.sum(axis=0) - spread.T @ offsets)
    return own - h, offsets + other @ h
