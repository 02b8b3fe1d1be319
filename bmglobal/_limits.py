"""The stated limits, and the quick refusal of what lies past them."""

import os
from pathlib import Path

from bmglobal._errors import InputError

MOST_INDICES = 2**31 - 1  # rows, columns or entries: the kernels index with 32 bits
LARGEST_VALUE = 1e140  # the objective sums squares, which must stay within float64
MOST_PAIRS = 2**30 - 1  # the kernels hold a pair twice
LARGEST_DISTANCE = 1e50  # the objective sums fourth powers, times the weights
LARGEST_WEIGHT = 1e90
POINT_BYTES = 4000  # that a solve over X ⪰ 0 takes for each row of X, at the least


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
