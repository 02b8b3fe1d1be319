"""Read the limits that Linux's control groups set, as in a container or under Slurm.

Groups nest, and a process is held to the tightest limit of its own group and all those above it.
Version 1 has a tree of groups for each controller, and version 2 has one tree for them all.
"""

import math
import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

ROOT = Path("/")  # the folder that holds proc/ and sys/


def memory() -> float:
    """Return the limit on memory in bytes, or infinity."""
    limits = [math.inf]
    for group in _groups("memory"):
        limits += _numbers(group / "memory.max") + _numbers(group / "memory.limit_in_bytes")
        # In version 1 this includes the groups above a container's, which it cannot see.
        inherited = re.search(r"hierarchical_memory_limit (\d+)", _read(group / "memory.stat"))
        limits += [int(inherited[1])] if inherited else []
    return min(limits)


def cores() -> float:
    """Return the quota of processor time in cores, or infinity."""
    limits = [math.inf]
    for group in _groups("cpu"):
        files = "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"
        match [number for name in files for number in _numbers(group / name)]:
            case [quota, period] if quota and period:
                limits.append(quota / period)
    return min(limits)


def _groups(controller: str) -> Iterator[Path]:
    """Yield the folders of this process's groups and their ancestors, where they are mounted."""
    for line in _read(ROOT / "proc/self/cgroup").splitlines():
        controllers, _, own = line.partition(":")[2].partition(":")
        if controllers and controller not in controllers.split(","):
            continue
        group = PurePosixPath(own)
        for top, folder in _mounts(controller if controllers else None):
            if group.is_relative_to(top) and ".." not in (below := group.relative_to(top)).parts:
                yield from (folder / level for level in (below, *below.parents))


def _mounts(controller: str | None) -> Iterator[tuple[str, Path]]:
    """Yield the top group and the folder of each mount of a controller's tree, or version 2's."""
    for line in _read(ROOT / "proc/self/mountinfo").splitlines():
        mount, _, source = line.partition(" - ")
        kind, options = source.partition(" ")[0], source.rpartition(" ")[2].split(",")
        if (kind == "cgroup" and controller in options) if controller else kind == "cgroup2":
            top, folder = map(_unescaped, mount.split(" ")[3:5])
            yield top, ROOT / folder.lstrip("/")


def _unescaped(path: str) -> str:
    """Undo the octal codes in which the kernel writes a space or a backslash in a path."""
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)


def _numbers(path: Path) -> list[int]:
    """Return the numbers in a file, without the "max" or the -1 that stands for no limit."""
    return [int(word) for word in _read(path).split() if word.isdecimal()]


def _read(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""
