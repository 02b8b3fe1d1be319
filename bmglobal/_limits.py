"""The limits on the size and range of the input, and a check that a job fits in memory."""

import os
from pathlib import Path

from bmglobal._errors import InputError

MOST_INDICES = 2**31 - 1  # The kernels index rows, columns and entries with 32 bits.
LARGEST_VALUE = 1e140  # The objective sums squares, which must stay within float64.
MOST_PAIRS = 2**30 - 1  # The kernels hold a pair twice.
LARGEST_DISTANCE = 1e50  # The objective sums fourth powers, times the weights.
LARGEST_WEIGHT = 1e90
POINT_BYTES = 4000  # A solve over X ⪰ 0 takes at least so many bytes for each row of X.


def memory() -> float:
    """The bytes of memory that this process could have, or infinity if that is not known."""
    try:
        physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, OSError, ValueError):
        return float("inf")
    try:
        return min(physical, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return physical


def require_memory(size: float, what: str, cure: str) -> None:
    """Refuse a job that needs more bytes than the machine has."""
    if size > 1e8 and size > memory():
        raise InputError(
            f"{what} would need {size / 1e9:,.1f} GB, and this machine has "
            f"{memory() / 1e9:,.1f} GB. {cure}"
        )
