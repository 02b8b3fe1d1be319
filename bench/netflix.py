"""Generated ratings with the Netflix prize's shape and long tails."""

import math
from typing import Any

import numpy as np
import scipy.optimize
import scipy.sparse

from bmglobal._types import Floats

SHAPE, ENTRIES = (480_189, 17_770), 100_000_000
# Of the logarithms of the users' and the films' popularity. They give about the real set's medians
# (96 and 561 ratings) and its most rated film (233,000).
_SPREADS = 1.55, 2.4
_MOST = 5.0, 3.0  # standard deviations, at which each tail is cut
_RANK, _DECAY = 60, 0.25  # of the planted tastes, and the power by which their sizes fall
_MEAN, _TASTE, _NOISE = 3.6, 0.7, 0.7  # in stars
_LAMBDA = 0.75  # times the root of the longest column, it is about the norm of the noise
_CHUNK = 4096  # users that are drawn at once, so that little more than the result is held


def ratings(fraction: float = 1.0) -> tuple[Any, float]:
    """Whole stars from a ``fraction`` of the users, and a λ for a rank near 60."""
    rng = np.random.default_rng(0)
    m, n = round(fraction * SHAPE[0]), SHAPE[1]
    users, films = (
        np.exp(spread * rng.normal(size=size).clip(max=most))
        for size, spread, most in zip((m, n), _SPREADS, _MOST, strict=True)
    )
    films /= films.sum()
    users *= _draws_needed(users, films, fraction * ENTRIES)
    sizes = np.arange(1.0, _RANK + 1) ** -_DECAY
    W = (rng.normal(size=(m, _RANK)) * sizes * _TASTE / np.linalg.norm(sizes)).astype(np.float32)
    H = rng.normal(size=(n, _RANK)).astype(np.float32)

    counts, indices, stars = [], [], []
    for first in range(0, m, _CHUNK):
        draws = rng.poisson(users[first : first + _CHUNK])
        cells = np.repeat(np.arange(len(draws)) * n, draws) + rng.choice(n, draws.sum(), p=films)
        cells.sort()
        rows, cols = np.divmod(cells[np.diff(cells, prepend=-1) > 0], n)
        values = (W[first : first + _CHUNK] @ H.T)[rows, cols]
        values += _MEAN + _NOISE * rng.normal(size=len(rows))
        counts.append(np.bincount(rows, minlength=len(draws)))
        indices.append(cols.astype(np.int32))
        stars.append(values.round().clip(1, 5).astype(np.int8))
    starts = np.append(0, np.cumsum(np.concatenate(counts))).astype(np.int32)
    parts = np.concatenate(stars).astype(np.float64), np.concatenate(indices), starts
    matrix = scipy.sparse.csr_array(parts, shape=(m, n))
    return matrix, _LAMBDA * math.sqrt(np.bincount(matrix.indices).max())


def take_out(matrix: Any, count: int) -> scipy.sparse.coo_array:
    """Move this many random ratings out of the matrix, without copying it."""
    places = np.random.default_rng(0).choice(matrix.nnz, count, replace=False)
    cells = np.searchsorted(matrix.indptr, places, "right") - 1, matrix.indices[places]
    taken = scipy.sparse.coo_array((matrix.data[places], cells), matrix.shape)
    matrix.data[places] = 0
    matrix.eliminate_zeros()
    return taken


def _draws_needed(users: Floats, films: Floats, entries: float) -> float:
    """The factor on the users' rates at which this many distinct cells are expected."""
    sample = np.quantile(users, (np.arange(500) + 0.5) / 500)

    def excess(factor: float) -> float:
        seen = -np.expm1(-factor * np.outer(sample, films))
        return float(seen.sum(axis=1).mean() * len(users) - entries)

    return float(scipy.optimize.brentq(excess, 0, 1e6, rtol=1e-6))
