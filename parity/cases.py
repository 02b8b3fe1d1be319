"""What the mirror and the release are both asked to do."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from bmglobal import ReferenceOptions

SEED = 0  # of the draws that both sides share
STALL = 1e-9  # the stall rule of most runs: far past the default, and short of rounding


def generated(m: int, n: int, share: float, seed: int, decay: float = 0.85) -> Any:
    """A noisy matrix with a falling spectrum. RandomState's streams never change."""
    rng = np.random.RandomState(seed)
    table = (rng.standard_normal((m, 12)) * decay ** np.arange(12)) @ rng.standard_normal((12, n))
    table = (table + 0.3 * rng.standard_normal((m, n))).round(3)  # the same bits under any BLAS
    return scipy.sparse.csc_matrix(table * (rng.random_sample((m, n)) < share))


@dataclass(frozen=True)
class Run:
    """A whole run, on generated data or on a file of the real data."""

    data: tuple[int, int, float, int] | str
    lam: float
    options: ReferenceOptions = field(default_factory=lambda: ReferenceOptions(stall=STALL))
    iterations: int = 12
    keeps_factors: bool = True  # in its recording. MovieLens may not be redistributed


def _options(**changes: Any) -> ReferenceOptions:
    return ReferenceOptions(**{"stall": STALL, **changes})


_WIDE, _TALL = (36, 50, 0.5, 1), (56, 32, 0.5, 2)
_PAPER = ReferenceOptions.paper(stall=STALL)
RUNS = {
    "wide": Run(_WIDE, 4),
    "tall": Run(_TALL, 4),
    "wide-paper": Run(_WIDE, 4, _PAPER),
    "tall-paper": Run(_TALL, 4, _PAPER),
    "three-lifts": Run(_WIDE, 4, _options(lifts=3)),
    "no-bm-phase": Run(_TALL, 5, _options(bm_epochs=0)),
    "backtracking": Run((110, 130, 0.3, 7), 13, _options(step=3.2, lifts=3)),
    "safeguard": Run((150, 100, 0.2, 8), 17, _options(first_rank=2, svd_iterations=2, lifts=2)),
    "odd-lambda": Run(_WIDE, 4.123456789, _options(bm_epochs=6)),
    "empty-rows": Run((40, 60, 0.06, 3), 3),
    "default-stall": Run(_TALL, 6, ReferenceOptions(stall=1e-6), iterations=100),
    "long-svd": Run((420, 450, 0.1, 4), 22, _options(svd_iterations=9), keeps_factors=False),
    "ml100k": Run("ratings/ml100k.mat", 15, keeps_factors=False, iterations=14),
    "ml100k-paper": Run("ratings/ml100k.mat", 15, _PAPER, keeps_factors=False, iterations=10),
}
PIECES = ("nystrom", "basis-filter", "lmsvd", "polymf")


def piece_inputs() -> dict[str, Any]:
    """The arguments of every piece. Three of the older columns add next to nothing to W."""
    rng = np.random.RandomState(5)
    M = generated(70, 90, 0.4, 6)
    W = np.eye(70)[:, :6] * np.arange(6, 0, -1) + 1e-4 * rng.standard_normal((70, 6))
    sizes = np.array([1, 1e-5, 0.1, 1e-4, 0.01, 1e-6])
    return {
        "M": M, "W": W, "H": rng.standard_normal((90, 6)),
        "older": np.eye(70)[:, :6] + sizes * rng.standard_normal((70, 6)),
        "guess": np.eye(70)[:, :6], "rank": 6, "threshold": 1e-4,
        "tolerance": 1e-7, "iterations": 5, "lam": 2.5, "epochs": 4,
    }  # fmt: skip


def matrix_of(case: Run, find: Callable[[str], Path]) -> Any:
    """The case's data. ``find`` gives the path of a file of the real data."""
    if isinstance(case.data, str):
        return scipy.sparse.csc_matrix(scipy.io.loadmat(find(case.data))["M"])
    return generated(*case.data)


def real_data(name: str = "") -> Path:
    """Where a file of the real data is expected, or, with no name, the folder of them all."""
    return Path(os.environ.get("BMGLOBAL_DATA") or Path(__file__).parents[2] / "shared/data", name)
