"""Find how much memory this process may still take, under each limit that applies to it."""

import math
import os
import re
import sys
from contextlib import suppress
from typing import NamedTuple

from bmglobal._resources import control_groups


class MemoryLimit(NamedTuple):
    """A limit is in bytes, and its text is a clause for a message."""

    size: float
    used: int
    source: str  # This begins the clause.

    @property
    def left(self) -> float:
        return max(0, self.size - self.used)

    def __str__(self) -> str:
        in_use = f", of which {amount(self.used)} is in use" if self.used else ""
        return f"{self.source} {amount(self.size)}{in_use}"


def tightest_limit() -> MemoryLimit:
    """Return the limit that leaves the least. Its size is infinite if none is known."""
    group = MemoryLimit(
        control_groups.memory(),
        _usage("RssAnon"),
        "the control group of this job or container allows",
    )
    # What is in use does not count against the machine's memory, since it can be swapped out.
    machine = MemoryLimit(_physical(), 0, "this machine has")
    return min(machine, group, *ulimits(), key=lambda limit: limit.left)


def ulimits() -> list[MemoryLimit]:
    """Return the ulimits that are set. They count all that is mapped, even threads' stacks."""
    if sys.platform == "win32":
        return []
    import resource

    limits = []
    for kind, flag, field in (
        (resource.RLIMIT_AS, "-v", "VmSize"),
        (resource.RLIMIT_DATA, "-d", "VmData"),
    ):
        size = resource.getrlimit(kind)[0]
        if size != resource.RLIM_INFINITY:
            limits.append(MemoryLimit(size, _usage(field), f"ulimit {flag} allows"))
    return limits


def amount(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.0f} MB"


def _physical() -> float:
    with suppress(AttributeError, OSError, ValueError):
        if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:
            return pages * os.sysconf("SC_PAGE_SIZE")
    return math.inf


def _usage(field: str) -> int:
    """Return one of Linux's figures for this process in bytes, or 0 on another system."""
    try:
        status = (control_groups.ROOT / "proc/self/status").read_text("latin-1")
    except OSError:
        return 0
    found = re.search(rf"^{field}:\s*(\d+) kB", status, re.MULTILINE)
    return 1024 * int(found[1]) if found else 0
