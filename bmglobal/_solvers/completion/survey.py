"""One look at the residual of an iterate, which serves the lift and the estimate of the gap."""

from dataclasses import dataclass

import numpy as np

from bmglobal._linalg.blocks import orthonormal_beside
from bmglobal._linalg.entries import Sparse
from bmglobal._linalg.lowrank import LowRank
from bmglobal._solvers.completion.gap import Terms
from bmglobal._solvers.completion.offsets import Offsets
from bmglobal._types import Floats


@dataclass(frozen=True)
class Survey:
    """-R as seen from the span of X and a probe: on the bases [U, P] and [V, Q].

    The pull on a component u vᵀ is -uᵀR v. The component grows if its pull exceeds λ, and shrinks
    if it falls short.
    """

    X: LowRank
    P: Floats
    Q: Floats
    core: Floats  # -[U, P]ᵀ R [V, Q]
    gram: Floats  # [U, P]ᵀ R Rᵀ [U, P]
    norm: float  # ‖Rᵀ[U, P]‖₂, which ‖R‖₂ is never under
    outer_pulls: Floats  # on the strongest components that X lacks, falling
    terms: Terms
    offsets: Offsets | None = None

    @classmethod
    def of(
        cls, X: LowRank, R: Sparse, squares: float, P: Floats, offsets: Offsets | None = None
    ) -> "Survey":
        """``squares`` is ‖R‖², and the probe ``P`` is orthonormal beside U."""
        k = X.rank
        image = np.negative(R.transposed_times(np.hstack([X.U, P])), dtype=np.float64)
        Q = orthonormal_beside(image[:, k:], X.V)
        core, gram = np.hstack([image.T @ X.V, image.T @ Q]), image.T @ image
        outer_pulls = np.linalg.svd(core[k:, k:], compute_uv=False).astype(np.float64)
        terms = Terms(squares, float(X.s.sum()), float(np.diag(core)[:k] @ X.s))
        return cls(
            X,
            P,
            Q,
            core,
            gram,
            _root_of_largest(gram),
            outer_pulls,
            terms.including(offsets, R),
            offsets,
        )

    @property
    def outer_pull(self) -> float:
        """The strongest pull on a component that X lacks."""
        return float(self.outer_pulls.max(initial=0))

    def estimate(self, lam: float) -> float:
        """The gap, were ‖R‖₂ no larger than what the survey saw."""
        return self.terms.gap(lam, self.norm)

    def defect(self, lam: float) -> float:
        """‖RᵀU + λ V‖₂ / λ: how far the factors are from stationary. It is good to about 1e-7."""
        k = self.X.rank
        inner = self.core[:k, :k]
        return _root_of_largest(self.gram[:k, :k] - lam * (inner + inner.T - lam * np.eye(k))) / lam

    def imbalance(self, lam: float) -> float:
        """How far the pull on any component of X is from λ, relative to λ."""
        return float(np.abs(np.diag(self.core)[: self.X.rank] - lam).max(initial=0)) / lam


def _root_of_largest(gram: Floats) -> float:
    return float(np.sqrt(np.linalg.eigvalsh(gram).max(initial=0)))
