"""Each row's ridge regression on a fixed factor, solved exactly."""

import numpy as np

from bmglobal._types import Floats, Indices

_BATCH = 1 << 20  # numbers that are gathered at once
_ROUNDING = 1e-15  # of a Gram matrix: a λ under this share of its trace cannot be told from 0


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
    counts, rank = np.bincount(rows, minlength=height), H.shape[1]
    starts, W = np.cumsum(counts) - counts, np.zeros((height, rank))
    order, fitted = np.argsort(counts, kind="stable"), np.zeros(len(values))
    # Rows with equally many entries are solved as one stack, in the smaller of the two forms.
    for group in np.split(order, np.flatnonzero(np.diff(counts[order])) + 1) if height else ():
        count = int(counts[group[0]])
        for some in np.array_split(group, 1 + len(group) * count * rank // _BATCH) if count else ():
            entries = starts[some, None] + np.arange(count)
            roots, picked = np.sqrt(weights[entries, None]), H[cols[entries]]
            A, b = roots * picked, roots * values[entries, None]
            if count < rank:
                W[some] = (A.swapaxes(1, 2) @ _solved(A @ A.swapaxes(1, 2), b, lam))[:, :, 0]
            else:
                W[some] = _solved(A.swapaxes(1, 2) @ A, A.swapaxes(1, 2) @ b, lam)[:, :, 0]
            fitted[entries] = (picked @ W[some, :, None])[:, :, 0]
    return W, fitted


def _solved(grams: Floats, right: Floats, lam: float) -> Floats:
    shifts = np.maximum(lam, _ROUNDING * np.trace(grams, axis1=1, axis2=2))
    return np.linalg.solve(grams + shifts[:, None, None] * np.eye(grams.shape[1]), right)
