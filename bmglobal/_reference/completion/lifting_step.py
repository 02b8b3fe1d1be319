"""Take the lifting step: the inexact proximal-gradient step (11) on (MC), with backtracking.

The step computes an approximate SVD of Z = X - step R (appendix A.1.1), and lowers each singular
value by step λ, as in equation (5). Those that would not stay positive are truncated, which sets
the new rank.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from bmglobal._completion.entries.entry_list import EntryList
from bmglobal._linalg.blocks import padded
from bmglobal._linalg.sparse import SparseMatrix
from bmglobal._linalg.tall import TallSkinny
from bmglobal._types import Floats

_DELTA = 0.99  # This is δ in condition (14).
_BACKTRACKING_FACTOR = 2.0  # A step that fails the test is divided by this.

BlockProduct = Callable[[Floats], Floats]
# An eigensolver takes an operator, a guess and a count. It returns that many leading eigenvectors,
# and their eigenvalues.
Eigensolver = Callable[[BlockProduct, Floats, int], tuple[Floats, Floats]]


@dataclass(frozen=True)
class FactoredPoint:
    """A point X = W Hᵀ comes with its residual, and with the objective of (MF)."""

    W: Floats
    H: Floats
    R: SparseMatrix
    objective: float

    @classmethod
    def from_svd(cls, entries: EntryList, U: Floats, s: Floats, V: Floats, lam: float) -> Self:
        """Balance the factors of U diag(s) Vᵀ as in (8). U and V must have unit columns."""
        W = U * np.sqrt(s)
        H = V * np.sqrt(s)
        R, squares = entries.pattern.residual(W, H, entries.values, np.float64)
        return cls(W, H, R, squares / 2 + lam * float(s.sum()))

    @property
    def rank(self) -> int:
        return int(self.W.shape[1])


@dataclass(frozen=True)
class GradientStepMatrix:
    """Z = X - step R is low rank plus sparse, and is never formed."""

    X: FactoredPoint
    step: float
    tall: TallSkinny

    def transposed_times(self, block: Floats) -> Floats:
        """Return Zᵀ B."""
        sparse_part = self.X.R.transposed_times(block)
        coefficients = self.tall.inner(self.X.W, block)
        return self.tall.add_product(sparse_part, self.X.H, coefficients, keep=-self.step)

    def gram_times(self, block: Floats) -> Floats:
        """Return Z Zᵀ B."""
        image = self.transposed_times(padded(block, np.float64))
        sparse_part = self.X.R.times(image)
        coefficients = self.tall.inner(self.X.H, image)
        product = self.tall.add_product(sparse_part, self.X.W, coefficients, keep=-self.step)
        return product[:, : block.shape[1]]


@dataclass(frozen=True)
class ChangeNorms:
    """For a change Δ in X, ``total`` is ‖Δ‖² and ``observed`` is ‖P_Ω(Δ)‖²."""

    total: float
    observed: float

    @classmethod
    def between(
        cls, old: FactoredPoint, new: FactoredPoint, basis: Floats, tall: TallSkinny
    ) -> Self:
        """Measure new - old, given an orthonormal ``basis`` of the span of ``new.W``.

        Δ is split into its parts inside and outside that span. The simpler formula
        ‖old‖² + ‖new‖² - 2⟨old, new⟩ would lose all its digits before the duality gap is small.
        """
        old_coefficients = tall.inner(basis, old.W)
        inside = tall.product(new.H, tall.inner(new.W, basis))
        inside = tall.add_product(inside, old.H, -old_coefficients.T)
        inside_squares = np.vdot(inside, inside)
        outside = old.W - tall.product(basis, old_coefficients)
        outside_squares = np.vdot(tall.inner(outside, outside), tall.inner(old.H, old.H))
        observed = new.R.values() - old.R.values()
        return cls(float(inside_squares + outside_squares), float(observed @ observed))


@dataclass(frozen=True)
class LiftingResult:
    """A lifting step hands these on to the outer loop.

    Attributes
    ----------
    X
        The new iterate.
    U
        Its left singular vectors.
    truncated
        The left singular vectors that were dropped, in the last trial step that dropped any.
    safeguard_rank
        The rank after that trial, or the width of the basis if there was none. The release's
        safeguard uses this in place of the rank of X.
    step
        The step size that was accepted.
    change
        The size of the change in X.
    """

    X: FactoredPoint
    U: Floats
    truncated: Floats | None
    safeguard_rank: int
    step: float
    change: ChangeNorms


def lifting_step(
    entries: EntryList,
    X: FactoredPoint,
    basis: Floats,
    lam: float,
    step: float,
    *,
    eigensolver: Eigensolver,
    max_rank: int,
) -> LiftingResult:
    """Take the step, halving its size until it meets (14). The SVD starts at ``basis``."""
    svd_rank = basis.shape[1]
    safeguard_rank = svd_rank
    truncated = None
    while True:
        Z = GradientStepMatrix(X, step, entries.pattern.tall)
        basis, eigenvalues = eigensolver(Z.gram_times, basis, svd_rank)
        sigma = np.sqrt(eigenvalues)
        threshold = step * lam
        rank = min(int(np.count_nonzero(sigma > threshold)), max_rank)
        if rank < len(sigma):
            truncated = basis[:, rank:]
            safeguard_rank = rank

        U = basis[:, :rank]
        V = Z.transposed_times(U) / sigma[:rank]
        new = FactoredPoint.from_svd(entries, U, sigma[:rank] - threshold, V, lam)
        change = ChangeNorms.between(X, new, U, entries.pattern.tall)
        # The loss is quadratic, so f(new) - f(X) - ⟨R, Δ⟩ is ½‖P_Ω(Δ)‖², which is at most ½‖Δ‖².
        if step <= 2 * _DELTA or change.observed / 2 <= _DELTA * change.total / step:
            return LiftingResult(new, U, truncated, safeguard_rank, step, change)
        # The release doubles the inverse of the step, and this rounds in the same way.
        step = 1 / (_BACKTRACKING_FACTOR * (1 / step))
