"""Traces of the mirror, which is bmglobal's reference method, on completion problems."""

from typing import Any

import numpy as np

from bmglobal._completion.entries.entry_list import EntryList
from bmglobal._completion.prepare.preprocessing import Preprocessing
from bmglobal._completion.prepare.processes import PooledData
from bmglobal._kernels.threads import serial_blas, thread_count
from bmglobal._linalg.lowrank import LowRank
from bmglobal._linalg.sparse import COLUMNS
from bmglobal._linalg.tall import TallSkinny
from bmglobal._reference.completion.basis import filtered_basis
from bmglobal._reference.completion.lifting_step import FactoredPoint, GradientStepMatrix
from bmglobal._reference.completion.outer_loop import OuterLoop
from bmglobal._reference.completion.polymf import PolyMF
from bmglobal._reference.lmsvd import lmsvd
from bmglobal._reference.nystrom import nystrom
from bmglobal._reference.random_streams import RandomStreams
from bmglobal._validation.observations import observe
from parity.cases import SEED, CompletionCase, component_inputs
from parity.traces import Trace, of_eigenpairs


def _entries(matrix: Any) -> EntryList:
    data = PooledData(observe(matrix, "data"))
    preprocessing = Preprocessing.of(data, 0.0, abs(data.part.values).max(), like_release=True)
    return preprocessing.entries(data, None, thread_count(None))[0]


def _point(X: FactoredPoint) -> dict[str, Any]:
    return {"rank kept": X.rank, "objective": X.objective, "W": X.W, "H": X.H}


@serial_blas()
def run(matrix: Any, case: CompletionCase) -> Trace:
    """A whole run. As in the release, X has no more rows than columns."""
    entries = _entries(matrix)
    start = LowRank.zero(entries.shape)
    streams = RandomStreams(SEED)
    loop = OuterLoop(entries, case.lam, start, case.options, min(entries.shape), streams)
    trace = [_point(loop.X)]
    for _ in range(case.iterations):
        iteration = loop.advance()
        choices = {
            "safeguard": int(iteration.safeguarded),
            "rank into the SVD": iteration.svd_rank,
            "step": iteration.step,
        }
        trace.append(choices | _point(iteration.X))
        if iteration.stalled:
            break
    return trace


@serial_blas()
def component(name: str) -> Trace:
    """One component of the algorithm by itself."""
    given = component_inputs()
    streams = RandomStreams(SEED)
    tall = TallSkinny(thread_count(None))
    W, H = given["W"], given["H"]
    entries = _entries(given["M"])
    R, _ = entries.pattern.residual(W, H, entries.values, np.float64)
    if name == "polymf":
        polymf = PolyMF(R, W, H, given["lam"])
        epochs = polymf.run(given["epochs"], given["tolerance"])
        W, H = polymf.factors()
        outcome = {"epochs": epochs, "objective": polymf.objective, "residual": R.values(COLUMNS)}
        return [{**outcome, "W": W, "H": H}]

    Z = GradientStepMatrix(FactoredPoint(W, H, R, objective=0.0), step=1.5, tall=tall)
    if name == "basis-filter":
        basis = filtered_basis(W, given["older"], given["threshold"], tall)
        values = np.arange(1.0, basis.shape[1] + 1)
    elif name == "nystrom":
        basis, values = nystrom(Z.gram_times, len(W), given["rank"], streams)
    else:
        basis, values = lmsvd(
            Z.gram_times,
            given["guess"],
            given["rank"],
            tolerance=given["tolerance"],
            iterations=given["iterations"],
            draws=streams,
            tall=tall,
        )
    return of_eigenpairs(basis, values)
