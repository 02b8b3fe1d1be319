"""One solve for `bench.mpi`, in processes of its own. The first prints what was measured."""

import argparse
import json
import re
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import bmglobal as bg
from bmglobal._linalg.sparse import SparseMatrix, SparsityPattern
from bmglobal._linalg.transposition import Transposition

PARTS = {"rows": np.int32, "cols": np.int32, "values": np.float64}


def resident(field: str) -> int:
    """VmRSS for the bytes that this process holds now, or VmHWM for the most that it has held."""
    return 1024 * int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def own_part(folder: Path, index: int, size: int) -> tuple[np.ndarray, ...]:
    count = (folder / "rows").stat().st_size // 4
    first, last = count * index // size, count * (index + 1) // size
    return tuple(
        np.fromfile(folder / part, kind, last - first, offset=first * np.dtype(kind).itemsize)
        for part, kind in PARTS.items()
    )


def counted(length: int) -> Counter[str]:
    """From now on, add up the messages, their bytes, and the seconds of each kind of work.

    A message is "long" if it has a row for each of the ``length`` lines of the longer side.
    """
    from bmglobal._processes.channel import Channel

    totals, running = Counter[str](), list[str]()

    def watch(owner: type, name: str, kind: str, size: Callable[..., Any] | None = None) -> None:
        method = getattr(owner, name)

        def watched(self: Any, *arguments: Any, **keywords: Any) -> Any:
            if size:
                totals.update(size(*arguments) | {"messages": 1})
            running.append(kind)
            began = time.perf_counter()
            try:
                return method(self, *arguments, **keywords)
            finally:
                running.pop()
                totals[kind] += 0 if running else time.perf_counter() - began

        setattr(owner, name, watched)

    def passes(count: int) -> Callable[..., dict[str, int]]:
        """On many ranks, each sends an array once to gather or to scatter it, and twice to sum."""
        return lambda array, *_: {
            "long bytes" if array.size % length == 0 else "short bytes": count * array.nbytes
        }

    for name, count in ("reduce", 2), ("fill", 1), ("scatter_sum", 1):
        watch(Channel, name, "waiting", passes(count))
    for name in "handshake", "exchange", "broadcast":
        watch(Channel, name, "waiting")
    for name in "sweep", "_multiply":
        watch(SparseMatrix, name, "entry seconds")
    watch(SparsityPattern, "sample_by_row", "entry seconds")
    watch(Transposition, "moved", "entry seconds")
    return totals


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, kind in ("folder", Path), ("lam", float), ("threads", int):
        parser.add_argument(name, type=kind)
    for flag in "--mpi", "--count":
        parser.add_argument(flag, action="store_true")
    options, comm = parser.parse_args(), None
    if options.mpi:
        from mpi4py import MPI

        comm = MPI.COMM_WORLD
    index, size = (comm.rank, comm.size) if comm else (0, 1)
    bg.complete(np.eye(3), 0.5, comm=comm)  # This loads all that a solve needs.
    idle, data = resident("VmRSS"), own_part(options.folder, index, size)
    totals, marks = Counter[str](), []
    if comm and options.count:
        used = (np.unique(np.concatenate(comm.allgather(np.unique(part)))) for part in data[:2])
        totals = counted(max(map(len, used)))

    def mark(record: Any) -> None:
        marks.append(dict(totals, seconds=record.seconds))

    result = bg.complete(data, options.lam, n_threads=options.threads, comm=comm, callback=mark)
    peak = resident("VmHWM") - idle
    found = {key: getattr(result, key) for key in ("seconds", "objective", "rank", "converged")}
    found |= {"shape": result.shape, "entries": result.observed, "ranks": size}
    found["peak"] = max(comm.allgather(peak)) if comm else peak
    # These iterations have about the full rank, and the last of them proves the gap.
    later = len(marks) // 2
    found["iteration"] = {
        key: (total - marks[later - 1].get(key, 0) * bool(later)) / (len(marks) - later)
        for key, total in marks[-1].items()
    }
    found["iterations"] = len(marks)
    if index == 0:
        print(json.dumps(found))


if __name__ == "__main__":
    main()
