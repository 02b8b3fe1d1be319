"""Traces of our side."""

from typing import Any

import numpy as np

from bmglobal._completion.entries.observed import ObservedEntries
from bmglobal._completion.preprocessing import Preprocessing
from bmglobal._input.observations import observe
from bmglobal._kernels.threads import serial_blas, thread_count
from bmglobal._linalg.lmsvd import lmsvd
from bmglobal._linalg.lowrank import LowRank
from bmglobal._linalg.nystrom import nystrom
from bmglobal._linalg.random_streams import RandomStreams
from bmglobal._linalg.sparse import COLUMNS
from bmglobal._linalg.tall import TallSkinny
from bmglobal._reference.completion.basis import filtered_basis
from bmglobal._reference.completion.lifting_step import FactoredPoint, Target
from bmglobal._reference.completion.polymf import PolyMF
from bmglobal._reference.completion.steps import Steps
from parity.cases import SEED, Run, piece_inputs
from parity.traces import Trace


def _entries(matrix: Any) -> ObservedEntries:
    data = observe(matrix, "data")
    return Preprocessing.of(data, like_release=True).entries(data, None, thread_count(None))[0]


def _point(X: FactoredPoint) -> dict[str, Any]:
    return {"rank kept": X.rank, "objective": X.objective, "W": X.W, "H": X.H}


@serial_blas()
def run(matrix: Any, case: Run) -> Trace:
    """A whole run. As in the release, X has no more rows than columns."""
    entries = _entries(matrix)
    start = LowRank.zero(entries.shape)
    steps = Steps(entries, case.lam, start, case.options, min(entries.shape), RandomStreams(SEED))
    trace = [_point(steps.X)]
    for _ in range(case.iterations):
        done = steps.advance()
        counts = {"safeguard": int(done.safeguarded), "rank into the SVD": done.tried}
        trace.append({**counts, "step": done.step, **_point(done.X)})
        if done.stalled:
            break
    return trace


@serial_blas()
def piece(name: str) -> Trace:
    """One piece by itself. A basis is compared through a matrix that has no signs to choose."""
    given, draws, tall = piece_inputs(), RandomStreams(SEED), TallSkinny(thread_count(None))
    W, H = given["W"], given["H"]
    entries = _entries(given["M"])
    R, _ = entries.pattern.residual(W, H, entries.values, np.float64)
    if name == "polymf":
        descent = PolyMF(R, W, H, given["lam"])
        epochs = descent.run(given["epochs"], given["tolerance"])
        W, H = descent.factors()
        outcome = {"epochs": epochs, "objective": descent.objective, "residual": R.values(COLUMNS)}
        return [{**outcome, "W": W, "H": H}]
    if name == "basis-filter":
        basis = filtered_basis(W, given["older"], given["threshold"], tall)
        values = np.arange(1.0, basis.shape[1] + 1)
    else:
        gram = Target(FactoredPoint(W, H, R, 0.0), 1.5, tall).gram
        if name == "nystrom":
            basis, values = nystrom(gram, len(W), given["rank"], draws)
        else:
            limits = {key: given[key] for key in ("tolerance", "iterations")}
            basis, values = lmsvd(
                gram, given["guess"], given["rank"], **limits, draws=draws, tall=tall
            )
    return [{"eigenvalues": values, "W": basis * values, "H": basis}]
