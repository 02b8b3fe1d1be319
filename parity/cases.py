"""The completion problems that the mirror and the release both solve.

`RUNS` are whole runs. `COMPONENTS` are parts of the algorithm that are also compared on their own.
"""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from bmglobal import ReferenceOptions

SEED = 0  # Both sides take their random numbers from this seed.
STALL = 1e-9  # Most runs go far past the default stall rule, but stop before rounding matters.


def generated(m: int, n: int, density: float, seed: int, decay: float = 0.85) -> Any:
    """A sparse, noisy matrix with a falling spectrum. RandomState's streams never change."""
    rng = np.random.RandomState(seed)
    left = rng.standard_normal((m, 12)) * decay ** np.arange(12)
    right = rng.standard_normal((12, n))
    noise = 0.3 * rng.standard_normal((m, n))
    table = (left @ right + noise).round(3)  # Rounding gives the same bits under any BLAS.
    is_observed = rng.random_sample((m, n)) < density
    return scipy.sparse.csc_matrix(table * is_observed)


@dataclass(frozen=True)
class CompletionCase:
    """A whole run. ``data`` holds the arguments of `generated`, or names a file of real data."""

    data: tuple[int, int, float, int] | str
    lam: float
    options: ReferenceOptions = field(default_factory=lambda: ReferenceOptions(stall=STALL))
    iterations: int = 12
    # A recording omits the factors if they are large, or if the data may not be redistributed.
    records_factors: bool = True


def _options(**changes: Any) -> ReferenceOptions:
    return ReferenceOptions(**{"stall": STALL, **changes})


_WIDE = (36, 50, 0.5, 1)
_TALL = (56, 32, 0.5, 2)
_PAPER = ReferenceOptions.paper(stall=STALL)
RUNS = {
    "wide": CompletionCase(_WIDE, 4),
    "tall": CompletionCase(_TALL, 4),
    "wide-paper": CompletionCase(_WIDE, 4, _PAPER),
    "tall-paper": CompletionCase(_TALL, 4, _PAPER),
    "three-lifts": CompletionCase(_WIDE, 4, _options(lifts=3)),
    "no-bm-phase": CompletionCase(_TALL, 5, _options(bm_epochs=0)),
    "backtracking": CompletionCase((110, 130, 0.3, 7), 13, _options(step=3.2, lifts=3)),
    "safeguard": CompletionCase(
        (150, 100, 0.2, 8), 17, _options(first_rank=2, svd_iterations=2, lifts=2)
    ),
    "odd-lambda": CompletionCase(_WIDE, 4.123456789, _options(bm_epochs=6)),
    "empty-rows": CompletionCase((40, 60, 0.06, 3), 3),
    "default-stall": CompletionCase(_TALL, 6, ReferenceOptions(stall=1e-6), iterations=100),
    "long-svd": CompletionCase(
        (420, 450, 0.1, 4), 22, _options(svd_iterations=9), records_factors=False
    ),
    "ml100k": CompletionCase("ratings/ml100k.mat", 15, records_factors=False, iterations=14),
    "ml100k-paper": CompletionCase(
        "ratings/ml100k.mat", 15, _PAPER, records_factors=False, iterations=10
    ),
}
COMPONENTS = ("nystrom", "basis-filter", "lmsvd", "polymf")


def component_inputs() -> dict[str, Any]:
    """The arguments of every component. Three older columns lie almost in the span of W."""
    rng = np.random.RandomState(5)
    M = generated(70, 90, 0.4, 6)
    W = np.eye(70)[:, :6] * np.arange(6, 0, -1) + 1e-4 * rng.standard_normal((70, 6))
    sizes = np.array([1, 1e-5, 0.1, 1e-4, 0.01, 1e-6])
    return {
        "M": M,
        "W": W,
        "H": rng.standard_normal((90, 6)),
        "older": np.eye(70)[:, :6] + sizes * rng.standard_normal((70, 6)),
        "guess": np.eye(70)[:, :6],
        "rank": 6,
        "threshold": 1e-4,
        "tolerance": 1e-7,
        "iterations": 5,
        "lam": 2.5,
        "epochs": 4,
    }


def matrix_of(case: CompletionCase, find: Callable[[str], Path]) -> Any:
    """The case's data. ``find`` gives the path of a file of the real data."""
    if isinstance(case.data, str):
        return scipy.sparse.csc_matrix(scipy.io.loadmat(find(case.data))["M"])
    return generated(*case.data)


def real_data(name: str = "") -> Path:
    """Where a file of the real data is expected, or, with no name, the folder of them all."""
    return Path(os.environ.get("BMGLOBAL_DATA") or Path(__file__).parents[2] / "shared/data", name)
