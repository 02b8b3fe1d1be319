"""``bmglobal.complete`` and ``bmglobal.complete_path``."""

from collections.abc import Iterable
from typing import Any, Literal

import numpy as np

from bmglobal._completion.fitting import CompletionArguments, CompletionFitter, fit_completion
from bmglobal._completion.result import CompletionResult
from bmglobal._core.control import RunControl
from bmglobal._core.result import warn_unless_converged
from bmglobal._core.settings import DEFAULT_MAX_ITER, DEFAULT_TOL, Callback, checked_settings
from bmglobal._errors import InputError
from bmglobal._input import keywords
from bmglobal._kernels.threads import serial_blas
from bmglobal._reference.options import ReferenceOptions

_DEFAULT_PATH = 0.7 ** np.arange(10)  # the default λs, as shares of the one that gives rank 0


def complete(
    data: Any,
    lam: float | Literal["auto"] = "auto",
    *,
    method: str = "fast",
    weights: Any = None,
    offsets: bool | float | None = None,
    loss: Any = "squared",
    standardize: bool | None = None,
    options: ReferenceOptions | None = None,
    start: CompletionResult | tuple[Any, Any] | None = None,
    test: Any = None,
    tol: float = DEFAULT_TOL,
    max_iter: int | None = DEFAULT_MAX_ITER,
    max_time: float | None = None,
    max_rank: int | None = None,
    n_threads: int | None = None,
    random_state: keywords.Seed = 0,
    progress: bool | None = None,
    callback: Callback | None = None,
) -> CompletionResult:
    """Fill in a matrix: minimise ½ Σ (X_ij - M_ij)² over the observed entries, plus λ‖X‖_*.

    The rank is found on the way, and the run ends when a duality gap proves the optimum.

    Parameters
    ----------
    data
        The observed entries of M: a SciPy sparse matrix (each stored entry is observed, zeros
        too); an array, masked array or DataFrame with NaN for missing; a tuple
        ``(rows, cols, values)`` with 0-based positions; or what `read_entries` returns.
    lam : float or "auto"
        λ > 0. A larger one gives a lower rank, down to X = 0 from the spectral norm of the data.
        With "auto" it is chosen on held-out entries, and the model then fitted on all of them.
    method : {"fast", "reference"}
        "reference" takes the same steps as the authors' MATLAB release.
    weights : optional
        A weight for each entry's loss, laid out as the data is. 0 means not observed.
    loss : {"squared", "huber", "logistic"}, Huber or object
        "huber" is ``Huber(delta=1)``, for outliers. "logistic" is for labels of 0 and 1, or of ±1.
        Your own is convex and has the vectorised methods ``value(x, m)`` and ``derivative(x, m)``.
        It is never negative, or else has ``conjugate(z, m)`` too.
    offsets : bool or float, optional
        Whether a mean and offsets a and b for the rows and columns are fitted with X, at the price
        ½ρ(‖a‖² + ‖b‖²). A number is ρ, which is otherwise 3. By default, on for ``lam="auto"``.
    standardize : bool, optional
        Whether each column is first given mean 0 and variance 1, for a table in several units. The
        model and λ are then of that table; predictions are in the data's units. By default no, but
        ``lam="auto"`` warns where the units seem to differ.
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
    settings = checked_settings(
        tol, max_iter, max_time, max_rank, n_threads, random_state, progress, callback
    )
    arguments = CompletionArguments(
        method, weights, offsets, loss, standardize, options, start, test
    )
    result, _ = fit_completion(data, lam, arguments, RunControl(settings))
    warn_unless_converged(result)
    return result


def complete_path(
    data: Any,
    lams: Iterable[float] | None = None,
    *,
    method: str = "fast",
    weights: Any = None,
    offsets: bool | float | None = None,
    loss: Any = "squared",
    standardize: bool | None = None,
    options: ReferenceOptions | None = None,
    start: CompletionResult | tuple[Any, Any] | None = None,
    test: Any = None,
    tol: float = DEFAULT_TOL,
    max_iter: int | None = DEFAULT_MAX_ITER,
    max_time: float | None = None,
    max_rank: int | None = None,
    n_threads: int | None = None,
    random_state: keywords.Seed = 0,
    progress: bool | None = None,
    callback: Callback | None = None,
) -> list[CompletionResult]:
    """`complete` for several λ, from the largest down, each started from the last.

    Parameters
    ----------
    data
        As for `complete`.
    lams : numbers, optional
        By default ten, each 0.7 of the last, from the λ that just gives rank 0.
    method, weights, offsets, loss, standardize, options, start, test
        As for `complete`. Offsets are off unless they are asked for.
    tol, max_iter, max_time, max_rank, n_threads, random_state, progress, callback
        As for `complete`, for each solve. The path ends with a solve that the callback stops.

    Returns
    -------
    list of CompletionResult

    Examples
    --------
    >>> import numpy as np
    >>> import bmglobal as bg
    >>> [result.rank for result in bg.complete_path(np.diag([3.0, 2, 1]))]
    [0, 1, 2, 2, 3, 3, 3, 3, 3, 3]
    """
    settings = checked_settings(
        tol, max_iter, max_time, max_rank, n_threads, random_state, progress, callback
    )
    control = RunControl(settings)
    lams = None if lams is None else _checked_lambdas(lams)
    arguments = CompletionArguments(
        method, weights, offsets, loss, standardize, options, start, test
    )
    results: list[CompletionResult] = []
    with serial_blas():
        fitter = CompletionFitter(data, arguments, control)
        if lams is None:
            largest = fitter.lambda_unit * fitter.path.largest_lambda(settings.seed)
            lams = (largest * _DEFAULT_PATH).tolist()
        for lam in sorted(lams, reverse=True):
            results.append(fitter.fit(lam))
            warn_unless_converged(results[-1])
            if control.stopped_by_callback:
                break
            control.restart_clock()
    return results


def _checked_lambdas(lams: Any) -> list[float]:
    given = list(lams) if np.iterable(lams) and not isinstance(lams, str) else []
    if not given:
        raise InputError(f"lams is {lams!r}. Give a list of numbers greater than 0, or None.")
    return [keywords.positive_number(lam, f"lams[{at}]") for at, lam in enumerate(given)]
