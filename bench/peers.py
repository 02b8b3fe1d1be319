"""The other packages, each told the right rank, and the authors' release, which finds it."""

import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

import bmglobal as bg
from bench.course import Course, Point
from parity import session
from parity.release import parameters

Fit = Callable[[int], Point]  # a fresh run of this many iterations
Log = list[tuple[float, float]]  # seconds and objectives, as the release reports them

RELEASE_SETTINGS = {
    "defaults": bg.ReferenceOptions(),
    "paper's setting": bg.ReferenceOptions.paper(),
}
NO_STALL = 1e-15  # a stall rule this tight ends no run early


def packages(course: Course) -> dict[str, dict[str, Fit]]:
    """Those that are installed, by name and version, and their settings."""
    found: dict[str, dict[str, Fit]] = {}
    if find_spec("cmfrec"):
        settings = {f"{steps} CG steps": partial(_cmfrec, course, steps) for steps in (2, 3)}
        found[f"cmfrec {version('cmfrec')}"] = settings
    else:
        print("  cmfrec is not installed, and is left out")
    if number := _softimpute_version():
        found[f"softImpute {number}"] = {"ALS": partial(_softimpute, course)}
    else:
        print("  R's softImpute is not installed, and is left out")
    return found


def _cmfrec(course: Course, steps: int, iterations: int) -> Point:
    from cmfrec import CMF

    # float32 is its default, and about twice as quick as its float64.
    model = CMF(
        k=course.rank,
        lambda_=course.lam,
        niter=iterations,
        nthreads=course.threads,
        user_bias=False,
        item_bias=False,
        center=False,
        finalize_chol=False,
        precompute_for_predictions=False,
        max_cg_steps=steps,
        use_float=True,
    )
    listed, began = scipy.sparse.coo_matrix(course.matrix), time.perf_counter()
    model.fit(listed)
    seconds = time.perf_counter() - began
    # It leaves a row or column with no entries at its random start, where 0 is optimal.
    W, H = (
        factor * (np.bincount(own, minlength=len(factor)) > 0)[:, None]
        for factor, own in ((model.A_, listed.row), (model.B_, listed.col))
    )
    return course.score(seconds, W, H)


def _softimpute_version() -> str:
    if not shutil.which("Rscript"):
        return ""
    asking = ["Rscript", "-e", "cat(format(packageVersion('softImpute')))"]
    return subprocess.run(asking, capture_output=True, text=True).stdout


def _softimpute(course: Course, iterations: int) -> Point:
    """Timed inside R, so that neither its start nor the files count."""
    listed, (m, n) = course.matrix.tocoo(), course.matrix.shape
    script = Path(__file__).with_name("softimpute.R")
    with tempfile.TemporaryDirectory() as folder:
        np.concatenate([listed.row + 1, listed.col + 1, listed.data]).tofile(f"{folder}/entries")
        given = folder, m, n, listed.nnz, course.rank, course.lam, iterations
        limits = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], str(course.threads))
        subprocess.run(["Rscript", script, *map(str, given)], check=True, env=os.environ | limits)
        (seconds, rank), factors = np.split(np.fromfile(f"{folder}/fit"), [2])
    W, H = (part.reshape(int(rank), -1).T for part in np.split(factors, [m * int(rank)]))
    return course.score(float(seconds), W, H)


def release_settings(course: Course) -> dict[str, dict[str, float]]:
    """With its own first rank, the thread count, and with the paper's."""
    return {
        f"{name}, first rank {rank}": parameters(
            course.lam, replace(setting, first_rank=rank, stall=NO_STALL), threads=course.threads
        )
        for name, setting in RELEASE_SETTINGS.items()
        for rank in sorted({course.threads, 8})
    }


def require_fair(octave: Any, compiled: tuple[str, ...], folder: Path) -> None:
    """Without its C parts, or on the reference BLAS, a peer would be slower than it can be."""
    if any(octave.exist(name) != 3 for name in compiled):
        raise FileNotFoundError(f"A fair race needs the C parts in {folder} compiled.")
    if "openblas" not in (blas := octave.eval("version('-blas');", nout=1)).lower():
        raise RuntimeError(f"A fair race needs Octave to run on OpenBLAS, and not on: {blas}")


Release = Callable[[dict[str, float]], tuple[Log, Any, Any]]  # a run's log, W and H


@contextmanager
def compiled_release(matrix: Any, threads: int) -> Iterator[Release | None]:
    """Runs the release by its own clock, which leaves out its set-up. Every BM epoch is logged."""
    folder = session.release_folder()
    if folder is None:
        print("  BMGLOBAL_REFERENCE is not set, so the release is left out")
        yield None
        return
    with session.start(folder, threads) as octave:
        require_fair(octave, ("partXY", "setSval", "pmf_train_matlab"), folder)
        octave.push("M", scipy.sparse.csc_matrix(matrix))

        def run(options: dict[str, float]) -> tuple[Log, Any, Any]:
            octave.push("options", options)
            octave.eval("evalc('[x, info] = MF(M, options);');")
            log = [tuple(at) for at in octave.eval("[info.timelist, info.objlist];", nout=1)]
            W, H = (octave.eval(f"x.{name};", nout=1) for name in "UV")
            return log, W, H

        yield run
