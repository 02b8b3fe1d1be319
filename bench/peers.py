"""The runners in the race. Each yields curves of (seconds, objective), named by setting."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

import bmglobal as bg
from parity import session
from parity.release import parameters

Curve = list[tuple[float, float]]

RELEASE_SETTINGS = {
    "defaults": bg.ReferenceOptions(),
    "paper's setting": bg.ReferenceOptions.paper(),
}


@dataclass(frozen=True)
class Course:
    """One problem, and how far and how long to run on it."""

    matrix: Any
    lam: float
    optimum: float
    rank: int
    threads: int
    error: float  # the relative objective error that ends the race
    patience: float  # seconds after which a runner is given up on
    repeats: int

    @property
    def goal(self) -> float:
        return self.optimum * (1 + self.error)

    def score(self, W: Any, H: Any) -> float:
        """The convex objective at W Hᵀ, in float64 and with none of bmglobal's code."""
        W, H, listed = np.asarray(W, float), np.asarray(H, float), self.matrix.tocoo()
        errors = np.einsum("ij,ij->i", W[listed.row], H[listed.col]) - listed.data
        core = np.linalg.qr(W, "r") @ np.linalg.qr(H, "r").T
        return float(errors @ errors / 2 + self.lam * np.linalg.svd(core, compute_uv=False).sum())


def bmglobal(course: Course) -> Iterator[tuple[str, Curve]]:
    """The default call. Its clock includes checking and sorting the input."""
    for _ in range(course.repeats):
        result = bg.complete(course.matrix, course.lam, n_threads=course.threads)
        if not np.isclose(course.score(result.U * result.s, result.V), result.objective, 1e-11, 0):
            raise AssertionError("the reported objective is not the factors'")
        yield "defaults", [(record.seconds, record.objective) for record in result.history]


def cmfrec(course: Course) -> Iterator[tuple[str, Curve]]:
    """Told the right rank. It reports no objective, so its iteration count is found by search."""
    from cmfrec import CMF

    listed = scipy.sparse.coo_matrix(course.matrix)

    def fit(iterations: int, **options: Any) -> tuple[float, float]:
        model = CMF(
            k=course.rank, lambda_=course.lam, niter=iterations, nthreads=course.threads,
            user_bias=False, item_bias=False, center=False, finalize_chol=False,
            precompute_for_predictions=False, **options,
        )  # fmt: skip
        began = time.perf_counter()
        model.fit(listed)
        return time.perf_counter() - began, course.score(model.A_, model.B_)

    for steps in 2, 3:
        # float32 is its default, and about twice as quick as its float64.
        options = {"max_cg_steps": steps, "use_float": True}
        low, high, curve = 0, 16, [fit(16, **options)]
        while curve[-1][1] > course.goal and curve[-1][0] < course.patience:
            low, high = high, 2 * high
            curve.append(fit(high, **options))
        while min(value for _, value in curve) <= course.goal and high - low > max(1, high // 20):
            middle = (low + high) // 2
            curve.append(fit(middle, **options))
            low, high = (low, middle) if curve[-1][1] <= course.goal else (middle, high)
        curve += [fit(high, **options) for _ in range(course.repeats - 1)]
        yield f"{steps} CG steps", curve


def release(course: Course, folder: Path) -> Iterator[tuple[str, Curve]]:
    """With its own first rank, the thread count, and with the paper's."""
    limits = {"threads": course.threads, "obj": course.goal, "maxtime": course.patience}
    with compiled_release(folder, course.matrix, course.threads) as run:
        for name, setting in RELEASE_SETTINGS.items():
            for first_rank in sorted({course.threads, 8}):
                options = replace(setting, first_rank=first_rank, stall=1e-14)
                for _ in range(course.repeats):
                    curve = run(parameters(course.lam, options, **limits))
                    yield f"{name}, first rank {first_rank}", curve


@contextmanager
def compiled_release(
    folder: Path, matrix: Any, threads: int
) -> Iterator[Callable[[dict[str, float]], Curve]]:
    """Runs the release by its own clock, which leaves out its set-up. Every BM epoch is a point."""
    with session.start(folder, threads) as octave:
        if any(octave.exist(name) != 3 for name in ("partXY", "setSval", "pmf_train_matlab")):
            raise FileNotFoundError(f"A fair race needs the C parts in {folder} compiled.")
        octave.push("M", scipy.sparse.csc_matrix(matrix))

        def run(options: dict[str, float]) -> Curve:
            octave.push("options", options)
            octave.eval("evalc('[~, info] = MF(M, options);');")
            return [tuple(at) for at in octave.eval("[info.timelist, info.objlist];", nout=1)]

        yield run
