"""Solve each row's ridge regression on a fixed factor H exactly.

This is how new rows are folded into a fitted model X = W Hᵀ, and how small tables are swept under
priors.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import cholesky_banded, lapack
from scipy.sparse import csr_array

from bmglobal._types import Floats, Indices

_BATCH = 1 << 20  # About this many numbers are gathered from H at once.
_ROUNDING = 1e-15  # A λ under this fraction of a Gram matrix's trace cannot be told from 0.


def ridge_rows(
    H: Floats,
    rows: Indices,
    cols: Indices,
    values: Floats,
    weights: Floats,
    height: int,
    lam: float,
    scales: Floats,
) -> tuple[Floats, Floats]:
    """Return the W that minimises Σ w (W_i · H_j - value)² + λ‖W / scales‖², and W_i · H_j.

    The entries are in order of row.
    """
    rank = H.shape[1]
    counts = np.bincount(rows, minlength=height)
    starts = np.cumsum(counts) - counts
    W, fitted = np.zeros((height, rank)), np.zeros(len(values))
    for batch, count in _batches(counts, rank):
        entries = starts[batch, None] + np.arange(count)
        root_weights = np.sqrt(weights[entries, None])
        features = H[cols[entries]] * scales[batch, None]
        A, b = root_weights * features, root_weights * values[entries, None]
        At = A.swapaxes(1, 2)
        # (AᵀA + λ I)⁻¹ Aᵀ = Aᵀ (A Aᵀ + λ I)⁻¹, so the smaller of the two systems is solved.
        solutions = At @ _solved(A @ At, b, lam) if count < rank else _solved(At @ A, At @ b, lam)
        W[batch] = solutions[:, :, 0]
        fitted[entries] = (features @ W[batch, :, None])[:, :, 0]
    return W * scales, fitted


def gram_bands(weights: Floats | csr_array, H: Floats) -> Floats:
    """Return Σ_j weights[i, j] H_j H_jᵀ for each row i, with entry (k + d, k) at [i, k, d]."""
    height, width = H.shape
    shifted = sliding_window_view(np.hstack([H, np.zeros_like(H)]), width, axis=1)[:, :width]
    products = (H[:, :, None] * shifted).reshape(height, width * width)
    return np.asarray(weights @ products).reshape(-1, width, width)


class CoupledRidge:
    """The normal equations of many rows' ridge regressions form one banded system.

    ``grams`` is from `gram_bands`. In each of the first ``rank`` columns of W, the penalty ties row
    i to row i + d by ``penalty[d, i]``. Any further columns have the plain penalty ``lam``.
    """

    def __init__(self, grams: Floats, penalty: Floats, rank: int, lam: float) -> None:
        (height, width, _), depth = grams.shape, len(penalty)
        bands = grams if depth == 1 else np.zeros((height, width, (depth - 1) * width + 1))
        bands[:, :, :width] = grams
        bands[:, :, 0] *= 1 + 10 * width * _ROUNDING
        bands[:, :rank, ::width] += penalty.T[:, None]
        bands[:, rank:, 0] += lam
        # This is LAPACK's layout already.
        stacked = bands.reshape(height * width, -1).T
        self._factor = cholesky_banded(stacked, overwrite_ab=True, lower=True, check_finite=False)

    def solve(self, right: Floats) -> Floats:
        solution, _ = lapack.dpbtrs(self._factor, right.ravel(), lower=1)
        return np.asarray(solution).reshape(right.shape)


def _batches(counts: np.ndarray, rank: int) -> Iterator[tuple[np.ndarray, int]]:
    """Yield rows that have equally many entries, to be solved as one stack, and that number."""
    if len(counts) == 0:
        return
    order = np.argsort(counts, kind="stable")
    for group in np.split(order, np.flatnonzero(np.diff(counts[order])) + 1):
        count = int(counts[group[0]])
        if count:
            for batch in np.array_split(group, 1 + len(group) * count * rank // _BATCH):
                yield batch, count


def _solved(grams: Floats, right: Floats, lam: float) -> Floats:
    shifts = np.maximum(lam, _ROUNDING * np.trace(grams, axis1=1, axis2=2))
    return np.linalg.solve(grams + shifts[:, None, None] * np.eye(grams.shape[1]), right)
