"""Define ``bmglobal.minimize``."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bmglobal._core.control import RunControl
from bmglobal._core.matrix_result import MatrixResult
from bmglobal._core.result import warn_unless_converged
from bmglobal._core.settings import DEFAULT_MAX_ITER, DEFAULT_TOL, Callback, checked_settings
from bmglobal._core.warm_start import start_factors
from bmglobal._docstrings import with_shared_text
from bmglobal._errors import InputError
from bmglobal._general.bm_global import GeneralBmGlobal
from bmglobal._general.function import UserFunction
from bmglobal._kernels.threads import serial_blas
from bmglobal._linalg.lowrank import LowRank
from bmglobal._resources.limits import POINT_BYTES, require_memory
from bmglobal._types import Floats
from bmglobal._validation import keywords
from bmglobal._validation.observations import Observations


@with_shared_text
def minimize(
    fun: Callable[[Floats, Floats], Any],
    shape: tuple[int, int],
    lam: float,
    *,
    psd: bool = False,
    lower_bound: float = 0.0,
    start: MatrixResult | tuple[Any, Any] | None = None,
    tol: float = DEFAULT_TOL,
    max_iter: int | None = DEFAULT_MAX_ITER,
    max_time: float | None = None,
    max_rank: int | None = None,
    n_threads: int | None = None,
    random_state: keywords.Seed = 0,
    progress: bool | None = None,
    callback: Callback | None = None,
) -> MatrixResult:
    """Minimise f(X) + λ‖X‖_* for any smooth convex function f of a matrix.

    The nuclear norm ‖X‖_* is the sum of X's singular values. The rank is found on the way, and the
    run ends when a duality gap proves that the objective is within ``tol`` of its minimum. That
    proof holds only if f is convex and never falls below ``lower_bound``.

    Parameters
    ----------
    fun : callable
        ``fun(W, H)`` is given the factors of X = W Hᵀ. It returns f(X), and the gradient of f with
        respect to X as an array, a sparse matrix or a ``LinearOperator``. With either of the last
        two, no array of X's shape is formed. A wrong shape, a NaN, or a gradient that does not
        match the value raises `InputError`. BLAS is held to one thread during the run, in ``fun``
        too.
    shape : tuple of int
        The shape (m, n) of X.
    lam : float
        λ > 0. A larger λ gives a lower rank.
    psd : bool, default False
        Whether X must be symmetric and positive semidefinite. H is then equal to W.
    lower_bound : float, default 0.0
        A number that f never falls below. A loose bound makes the gap larger, but not wrong.
    start : MatrixResult or tuple (W, H), optional
        A warm start: an earlier result, or factors with X = W Hᵀ.
    {solver_parameters}
    {progress_parameters}

    Returns
    -------
    MatrixResult
        X as a thin SVD, with the gap and the history of the run.

    {solver_errors}

    See Also
    --------
    solve_qsdp : For a quadratic f over semidefinite X, with λ ≤ 0 or with X centered.

    Examples
    --------
    >>> import numpy as np
    >>> import bmglobal as bg
    >>> def fun(W, H):
    ...     errors = W @ H.T - np.diag([3.0, 2, 0.5])
    ...     return (errors**2).sum() / 2, errors
    >>> print(bg.minimize(fun, (3, 3), lam=1).s.round(3))
    [2. 1.]
    """
    settings = checked_settings(
        tol, max_iter, max_time, max_rank, n_threads, random_state, progress, callback
    )
    control = RunControl(settings)
    lam, psd = keywords.positive_number(lam, "lam"), keywords.switch(psd, "psd")
    shape, floor = _shape(shape, psd), keywords.finite_number(lower_bound, "lower_bound")
    if not callable(fun):
        raise InputError(f"fun is a {type(fun).__name__}. Give a function of W and H.")
    f = UserFunction(fun, shape, psd, floor, np.random.default_rng(settings.seed))
    with serial_blas():
        solver = GeneralBmGlobal(f, lam, _start(start, f), control)
        outcome = control.run(solver)
    X = solver.solution
    result = MatrixResult(U=X.U, s=X.s, V=X.V, lam=lam, **vars(outcome))
    warn_unless_converged(result)
    return result


def _shape(shape: Any, psd: bool) -> tuple[int, int]:
    sizes = list(shape) if np.iterable(shape) else []
    if len(sizes) != 2:
        raise InputError(f"shape is {shape!r}. Give the two sizes of X.")
    m, n = (keywords.whole_number(size, f"shape[{axis}]") for axis, size in enumerate(sizes))
    if psd and m != n:
        raise InputError(f"shape is {(m, n)}, but psd=True needs a square one. Change either.")
    require_memory(
        POINT_BYTES * (m + n) / 2, f"the factors of a {m:,} × {n:,} matrix", "Check shape."
    )
    return m, n


def _start(start: Any, f: UserFunction) -> LowRank:
    if start is None:
        return LowRank.zero(f.shape)
    nothing = np.zeros(0, np.int32)
    return f.matrix(*start_factors(start, Observations(nothing, nothing, np.zeros(0), f.shape)))
