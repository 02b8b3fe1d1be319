"""Traces of the release: its own .m files, unmodified, under Octave."""

from typing import Any, ClassVar

import numpy as np

from bmglobal import ReferenceOptions
from bmglobal._linalg.random_streams import RandomStreams
from parity import session
from parity.cases import SEED, Run, piece_inputs
from parity.traces import Trace

_DRAWS_PER_ROW = 200  # for each iteration: 10 for each trial step would do

_GRAM = """
[i, j, v] = find(M);
R = sparse(i, j, partXY(W', H', i, j, numel(i)) - v, rows(M), columns(M));
gram = @(B) AATmap(W, H, R, B, 1.5);
"""
_PIECES = {
    "nystrom": _GRAM + "[basis, values] = NystromHMT(gram, rows(M), rank);",
    "basis-filter": "basis = filterBase(W, older, sqrt(sumsq(W, 1)), threshold);"
    "values = 1:columns(basis);",
    "lmsvd": _GRAM + "limits = struct('tol', tolerance, 'maxit', iterations, 'profile', 0);"
    "[basis, values] = lmLowRankProjSDP(gram, rank, rows(M), guess, limits);",
    "polymf": "flags = sprintf('-l %g -n 1 -E %g -t %d -q 0', lam, tolerance, epochs);"
    "[W, H, errors, objective, t, done, a, b] = pmf_train_matlab(M, M', W, H, flags);",
}


def parameters(lam: float, options: ReferenceOptions, **others: float) -> dict[str, float]:
    """Our options under the release's names."""
    named = {
        "lambda": lam, "step": options.step, "base_iter": options.bm_epochs,
        "pg_iter": options.lifts, "svditer": options.svd_iterations, "k": options.first_rank,
        "eps": options.stall, "profile": 0,
    }  # fmt: skip
    return {key: float(value) for key, value in (named | others).items()}


class Release(session.Session):
    """The release's completion code, which here draws the same random numbers as the mirror."""

    TRIALS: ClassVar[dict[str, str]] = {
        "partXY": "partXY(1, 1, 1, 1, 1);",
        "setSval": "S = sparse(2); setSval(S, 3, 1); assert(full(S) == 3);",
        "pmf_train_matlab": "[a, b, c, d, e, f, g, h] = "
        "pmf_train_matlab(sparse(2), sparse(2), 1, 1, '-l 1 -n 1 -t 1');",
    }

    def prepare(self) -> None:
        self.octave.addpath(str(session.SHIMS / "shims"), nout=0)

    def run(self, matrix: Any, case: Run) -> Trace:
        """A whole run."""
        self._begin(min(matrix.shape) * (case.iterations + 1))
        given = parameters(case.lam, case.options, maxiter=case.iterations, threads=self.threads)
        self.octave.push(["M", "options"], [matrix, given])
        self.octave.eval("evalc('[~, info] = MF(M, options, M);'); global parity")
        objectives, tried, steps = (
            np.ravel(self.value(f"info.{name}"))
            for name in ("outerobjlist", "kSVDlist", "stepsizelist")
        )
        trace, drawn = [], 0.0
        for at, objective in enumerate(objectives):
            W, H, used = self.value(f"parity.iterates{{{at + 2}}}").ravel()
            counts = {"safeguard": int(used > drawn), "rank into the SVD": int(tried[at])}
            step = {**counts, "step": steps[at - 1]} if at else {}
            trace.append({**step, "rank kept": W.shape[1], "objective": objective, "W": W, "H": H})
            drawn = used
        return trace

    def piece(self, name: str) -> Trace:
        """One piece by itself."""
        given = {k: float(v) if isinstance(v, int) else v for k, v in piece_inputs().items()}
        self._begin(given["M"].shape[0])
        self.octave.push(list(given), list(given.values()))
        self.octave.eval(_PIECES[name])
        if name == "polymf":
            done, objective, errors, W, H = self.octave.pull(
                ["done", "objective", "errors", "W", "H"]
            )
            outcome = {"epochs": int(done), "objective": objective, "residual": errors.ravel()}
            return [{**outcome, "W": W, "H": H}]
        basis, values = self.value("basis"), np.ravel(self.value("values"))
        return [{"eigenvalues": values, "W": basis * values, "H": basis}]

    def _begin(self, rows: int) -> None:
        draws = RandomStreams(SEED)
        streams = draws.normal(_DRAWS_PER_ROW * rows, 1), draws.uniform(rows)
        self.octave.feval("parity_begin", *streams, nout=0)
