"""A completion problem to race on, and the one function that scores every runner."""

import argparse
import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import scipy.io
import scipy.sparse

import bmglobal as bg
from bench.problems import GENERATED, MOVIELENS
from bmglobal._kernels.threads import thread_count
from parity.cases import real_data

_HELD_OUT = 0.1  # of the entries, where the data comes with no test set
_CHUNK = 1 << 14  # entries that are scored at once


class Point(NamedTuple):
    """An iterate, and when it was reached."""

    seconds: float
    error: float  # of the objective, relative to the optimum
    rmse: float  # on the test entries
    rank: int


Curve = list[Point]


@dataclass(frozen=True)
class Course:
    """One problem, and how far and how long to run on it."""

    name: str
    matrix: Any
    test: Any
    lam: float
    optimum: float
    rank: int
    threads: int
    error: float  # that ends a run
    patience: float  # seconds after which a runner is given up on

    @classmethod
    def of(cls, name: str, options: argparse.Namespace) -> Self:
        """From a problem's name or a file, and the options of `add_options`."""
        if name in MOVIELENS:
            if not (path := real_data(f"ratings/{name}.mat")).exists():
                raise bg.InputError(
                    f"{path} is missing. Set BMGLOBAL_DATA, or name a file or another problem."
                )
            stored = scipy.io.loadmat(path)
            matrix, test, (lam, optimum, rank) = stored["M"], stored["Mtest"], MOVIELENS[name]
        else:
            whole, lam = GENERATED[name].make(options.shrink) if name in GENERATED else _read(name)
            matrix, test = _split(whole)
        if name not in MOVIELENS or options.lam:
            solved = bg.complete(matrix, options.lam or lam, offsets=False, tol=options.error / 10)
            lam, optimum, rank = solved.lam, solved.objective, solved.rank
            if not (solved.converged and rank):
                raise bg.InputError(f"{name} has nothing to race to: {solved}. Give another --lam.")
        limits = options.threads, options.error, options.patience
        return cls(Path(name).stem, matrix, test.tocoo(), lam, optimum, rank, *limits)

    def score(self, seconds: float, W: Any, H: Any) -> Point:
        """W Hᵀ on the convex objective, in float64 and with none of bmglobal's code."""
        W, H = np.ascontiguousarray(W, float), np.ascontiguousarray(H, float)
        spectrum = np.zeros(1)
        if W.shape[1]:
            core = np.linalg.qr(W, "r") @ np.linalg.qr(H, "r").T
            spectrum = np.linalg.svd(core, compute_uv=False)
        objective = _squares(W, H, self.matrix.tocoo()) / 2 + self.lam * spectrum.sum()
        rmse = math.sqrt(_squares(W, H, self.test) / self.test.nnz)
        rank = int(np.count_nonzero(spectrum > 1e-9 * spectrum[0]))
        return Point(seconds, float(objective / self.optimum - 1), rmse, rank)

    def __str__(self) -> str:
        m, n = self.matrix.shape
        size = f"{m:,} × {n:,}, {self.matrix.nnz:,} entries"
        return f"{self.name}: {size}, λ = {self.lam:.4g}, rank {self.rank}"


def arrival(curve: Curve, error: float) -> float:
    """When the curve first has at most this error."""
    return min((point.seconds for point in curve if point.error <= error), default=math.inf)


def add_options(parser: argparse.ArgumentParser) -> None:
    names = ", ".join([*MOVIELENS, *GENERATED])
    parser.add_argument("problems", nargs="*", help=f"files of entries, or any of: {names}")
    parser.add_argument("--lam", type=float, help="for a file, by default chosen by validation")
    parser.add_argument("--error", type=float, default=1e-6, help="relative objective error")
    parser.add_argument("--threads", type=int, default=thread_count(None))
    parser.add_argument("--patience", type=float, default=30, help="seconds allowed to a run")
    parser.add_argument("--shrink", type=int, default=1, help="shorten generated problems' sides")


def courses(
    parser: argparse.ArgumentParser, options: argparse.Namespace, usual: Iterable[str]
) -> list[Course]:
    """Those that were named, or else the ``usual``. A wrong name ends the command at once."""
    try:
        return [Course.of(name, options) for name in options.problems or usual]
    except bg.InputError as error:
        parser.error(str(error))


def _squares(W: Any, H: Any, listed: Any) -> float:
    total = 0.0
    for first in range(0, listed.nnz, _CHUNK):
        part = slice(first, first + _CHUNK)
        errors = np.einsum("ij,ij->i", W[listed.row[part]], H[listed.col[part]]) - listed.data[part]
        total += float(errors @ errors)
    return total


def _read(path: str) -> tuple[Any, str]:
    """Each cell once. The peers would drop an entry of 0, so it becomes the least number."""
    found = bg.read_entries(path)
    once = np.unique(found.rows.astype(np.int64) * found.shape[1] + found.cols, True)[1]
    values = np.where(found.values == 0, np.finfo(np.float32).tiny, found.values)[once]
    cells = found.rows[once], found.cols[once]
    return scipy.sparse.coo_array((values, cells), shape=found.shape), "auto"


def _split(matrix: Any) -> tuple[Any, Any]:
    listed = matrix.tocoo()
    held = np.random.default_rng(0).permutation(listed.nnz) < _HELD_OUT * listed.nnz
    train, test = (
        scipy.sparse.csr_array((listed.data[own], (listed.row[own], listed.col[own])), listed.shape)
        for own in (~held, held)
    )
    return train, test
