"""Traces of the release on completion problems. Its own .m files run unmodified, under Octave."""

from typing import Any, ClassVar

import numpy as np

from bmglobal import ReferenceOptions
from bmglobal._reference.random_streams import RandomStreams
from parity import session
from parity.cases import SEED, CompletionCase, component_inputs
from parity.traces import Trace, of_eigenpairs

_DRAWS_PER_ROW = 200  # This is for each iteration, in which a trial step needs at most 10.

_GRAM = """
[i, j, v] = find(M);
R = sparse(i, j, partXY(W', H', i, j, numel(i)) - v, rows(M), columns(M));
gram = @(B) AATmap(W, H, R, B, 1.5);
"""
_COMPONENT_CALLS = {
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
        "lambda": lam,
        "step": options.step,
        "base_iter": options.bm_epochs,
        "pg_iter": options.lifts,
        "svditer": options.svd_iterations,
        "k": options.first_rank,
        "eps": options.stall,
        "profile": 0,
    }
    return {key: float(value) for key, value in (named | others).items()}


class CompletionRelease(session.Session):
    """The release's completion code, which here draws the same random numbers as the mirror."""

    TRIAL_CALLS: ClassVar[dict[str, str]] = {
        "partXY": "partXY(1, 1, 1, 1, 1);",
        "setSval": "S = sparse(2); setSval(S, 3, 1); assert(full(S) == 3);",
        "pmf_train_matlab": "[a, b, c, d, e, f, g, h] = "
        "pmf_train_matlab(sparse(2), sparse(2), 1, 1, '-l 1 -n 1 -t 1');",
    }

    def prepare(self) -> None:
        self.octave.addpath(str(session.OCTAVE_FILES / "shims"), nout=0)

    def run(self, matrix: Any, case: CompletionCase) -> Trace:
        """A whole run."""
        self._begin(min(matrix.shape) * (case.iterations + 1))
        given = parameters(case.lam, case.options, maxiter=case.iterations, threads=self.threads)
        self.octave.push(["M", "options"], [matrix, given])
        self.octave.eval("evalc('[~, info] = MF(M, options, M);'); global parity")
        objectives = np.ravel(self.value("info.outerobjlist"))
        svd_ranks = np.ravel(self.value("info.kSVDlist"))
        steps = np.ravel(self.value("info.stepsizelist"))
        trace = []
        drawn_before = 0.0
        for iteration, objective in enumerate(objectives):
            # Octave counts from 1, and the first iterate that the shim notes is X = 0.
            W, H, drawn = self.value(f"parity.iterates{{{iteration + 2}}}").ravel()
            choices = {}
            if iteration > 0:
                choices = {
                    "safeguard": int(drawn > drawn_before),  # Nothing else draws uniform numbers.
                    "rank into the SVD": int(svd_ranks[iteration]),
                    "step": steps[iteration - 1],
                }
            point = {"rank kept": W.shape[1], "objective": objective, "W": W, "H": H}
            trace.append(choices | point)
            drawn_before = drawn
        return trace

    def component(self, name: str) -> Trace:
        """One component of the algorithm by itself."""
        given = {
            key: float(value) if isinstance(value, int) else value
            for key, value in component_inputs().items()
        }
        self._begin(given["M"].shape[0])
        self.octave.push(list(given), list(given.values()))
        self.octave.eval(_COMPONENT_CALLS[name])
        if name == "polymf":
            done, objective, errors, W, H = self.octave.pull(
                ["done", "objective", "errors", "W", "H"]
            )
            outcome = {"epochs": int(done), "objective": objective, "residual": errors.ravel()}
            return [{**outcome, "W": W, "H": H}]
        return of_eigenpairs(self.value("basis"), np.ravel(self.value("values")))

    def _begin(self, rows: int) -> None:
        """Hand the shims the random numbers that the mirror will draw."""
        streams = RandomStreams(SEED)
        normal = streams.normal(_DRAWS_PER_ROW * rows, 1)
        uniform = streams.uniform(rows)
        self.octave.feval("parity_begin", normal, uniform, nout=0)
