"""Find exact order statistics of values that are spread over processes, by bisection.

The bits of a float, read as an integer, rise with the float if it is positive, and fall if it is
negative. With the negative ones reversed, a bisection over those integers finds any float in 64
steps. Each step needs only a count from every process.
"""

from collections.abc import Callable

import numpy as np

from bmglobal._types import Floats, Mask, Pointers

_ALL_BUT_THE_SIGN = np.int64(2**63 - 1)


def bisected(suffices: Callable[[Floats], Mask], size: int) -> Floats:
    """Find, for each of ``size`` searches, the least float that passes a test, or infinity.

    If a float passes the test, every larger one must pass it too.
    """
    low, high = (_reordered(np.full(size, end).view(np.int64)) for end in (-np.inf, np.inf))
    while (low < high).any():
        middle = (low & high) + ((low ^ high) >> 1)  # Their sum could overflow.
        is_enough = suffices(_reordered(middle).view(np.float64)) | (low == high)
        low, high = np.where(is_enough, low, middle + 1), np.where(is_enough, middle, high)
    return _reordered(high).view(np.float64) + 0.0  # The search finds -0 before 0.


def _reordered(bits: Pointers) -> Pointers:
    """Reverse the order of the negative floats' bit patterns. This is its own inverse."""
    return np.where(bits < 0, bits ^ _ALL_BUT_THE_SIGN, bits)
