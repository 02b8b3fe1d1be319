"""This version against an earlier one: python -m bench.earlier PYTHON [PROBLEM ...]

PYTHON is the interpreter of an environment in which the earlier version is installed. Both get the
same input, each in a process of its own. They take turns, so that the machine's changing load falls
on both, and each one's best time counts.
"""

import argparse
import json
import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.io
from scipy.spatial.distance import pdist

import bmglobal as bg
from bench import netflix, shapes
from bench.problems import MOVIELENS
from parity.cases import real_data

Call = tuple[str, Any, dict[str, Any]]  # a function of bmglobal, its input and its keywords
_PATIENCE = 20  # seconds, after which a run that is known to fail in some version is stopped

_RATINGS_PRIORS = (bg.Prior(counts=0.5, pattern=0.7),) * 2
_ERROR = 1e-6  # in the objective, relative to the lowest that either version reaches
_REST = 0.02  # seconds between two turns, in which the idle threads of the last stop spinning

# It makes the call once for each line that it reads.
_WORKER = """
import json, pickle, sys, time, warnings
import bmglobal
warnings.simplefilter("ignore")
with open(sys.argv[1], "rb") as file:
    function, data, keywords = pickle.load(file)
for line in sys.stdin:
    began = time.perf_counter()
    result = getattr(bmglobal, function)(data, **keywords)
    seconds = time.perf_counter() - began
    highest = max(record.rank for record in result.history)
    ending = f"{result.status}, rank {result.rank}, at most {highest}"
    course = [(record.seconds, record.objective) for record in result.history]
    print(json.dumps([seconds, ending, course]), flush=True)
"""


class Run(NamedTuple):
    seconds: float
    ending: str
    course: list[tuple[float, float]]  # the time and the objective of each iteration

    def time_to(self, optimum: float) -> float:
        near = (at for at, value in self.course if value - optimum <= _ERROR * abs(optimum))
        return next(near, np.inf)


def _cells(matrix: Any) -> tuple[Any, Any, Any]:
    listed = matrix.tocoo()
    return listed.row, listed.col, listed.data


def _movielens(name: str, **keywords: Any) -> Call:
    return "complete", _cells(scipy.io.loadmat(real_data(f"ratings/{name}.mat"))["M"]), keywords


def _exact_recovery(lam: float, size: int = 5000, rank: int = 10) -> Call:
    rng = np.random.default_rng(0)
    rows, cols = np.divmod(np.unique(rng.integers(size**2, size=12 * rank * size)), size)
    W, H = rng.normal(size=(2, size, rank))
    values = np.einsum("ij,ij->i", W[rows], H[cols])
    return "complete", (rows, cols, values), {"lam": lam, "max_time": _PATIENCE}


def _table(shape: tuple[int, int], rank: int, fraction: float, noise: float, lam: float) -> Call:
    rng = np.random.default_rng(0)
    table = rng.normal(size=(shape[0], rank)) @ rng.normal(size=(rank, shape[1]))
    table += noise * rng.normal(size=shape)
    return "complete", np.where(rng.random(shape) < fraction, table, np.nan), {"lam": lam}


def _netflix(fraction: float) -> Call:
    matrix, lam = netflix.ratings(fraction)
    return "complete", _cells(matrix), {"lam": lam, "tol": 1e-2}


def _kernel(points: int) -> Call:
    pairs = shapes.kernel(points)
    return "embed", (pairs.i, pairs.j, pairs.d), {"lam": pairs.d.max() ** 2 * points**0.5 / 10}


def _near_pairs(points: int, reach: float, noise: float) -> Call:
    """Points in the unit square. The distances are scaled to a largest of 1."""
    rng = np.random.default_rng(0)
    d = pdist(rng.random((points, 2)))
    d = np.where(d < reach, d * rng.normal(1, noise, len(d)), np.nan)
    return "embed", d / np.nanmax(d), {"lam": -1e-4}


PROBLEMS: dict[str, Callable[[], Call]] = {
    "ml100k": lambda: _movielens("ml100k", lam=MOVIELENS["ml100k"][0]),
    "ml1m": lambda: _movielens("ml1m", lam=MOVIELENS["ml1m"][0]),
    "ml100k, default": lambda: _movielens("ml100k"),
    "ml1m, default": lambda: _movielens("ml1m"),
    "ml100k, priors": lambda: _movielens("ml100k", lam=17, offsets=True, priors=_RATINGS_PRIORS),
    "ml1m, priors": lambda: _movielens("ml1m", lam=51, offsets=True, priors=_RATINGS_PRIORS),
    "ml100k, high rank": lambda: _movielens("ml100k", lam=0.2),
    "exact, 1": lambda: _exact_recovery(1),
    "exact, 1e-2": lambda: _exact_recovery(1e-2),
    "exact, 1e-4": lambda: _exact_recovery(1e-4),
    **{f"48 × 35, {lam}": partial(_table, (48, 35), 3, 0.8, 0.5, lam) for lam in (8, 3, 1, 0.1)},
    "tiny": lambda: _table((39, 31), 3, 0.9, 0.5, 3),
    "small": lambda: _table((100, 100), 3, 0.5, 0.1, 3),
    "small, higher rank": lambda: _table((100, 100), 3, 0.3, 0.5, 3),
    "tall": lambda: _table((25_000, 100), 10, 0.7, 1, 150),
    "a tenth of Netflix": lambda: _netflix(0.1),
    "Netflix": lambda: _netflix(1),
    "kernel": lambda: _kernel(4000),
    "near pairs": lambda: _near_pairs(1000, 0.08, 0.05),
}


def in_turn(pythons: list[str], call: Path, seconds: float) -> list[list[Run]]:
    """The runs of each interpreter. They start outside the clone, to import what is installed."""
    runs: list[list[Run]] = [[] for _ in pythons]
    pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with ExitStack() as stack:
        commands = ([python, "-c", _WORKER, call.name] for python in pythons)
        workers = [
            stack.enter_context(subprocess.Popen(command, cwd=call.parent, **pipes))
            for command in commands
        ]
        end = time.perf_counter() + seconds
        while not runs[0] or time.perf_counter() < end:
            for worker, own in zip(workers, runs, strict=True):
                print(file=worker.stdin, flush=True)
                own.append(Run(*json.loads(worker.stdout.readline())))
                time.sleep(_REST)
    return runs


def compared(name: str, earlier: list[Run], now: list[Run]) -> str:
    """A row of the table. Under "auto" the two objectives belong to different models."""
    best = min(earlier), min(now)
    cells = [f"{run.seconds:.3g} s ({run.ending})" for run in best]
    cells.append(f"{best[0].seconds / best[1].seconds:.2f}")
    if "default" not in name:
        optimum = min(run.course[-1][1] for run in best)
        old, new = (min(run.time_to(optimum) for run in runs) for runs in (earlier, now))
        cells.append(f"{old:.3g} s, {new:.3g} s: {old / new:.2f}")
    return f"| {name} | {' | '.join(cells)} |"


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", type=Path)
    parser.add_argument("problems", nargs="*", help=f"by default all of: {'; '.join(PROBLEMS)}")
    parser.add_argument("--seconds", type=float, default=15, help="for the turns at a problem")
    options = parser.parse_args(arguments)
    if unknown := set(options.problems) - set(PROBLEMS):
        parser.error(f"There is no problem {unknown.pop()!r}. --help lists them.")
    pythons = [str(options.python.absolute()), sys.executable]
    print("| problem | earlier | now | times as fast | to an error of 1e-6 |\n" + "|---" * 5 + "|")
    for name in options.problems or PROBLEMS:
        with tempfile.TemporaryDirectory() as folder:
            call = Path(folder, "call.pickle")
            call.write_bytes(pickle.dumps(PROBLEMS[name]()))
            print(compared(name, *in_turn(pythons, call, options.seconds)), flush=True)


if __name__ == "__main__":
    main()
