"""MPI against one process, on ten million entries: python -m bench.mpi [PROBLEM ...]

It compares the time of 2 ranks of one thread with that of one process of two threads, and the peak
memory of 4 ranks with that of the one process. From what an iteration computes and sends, it then
predicts the cost on a cluster. It needs Linux, and MPICH from PyPI.
"""

import argparse
import json
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from bench import netflix
from bench.mpi_prediction import print_prediction
from bench.mpi_worker import PARTS
from bench.problems import Recipe
from tests.mpi import launch

PROBLEMS = {
    "ratings": lambda shrink: netflix.ratings(0.1 / shrink**2),
    "uniform": Recipe((100_000, 20_000), 10_000_000, 10, 0.3, noise=1).make,
    "square": Recipe((50_000, 50_000), 10_000_000, 10, 0.3, noise=1).make,
}


def solved(folder: str, lam: float, ranks: int, threads: int, *flags: str) -> dict[str, Any]:
    """What `bench.mpi_worker` measures. With 0 ranks there is no MPI."""
    arguments = folder, lam, threads, *flags, *["--mpi"] * (ranks > 0)
    done = launch.run(ranks, "-m", "bench.mpi_worker", *arguments, environment={})
    if done.returncode:
        raise RuntimeError(done.stderr)
    return dict(json.loads(done.stdout))


def compare(name: str, folder: str, lam: float, repeats: int) -> None:
    """The two take turns, and each is credited with its best time."""
    turns = [(solved(folder, lam, 0, 2), solved(folder, lam, 2, 1)) for _ in range(repeats)]
    alone, two = (min(runs, key=lambda run: run["seconds"]) for runs in zip(*turns, strict=True))
    four = solved(folder, lam, 4, 1)
    for run in two, four:
        if not (run["converged"] and abs(run["objective"] / alone["objective"] - 1) <= 1e-4):
            raise RuntimeError(f"the answers differ: {alone} and {run}")
    print(
        f"{name}, {alone['shape']}, {alone['entries']:,} entries, rank {alone['rank']}: "
        f"one process {alone['seconds']:.1f} s, 2 ranks {two['seconds']:.1f} s "
        f"({two['seconds'] / alone['seconds']:.2f} times); one process {alone['peak'] / 1e6:.0f} "
        f"MB, the largest of 4 ranks {four['peak'] / 1e6:.0f} MB "
        f"({four['peak'] / max(1, alone['peak']):.0%})",
        flush=True,
    )


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", help=f"by default all of: {', '.join(PROBLEMS)}")
    parser.add_argument("--repeats", type=int, default=3, help="of each timed solve")
    parser.add_argument("--shrink", type=int, default=1, help="for a quick run on less data")
    options = parser.parse_args(arguments)
    for name in options.problems or PROBLEMS:
        with tempfile.TemporaryDirectory() as folder:
            matrix, lam = PROBLEMS[name](options.shrink)
            listed = matrix.tocoo()
            for part, values in zip(PARTS, (listed.row, listed.col, listed.data), strict=True):
                np.asarray(values, PARTS[part]).tofile(Path(folder, part))
            compare(name, folder, lam, options.repeats)
            if name == "ratings":
                print_prediction(*(solved(folder, lam, ranks, 1, "--count") for ranks in (2, 4)))


if __name__ == "__main__":
    main()
