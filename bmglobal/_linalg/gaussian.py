"""The holes of tables whose rows are independent draws from one normal distribution."""

import numpy as np

from bmglobal._kernels import stacks
from bmglobal._kernels.contention import team
from bmglobal._types import Floats, Mask


def conditioned(
    deviations: Floats, is_hole: Mask, precisions: Floats, threads: int
) -> tuple[Floats, Floats]:
    """Fill each table of a stack with conditional means, and sum the rows' conditional covariances.

    The ``deviations`` are from the mean. Each table has its own inverse covariance matrix.
    """
    count, _, width = deviations.shape
    assert (is_hole.shape, precisions.shape) == (deviations.shape, (count, width, width))
    filled = np.ascontiguousarray(np.where(is_hole, 0.0, deviations))
    spreads = np.zeros((count, width, width))
    # The padding keeps two threads' scratch out of one cache line.
    scratch = np.empty((count, width**2 + 16)), np.empty((count, width + 32), np.int32)
    marks = np.ascontiguousarray(is_hole).view(np.uint8)
    precisions = np.ascontiguousarray(precisions)
    slopes = filled @ precisions
    stacks.condition(
        team(min(threads, count)), marks, precisions, slopes, filled, spreads, *scratch
    )
    return filled, spreads
