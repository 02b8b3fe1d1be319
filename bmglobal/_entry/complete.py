"""``bmglobal.complete``."""

import time
from dataclasses import replace
from typing import Any

from bmglobal._entry import keywords
from bmglobal._entry.feedback import progress_bar, warn_unless_converged
from bmglobal._entry.holdout import Holdout
from bmglobal._entry.layout import Layout
from bmglobal._entry.observations import observe
from bmglobal._entry.options import COMPLETION, reference_options
from bmglobal._entry.start import start_factors
from bmglobal._errors import InputError
from bmglobal._kernels.threads import serial_blas
from bmglobal._linalg.lowrank import LowRank
from bmglobal._results.completion import CompletionResult
from bmglobal._solvers.completion.fast import FastSolver
from bmglobal._solvers.loop import Settings, run
from bmglobal._solvers.reference.options import ReferenceOptions
from bmglobal._solvers.reference.solver import ReferenceSolver

METHODS = ("fast", "reference")
# λ in units of the largest entry. No ‖P_Ω(M)‖₂ nears the upper end, so beyond it X = 0 all the
# same. Under the lower end, R is smaller than the rounding in X, and nothing could be certified.
_LAMBDA_RANGE = 1e-100, 1e15


def complete(
    data: Any,
    lam: float,
    *,
    method: str = "fast",
    options: ReferenceOptions | None = None,
    start: CompletionResult | tuple[Any, Any] | None = None,
    test: Any = None,
    tol: float = keywords.DEFAULT_TOL,
    max_iter: int | None = keywords.DEFAULT_MAX_ITER,
    max_time: float | None = None,
    max_rank: int | None = None,
    n_threads: int | None = None,
    random_state: keywords.Seed = 0,
    progress: bool | None = None,
    callback: keywords.Callback | None = None,
) -> CompletionResult:
    """Fill in a matrix: minimise ½ Σ (X_ij - M_ij)² over the observed entries, plus λ‖X‖_*.

    The rank is found on the way, and the run ends when a duality gap proves the optimum.

    Parameters
    ----------
    data
        The observed entries of M: a SciPy sparse matrix (each stored entry is observed, zeros
        too); an array, masked array or DataFrame with NaN for missing; a tuple
        ``(rows, cols, values)`` with 0-based positions; or what `read_entries` returns.
    lam : float
        λ > 0. A larger one gives a lower rank, down to X = 0 from the spectral norm of the data.
    method : {"fast", "reference"}
        "reference" takes the same steps as the authors' MATLAB release.
    options : ReferenceOptions, optional
        Settings of ``method="reference"``.
    start : CompletionResult or (W, H), optional
        A warm start: an earlier result, or factors with X = W Hᵀ.
    test : optional
        Held-out entries, in any form that ``data`` takes. They give ``test_rmse``.
    tol : float
        The relative duality gap at which to stop.
    max_iter, max_time, max_rank : optional
        Limits on the outer iterations, the seconds and the rank. None means no limit.
    n_threads : int, optional
        By default, the cores that this process may use. The result does not depend on it.
    random_state : int, Generator, RandomState or None
        Seeds the random directions that look for missing components.
    progress : bool, optional
        Whether to draw a progress bar. By default, only at a terminal.
    callback : callable, optional
        Gets each `Record` of the history, and stops the run by returning true.

    Returns
    -------
    CompletionResult

    Raises
    ------
    InputError
        For bad input. The message names the place and the cure.

    Warns
    -----
    ConvergenceWarning
        If the run ends with ``gap > tol``.

    Examples
    --------
    >>> import numpy as np
    >>> import bmglobal as bg
    >>> table = np.array([[1, 2, 3], [2, 4, np.nan], [3, 6, 9], [4, np.nan, 12]])
    >>> result = bg.complete(table, lam=0.01)
    >>> result.rank, result.converged
    (1, True)
    >>> print(result.predict([1, 3], [2, 1]).round(1))
    [6. 8.]
    """
    settings = keywords.settings(
        tol=tol, max_iter=max_iter, max_time=max_time, max_rank=max_rank,
        n_threads=n_threads, random_state=random_state, callback=callback,
    )  # fmt: skip
    result, _ = solve(
        data, lam, settings, method=method, options=options, start=start, test=test,
        progress=progress,
    )  # fmt: skip
    warn_unless_converged(result)
    return result


def solve(
    data: Any, lam: float, settings: Settings,
    *, method: str = "fast", options: ReferenceOptions | None = None,
    start: Any = None, test: Any = None, progress: bool | None = None,
) -> tuple[CompletionResult, Holdout | None]:  # fmt: skip
    """`complete` without its warning, and with the test entries as they were understood."""
    lam = keywords.positive_number(lam, "lam")
    options = reference_options(options, keywords.choice(method, "method", METHODS), COMPLETION)
    with serial_blas():
        observed = observe(data, "data")
        layout = Layout.of(observed, as_given=options is not None)
        inner_lam = _inner_lambda(lam, layout.unit)
        entries = layout.entries(observed, "data", settings.threads)
        holdout = None if test is None else Holdout(test, observed, layout, settings.threads)
        X = LowRank.zero(entries.shape)
        if start is not None:
            X = layout.inward(*start_factors(start, observed))
        row_labels, col_labels = observed.row_labels, observed.col_labels
        del observed

        problem = entries, inner_lam, X, settings
        solver = FastSolver(*problem) if options is None else ReferenceSolver(*problem, options)
        rmse = None if holdout is None else lambda: holdout.rmse(solver.solution)
        with progress_bar(progress, settings.tol) as observer:
            outcome = run(solver, replace(settings, observer=observer), layout.unit**2, rmse)
        X = layout.outward(solver.solution)
        result = CompletionResult(
            U=X.U, s=X.s, V=X.V, lam=lam, observed=len(entries.values),
            test_rmse=rmse() if rmse else None, row_labels=row_labels, col_labels=col_labels,
            objective=outcome.objective, gap=outcome.gap, tol=settings.tol, status=outcome.status,
            history=outcome.history, seconds=time.perf_counter() - settings.started,
        )  # fmt: skip
    return result, holdout


def _inner_lambda(lam: float, unit: float) -> float:
    least, most = _LAMBDA_RANGE
    if lam < least * unit:
        raise InputError(
            f"lam is {lam:g}, which float64 cannot tell from 0 beside values of about {unit:g}. "
            "Give a larger one."
        )
    return min(lam, most * unit) / unit
