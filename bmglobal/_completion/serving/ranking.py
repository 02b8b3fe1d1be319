"""The highest predictions of many rows, a block of rows at a time."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from bmglobal._kernels.threads import serial_blas
from bmglobal._types import Floats, Indices

_BLOCK = 1 << 19  # scores that one thread holds at a time

Ranked = tuple[Indices, Indices, Floats]


def highest(
    scores_of: Callable[[slice], Floats], height: int, width: int, n: int, threads: int
) -> Ranked:
    """Return the rows, columns and scores of each row's ``n`` highest scores, the best first.

    ``scores_of`` gives some rows' scores, with minus infinity for the cells that may not be chosen.
    Among equal scores the first column wins.
    """
    step = max(1, _BLOCK // max(1, width))

    def rank_block(first: int) -> Ranked:
        rows, cols, scores = _highest_in_block(scores_of(slice(first, first + step)), min(n, width))
        return rows + first, cols, scores

    firsts = range(0, max(1, height), step)
    with serial_blas():
        if min(threads, len(firsts)) == 1:
            blocks = list(map(rank_block, firsts))
        else:
            with ThreadPoolExecutor(threads) as pool:
                blocks = list(pool.map(rank_block, firsts))
    rows, cols, scores = map(np.concatenate, zip(*blocks, strict=True))
    return rows, cols, scores


def _highest_in_block(scores: Floats, n: int) -> Ranked:
    if n == 0:
        return np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0)
    thresholds = np.partition(scores, -n, axis=1)[:, -n].clip(-np.finfo(float).max)
    rows, cols = np.divmod(np.flatnonzero(scores >= thresholds[:, None]), scores.shape[1])
    order = np.lexsort([-scores[rows, cols], rows])
    # The rows are sorted already, so this is each candidate's rank in its own row.
    kept = order[np.arange(len(rows)) - np.searchsorted(rows, rows) < n]
    return rows[kept].astype(np.int32), cols[kept].astype(np.int32), scores[rows[kept], cols[kept]]
