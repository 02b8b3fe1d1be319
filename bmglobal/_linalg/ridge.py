"""Each row's ridge regression on a fixed factor H, solved exactly.

This is how new rows are folded into a fitted model X = W Hᵀ.
"""

from collections.abc import Iterator

import numpy as np

from bmglobal._types import Floats, Indices

_BATCH = 1 << 20  # About so many numbers are gathered from H at once.
_ROUNDING = 1e-15  # A λ under this share of a Gram matrix's trace cannot be told from 0.


def ridge_rows(
    H: Floats,
    rows: Indices,
    cols: Indices,
    values: Floats,
    weights: Floats,
    height: int,
    lam: float,
) -> tuple[Floats, Floats]:
    """The W that minimises Σ w (W_i · H_j - value)² + λ‖W‖², and each W_i · H_j.

    The entries are in order of row.
    """
    rank = H.shape[1]
    counts = np.bincount(rows, minlength=height)
    starts = np.cumsum(counts) - counts
    W, fitted = np.zeros((height, rank)), np.zeros(len(values))
    for batch, count in _batches(counts, rank):
        entries = starts[batch, None] + np.arange(count)
        root_weights = np.sqrt(weights[entries, None])
        features = H[cols[entries]]
        A, b = root_weights * features, root_weights * values[entries, None]
        At = A.swapaxes(1, 2)
        # (AᵀA + λ I)⁻¹ Aᵀ = Aᵀ (A Aᵀ + λ I)⁻¹, so the smaller of the two systems is solved.
        solutions = At @ _solved(A @ At, b, lam) if count < rank else _solved(At @ A, At @ b, lam)
        W[batch] = solutions[:, :, 0]
        fitted[entries] = (features @ W[batch, :, None])[:, :, 0]
    return W, fitted


def _batches(counts: np.ndarray, rank: int) -> Iterator[tuple[np.ndarray, int]]:
    """Rows that have equally many entries, and that number. They are solved as one stack."""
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
