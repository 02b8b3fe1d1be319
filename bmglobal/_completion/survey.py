"""One look at the residual of an iterate, which serves the lift and the estimate of the gap."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from bmglobal._completion.certificate import Terms
from bmglobal._completion.effects import Offsets
from bmglobal._linalg import blocks
from bmglobal._linalg.lowrank import LowRank
from bmglobal._linalg.sparse import Sparse
from bmglobal._types import Floats

_NEGLIGIBLE = 1e-10  # a squared length, left over from 1, that keeps too few digits to use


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
        k, tall, width = X.rank, R.entries.tall, X.rank + P.shape[1]
        image = R.transposed_times(R.entries.block([X.U, P], R.precision))[:, :width]
        image = tall.copy(image, blocks.empty(len(image), width, np.float64), -np.ones(width))
        along, gram = tall.inner(image, X.V), tall.inner(image, image)
        # Q spans what the probe's image adds to V. All that it takes is in these two products.
        beyond = gram[:, k:] - along @ along[k:].T
        axes = _whitening(beyond[k:], np.sqrt(np.diag(gram)[k:]))
        Q = tall.add_product(tall.product(image[:, k:], axes), X.V, -along[k:].T @ axes)
        core = np.hstack([along, beyond @ axes])
        outer_pulls = np.linalg.svd(core[k:, k:], compute_uv=False).astype(np.float64)
        terms = Terms(squares, float(X.s.sum()), float(np.diag(core)[:k] @ X.s))
        terms = terms.including(offsets, R)
        return cls(X, P, Q, core, gram, _root_of_largest(gram), outer_pulls, terms, offsets)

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


def _whitening(gram: Floats, lengths: Floats) -> Floats:
    """What makes columns with this Gram matrix orthonormal. They were cut down from ``lengths``."""
    lengths = np.where(lengths > 0, lengths, 1.0)
    return blocks.whitening(gram / lengths / lengths[:, None], _NEGLIGIBLE)[0] / lengths[:, None]


def _root_of_largest(gram: Floats) -> float:
    if len(gram) == 0:
        return 0.0
    values, _, found, _, _ = lapack.dsyevx(gram, 0, "I", il=len(gram), iu=len(gram))
    # In a tight cluster, bisection may fail to single out the last.
    return float(np.sqrt(max(0.0, values[0] if found else np.linalg.eigvalsh(gram)[-1])))
