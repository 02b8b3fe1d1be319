"""The time and memory that reading a long CSV file takes: python -m bench.reading [LINES]"""

import multiprocessing
import re
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

import bmglobal as bg

ROUNDS = 5


def tables(lines: int) -> Iterator[tuple[str, dict[str, Any]]]:
    rng = np.random.default_rng(0)
    users, films, halves, times = rng.integers(1, [70_000, 130_000, 11, 10**9], (lines, 4)).T
    plain = {"userId": np.sort(users), "movieId": films, "rating": halves / 2, "timestamp": times}
    yield "MovieLens' form", plain
    names = pa.array([f"tt{number:07}" for number in range(130_000)])
    yield "text ids", plain | {"movieId": names.take(films)}
    yield "values of 17 digits", plain | {"rating": rng.normal(size=lines)}


def seconds(read: Callable[[Path], object], path: Path) -> float:
    start = time.perf_counter()
    read(path)
    return time.perf_counter() - start


def memory(path: Path, small: Path) -> float:
    """The growth of the peak resident memory, over the size of the entries' arrays. Linux only."""

    def kilobytes(field: str) -> int:
        return int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0])

    bg.read_entries(small)  # This loads the libraries.
    before = kilobytes("VmRSS")
    found = bg.read_entries(path)
    arrays = found.rows.nbytes + found.cols.nbytes + found.values.nbytes
    return 1024 * (kilobytes("VmHWM") - before) / arrays


def compare(lines: int) -> Iterator[str]:
    """Against pandas with no options. The two take turns, and the median of the ratios counts."""
    with tempfile.TemporaryDirectory() as folder:
        path, small = Path(folder, "ratings.csv"), Path(folder, "small.csv")
        small.write_text("user,item,rating\n1,1,2\n1,2,3\n")
        for name, columns in tables(lines):
            pyarrow.csv.write_csv(
                pa.table(columns), path, pyarrow.csv.WriteOptions(quoting_style="none")
            )
            pairs = [
                (seconds(bg.read_entries, path), seconds(pd.read_csv, path)) for _ in range(ROUNDS)
            ]
            ratio = statistics.median(ours / theirs for ours, theirs in pairs)
            line = f"{name}: {min(pairs)[0]:.2f} s, {ratio:.2f} x pandas.read_csv"
            if sys.platform == "linux":
                with multiprocessing.get_context("spawn").Pool(1) as pool:
                    line += f", memory {pool.apply(memory, (path, small)):.1f} x the entries"
            yield line


if __name__ == "__main__":
    for result in compare(int(sys.argv[1]) if sys.argv[1:] else 10_000_000):
        print(result)
