"""The convex lifting phase: one inexact proximal-gradient step, with backtracking."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bmglobal._completion.entries.observed import ObservedEntries
from bmglobal._linalg.blocks import padded
from bmglobal._linalg.sparse import SparseMatrix
from bmglobal._linalg.tall import TallSkinny
from bmglobal._types import Floats

_DELTA = 0.99  # δ in the paper's test of a step
_BACKTRACK = 2.0  # a step that fails is divided by this

BlockProduct = Callable[[Floats], Floats]
# From an operator, a guess and how many are wanted: its leading eigenvectors and eigenvalues.
Eigensolver = Callable[[BlockProduct, Floats, int], tuple[Floats, Floats]]


@dataclass(frozen=True)
class FactoredPoint:
    """X = W Hᵀ, its residual, and the objective with ½(‖W‖² + ‖H‖²) in place of ‖X‖_*."""

    W: Floats
    H: Floats
    R: SparseMatrix
    objective: float

    @classmethod
    def of(
        cls, entries: ObservedEntries, U: Floats, s: Floats, V: Floats, lam: float
    ) -> "FactoredPoint":
        """U diag(s) Vᵀ with balanced factors, for columns of length 1."""
        W, H = U * np.sqrt(s), V * np.sqrt(s)
        R, squares = entries.pattern.residual(W, H, entries.values, np.float64)
        return cls(W, H, R, squares / 2 + lam * float(s.sum()))

    @property
    def rank(self) -> int:
        return int(self.W.shape[1])


@dataclass(frozen=True)
class Target:
    """Z = X - step R, which is low rank plus sparse and is never formed."""

    X: FactoredPoint
    step: float
    tall: TallSkinny

    def transposed_times(self, block: Floats) -> Floats:
        """Zᵀ B."""
        sparse, small = self.X.R.transposed_times(block), self.tall.inner(self.X.W, block)
        return self.tall.add_product(sparse, self.X.H, small, keep=-self.step)

    def gram(self, block: Floats) -> Floats:
        """Z Zᵀ B."""
        width, block = block.shape[1], self.transposed_times(padded(block, np.float64))
        sparse, small = self.X.R.times(block), self.tall.inner(self.X.H, block)
        return self.tall.add_product(sparse, self.X.W, small, keep=-self.step)[:, :width]


@dataclass(frozen=True)
class StepNorms:
    """The size of a change Δ in X."""

    whole: float  # ‖Δ‖²
    seen: float  # ‖P_Ω(Δ)‖²

    @classmethod
    def between(
        cls, old: FactoredPoint, new: FactoredPoint, basis: Floats, tall: TallSkinny
    ) -> "StepNorms":
        """``basis`` is orthonormal and spans ``new.W``.

        Δ is split along the basis and across it, since ‖old‖² + ‖new‖² - 2⟨old, new⟩ would drown in
        rounding before the gap is small.
        """
        shares = tall.inner(basis, old.W)
        along = tall.product(new.H, tall.inner(new.W, basis))
        along = tall.add_product(along, old.H, -shares.T)
        across = old.W - tall.product(basis, shares)
        whole = np.vdot(along, along) + np.vdot(
            tall.inner(across, across), tall.inner(old.H, old.H)
        )
        change = new.R.values() - old.R.values()
        return cls(float(whole), float(change @ change))


@dataclass(frozen=True)
class LiftOutcome:
    """A lift's outcome."""

    X: FactoredPoint
    U: Floats  # the left singular vectors that were kept
    cut: Floats | None  # those that were cut, in the last trial that cut any
    counted: int  # the rank as the safeguard counts it: it changes only where a trial cuts
    step: float
    move: StepNorms


def lift(
    entries: ObservedEntries,
    X: FactoredPoint,
    basis: Floats,
    lam: float,
    step: float,
    *,
    eigensolver: Eigensolver,
    max_rank: int,
) -> LiftOutcome:
    """Threshold an approximate SVD of Z, begun from ``basis``. Halve the step until it is safe."""
    counted = wanted = basis.shape[1]
    cut, tall = None, entries.tall
    while True:
        Z = Target(X, step, tall)
        basis, squares = eigensolver(Z.gram, basis, wanted)
        sigma = np.sqrt(squares)
        rank = min(int(np.count_nonzero(sigma > step * lam)), max_rank)
        if rank < len(sigma):
            cut, counted = basis[:, rank:], rank
        U, sigma = basis[:, :rank], sigma[:rank]
        new = FactoredPoint.of(entries, U, sigma - step * lam, Z.transposed_times(U) / sigma, lam)
        move = StepNorms.between(X, new, U, tall)
        # The loss is quadratic, so f(new) - f(X) - ⟨R, Δ⟩ is ½‖P_Ω(Δ)‖², which is at most ½‖Δ‖².
        if step <= 2 * _DELTA or move.seen / 2 <= _DELTA * move.whole / step:
            return LiftOutcome(new, U, cut, counted, step, move)
        step = 1 / (_BACKTRACK * (1 / step))  # the release doubles the inverse, and rounds so
