"""Limit the size and range of the input, and check that a job fits in memory."""

from bmglobal._errors import InputError
from bmglobal._resources import memory

MOST_INDICES = 2**31 - 1  # The kernels index rows, columns and entries with 32 bits.
LARGEST_VALUE = 1e140  # The objective sums squares, which must stay within float64.
MOST_PAIRS = 2**30 - 1  # The kernels hold a pair twice.
LARGEST_DISTANCE = 1e50  # The objective sums fourth powers, times the weights.
LARGEST_WEIGHT = 1e90
POINT_BYTES = 4000  # A solve over X ⪰ 0 takes at least this many bytes for each row of X.
_TRIFLE = 1e7  # A job of fewer bytes is not worth the millisecond that it takes to find the limits.


def require_memory(size: float, what: str, cure: str) -> None:
    """Refuse a job that needs more bytes than this process may still take."""
    if size > _TRIFLE and size > (limit := memory.tightest_limit()).left:
        raise InputError(f"{what} would need {memory.amount(size)}, and {limit}. {cure}")
