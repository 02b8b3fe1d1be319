"""The proximal-gradient step for λ‖X‖_*, restricted to a small subspace.

The exact step, the paper's equation (10), soft-thresholds the singular values of X - α G, where G
is the gradient and α the step size. That needs a full SVD. The inexact step (11) works between two
orthonormal bases, [U, P] and [V, Q], where X = U diag(s) Vᵀ. The trial directions P and Q
approximate the leading singular vectors of G outside the span of X. Only a small matrix is then
decomposed.

Adding a little of a component u vᵀ lowers f at the rate -uᵀG v, which is called its slope here, and
costs λ. So a component grows if its slope is over λ, and at the optimum each slope in X equals λ.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import lapack

from bmglobal._linalg import blocks
from bmglobal._linalg.lowrank import LowRank
from bmglobal._linalg.tall import SERIAL, TallSkinny
from bmglobal._types import Floats, Reals

_NEGLIGIBLE = 1e-10  # A squared length this small, left over from 1, has too few digits to use.


@dataclass(frozen=True)
class RestrictedGradient:
    """The gradient G at X, between the bases [U, P] and [V, Q]."""

    X: LowRank
    P: Floats
    Q: Floats
    slopes: Floats  # -[U, P]ᵀ G [V, Q]
    gram: Floats  # [U, P]ᵀ G Gᵀ [U, P]
    norm_estimate: float  # of ‖G‖₂, or of -λ_min(G) over X ⪰ 0. It errs low.
    trial_slopes: Floats  # of the best components within P and Q, the steepest first
    # Under MPI, Q has only the rows of this process's columns, and this gives all of its rows.
    gather: Callable[[Floats], Floats] = np.asarray

    @classmethod
    def of(cls, X: LowRank, P: Floats, image: Floats, tall: TallSkinny = SERIAL) -> Self:
        """Make it from ``image`` = -Gᵀ[U, P], where [U, P] is orthonormal."""
        rank = X.rank
        along_V, gram = tall.inner(image, X.V), tall.inner(image, image)
        # Q spans what the image of P adds to V. These two products hold all that is needed for it.
        outside_V = gram[:, rank:] - along_V @ along_V[rank:].T
        to_Q = _orthonormalizer(outside_V[rank:], np.sqrt(np.diag(gram)[rank:]))
        Q = tall.product(image[:, rank:], to_Q)
        tall.add_product(Q, X.V, -along_V[rank:].T @ to_Q)
        slopes = np.hstack([along_V, outside_V @ to_Q])
        trial_slopes = np.linalg.svd(slopes[rank:, rank:], compute_uv=False).astype(np.float64)
        return cls(X, P, Q, slopes, gram, _root_of_largest_eigenvalue(gram), trial_slopes)

    @classmethod
    def symmetric(cls, X: LowRank, P: Floats, image: Floats) -> Self:
        """Make it over X ⪰ 0, where V is U, Q is P, and only negative eigenvalues of G count."""
        slopes = np.hstack([X.U, P]).T @ image
        trial_slopes = np.linalg.eigvalsh(slopes[X.rank :, X.rank :])[::-1].astype(np.float64)
        steepest = float(np.linalg.eigvalsh(slopes)[-1])
        return cls(X, P, P, slopes, image.T @ image, steepest, trial_slopes)

    @property
    def steepest_trial_slope(self) -> float:
        return float(self.trial_slopes.max(initial=0))

    @property
    def own_slopes(self) -> Floats:
        """The slope of each component of X."""
        return np.diag(self.slopes)[: self.X.rank]

    def accepted_directions(self, lam: float) -> int:
        """Count the trial directions that a proximal step would add to X."""
        return int(np.count_nonzero(self.trial_slopes > lam))

    def slope_error(self, lam: float) -> float:
        """Return how far the slope of any component of X is from λ, relative to λ."""
        return float(np.abs(self.own_slopes - lam).max(initial=0)) / lam

    def stationarity_error(self, lam: float) -> float:
        """Return ‖GᵀU + λ V‖₂ / λ, which a BM phase drives to 0. It is accurate to about 1e-7."""
        rank = self.X.rank
        slopes = self.slopes[:rank, :rank]
        gram = self.gram[:rank, :rank] - lam * (slopes + slopes.T - lam * np.eye(rank))
        return _root_of_largest_eigenvalue(gram) / lam


@dataclass(frozen=True)
class ProximalStep:
    """A step in the coordinates of the two bases. It ends at ``left diag(s) rightᵀ``."""

    left: Floats
    s: Floats
    right: Floats
    change: Floats  # the new matrix less the old one
    rejected: Floats  # the left singular vectors that were cut, the strongest first
    is_capped: bool  # whether the limit on the rank cut any of them


def proximal_step(
    s: Floats,
    slopes: Floats,
    step_size: float,
    lam: float,
    *,
    max_rank: int,
    noise: float,
    psd: bool = False,
) -> ProximalStep:
    """Soft-threshold diag(s) + α ``slopes`` by α λ, as in the paper's equations (5) and (6).

    ``noise`` is the relative error of the slopes. A value that passes the threshold by less is cut.
    """
    old = np.zeros_like(slopes)
    np.fill_diagonal(old[: len(s)], s)
    target = old + step_size * slopes
    if psd:
        rising, vectors = np.linalg.eigh((target + target.T) / 2)
        left, values, right = vectors[:, ::-1], rising[::-1], vectors[:, ::-1]
    else:
        left, values, right_transposed = np.linalg.svd(target, full_matrices=False)
        right = right_transposed.T
    values = values - step_size * lam
    passing = int(np.count_nonzero(values > noise * step_size * lam))
    rank = min(passing, max_rank)
    left, rejected, values, right = left[:, :rank], left[:, rank:], values[:rank], right[:, :rank]
    change = (left * values) @ right.T - old
    return ProximalStep(left, values, right, change, rejected, is_capped=rank < passing)


def negated(block: Reals, tall: TallSkinny) -> Floats:
    """Return minus a block in float64, which is how `RestrictedGradient.of` takes its image."""
    height, width = block.shape
    return tall.copy(block, blocks.empty(height, width, np.float64), -np.ones(width))


def _orthonormalizer(gram: Floats, lengths: Floats) -> Floats:
    """Return a matrix T for which B T is orthonormal, where ``gram`` is BᵀB.

    B is what a projection left of columns with these ``lengths``. Mere rounding is left out.
    """
    lengths = np.where(lengths > 0, lengths, 1.0)
    return blocks.whitening(gram / lengths / lengths[:, None], _NEGLIGIBLE)[0] / lengths[:, None]


def _root_of_largest_eigenvalue(gram: Floats) -> float:
    if len(gram) == 0:
        return 0.0
    values, _, found, _, _ = lapack.dsyevx(gram, 0, "I", il=len(gram), iu=len(gram))
    # In a tight cluster, bisection may fail to single out the last eigenvalue.
    largest = values[0] if found else np.linalg.eigvalsh(gram)[-1]
    return float(np.sqrt(max(0.0, largest)))
