"""The highest predictions of many rows, a block of rows at a time."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from bmglobal._kernels.threads import serial_blas
from bmglobal._resources.limits import require_memory
from bmglobal._types import Floats, Indices, Reals

_BLOCK = 1 << 19  # scores that one thread holds at a time
# A product needs this many rows to run at full speed. It gets them, up to this many scores.
_LEAST_ROWS, _LARGEST_BLOCK = 96, 1 << 23
_ITEM_BYTES = 64  # the memory that an item of a list takes, with its labels and its copies
_GROUPS = 8  # The columns are dealt into this many groups for each place in a list.

Ranked = tuple[Indices, Indices, Floats]


def highest(
    scores_of: Callable[[slice], Reals], height: int, width: int, n: int, threads: int
) -> Ranked:
    """Return the rows, columns and scores of each row's ``n`` highest scores, the best first.

    ``scores_of`` gives some rows' scores, with minus infinity for the cells that may not be chosen.
    Among equal scores the first column wins.
    """
    job = f"{height:,} lists of {min(n, width):,} items"
    require_memory(_ITEM_BYTES * height * min(n, width), job, "Ask for fewer rows, or a lower n.")
    step = max(1, min(max(_BLOCK, _LEAST_ROWS * width), _LARGEST_BLOCK) // max(1, width))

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


def _highest_in_block(scores: Reals, n: int) -> Ranked:
    if n == 0:
        return np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0)
    # The n-th highest of the groups' maxima is quick to find, and few scores reach it.
    (height, width), groups = scores.shape, min(scores.shape[1], max(_GROUPS * n, 256))
    maxima = (
        scores[:, : width - width % groups].reshape(height, width // groups, groups).max(axis=1)
    )
    thresholds = np.partition(maxima, -n, axis=1)[:, -n].clip(-np.finfo(scores.dtype).max)
    rows, cols = np.divmod(np.flatnonzero(scores >= thresholds[:, None]), scores.shape[1])
    order = np.lexsort([-scores[rows, cols], rows])
    # The rows are sorted already, so this is each candidate's rank in its own row.
    kept = order[np.arange(len(rows)) - np.searchsorted(rows, rows) < n]
    return rows[kept].astype(np.int32), cols[kept].astype(np.int32), scores[rows[kept], cols[kept]]
