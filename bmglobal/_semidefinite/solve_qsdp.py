"""Define ``bmglobal.solve_qsdp``."""

from typing import Any

import numpy as np
import scipy.sparse

from bmglobal._core.control import RunControl
from bmglobal._core.result import warn_unless_converged
from bmglobal._core.settings import DEFAULT_MAX_ITER, DEFAULT_TOL, Callback, checked_settings
from bmglobal._docstrings import with_shared_text
from bmglobal._errors import InputError
from bmglobal._kernels.threads import serial_blas
from bmglobal._resources.limits import POINT_BYTES, require_memory
from bmglobal._semidefinite.bm_global import SemidefiniteBmGlobal
from bmglobal._semidefinite.conversion import run_to_result, start_factor
from bmglobal._semidefinite.general_qsdp import GeneralQsdp, Times
from bmglobal._semidefinite.linear_maps import LARGEST, linear_map, symmetric_entries
from bmglobal._semidefinite.result import EmbeddingResult
from bmglobal._types import Floats
from bmglobal._validation import arrays, keywords

_DENSE = 0.2  # With a larger fraction of nonzero entries, C is multiplied as a dense array.


@with_shared_text
def solve_qsdp(
    A: Any,
    b: Any,
    C: Any,
    *,
    centered: bool = True,
    start: Any = None,
    tol: float = DEFAULT_TOL,
    max_iter: int | None = DEFAULT_MAX_ITER,
    max_time: float | None = None,
    max_rank: int | None = None,
    n_threads: int | None = None,
    random_state: keywords.Seed = 0,
    progress: bool | None = None,
    callback: Callback | None = None,
) -> EmbeddingResult:
    """Solve a quadratic semidefinite program (QSDP) whose solution has a low rank.

    The objective is ½‖A(X) - b‖² + ⟨C, X⟩ over positive semidefinite X, where A is a linear map
    from symmetric n × n matrices to vectors, and ⟨C, X⟩ = Σ C_ij X_ij.

    The answer comes with no proof. The result's ``gap`` is a residual, which measures how far the
    conditions for an optimum are from holding but does not bound the error of the objective. A
    problem that is found to be unbounded raises `InputError`.

    Parameters
    ----------
    A : list of matrices, or object
        A list of p symmetric n × n matrices A_k, sparse or dense, with A(X)_k = ⟨A_k, X⟩. Or an
        object with two methods, which need never form an n × n array:

        - ``forward(W, H)`` returns the vector A((W Hᵀ + H Wᵀ) / 2), for n × k arrays W and H;
        - ``adjoint(y, B)`` returns (Σ y_k A_k) B, for a vector y and an n × k array B.
    b : array of shape (p,)
        The values that A(X) should be near.
    C : array or sparse matrix of shape (n, n)
        The symmetric matrix of the linear term.
    centered : bool, default True
        Whether each row of X must sum to zero.
    start : EmbeddingResult or array of shape (n, k), optional
        A warm start: an earlier result, or W with X = W Wᵀ.
    {solver_parameters}
    {progress_parameters}

    Returns
    -------
    EmbeddingResult
        The solution, as X = ``coordinates @ coordinates.T``.

    {solver_errors}

    Examples
    --------
    >>> import numpy as np
    >>> import bmglobal as bg
    >>> diagonal = [np.diag(row) for row in np.eye(2)]
    >>> result = bg.solve_qsdp(diagonal, [1, 1], [[0, -0.5], [-0.5, 0]], centered=False)
    >>> print((result.coordinates @ result.coordinates.T).round(3))
    [[1.5 1.5]
     [1.5 1.5]]
    """
    settings = checked_settings(
        tol, max_iter, max_time, max_rank, n_threads, random_state, progress, callback
    )
    control = RunControl(settings)
    centered, targets = keywords.switch(centered, "centered"), _targets(b)
    with serial_blas():
        cost, size = _cost(C, centered)
        mapping = linear_map(A, len(targets), size, settings.threads)
        rng = np.random.default_rng(settings.seed)
        qsdp = GeneralQsdp(mapping, targets, cost, size, centered, rng)
        W = np.zeros((size, 0)) if start is None else start_factor(start, qsdp, None)
        solver = SemidefiniteBmGlobal(qsdp, W, control, np.float64)
        result = run_to_result(solver, lam=None, labels=None)
    warn_unless_converged(result)
    return result


def _targets(b: Any) -> Floats:
    cure = "Give a vector with a value for each matrix of A."
    targets = arrays.numbers(b, "b", cure)
    if targets.ndim != 1 or len(targets) == 0:
        raise InputError(f"b has the shape {targets.shape}. {cure}")
    if not np.abs(targets).max() <= LARGEST:
        at = int(np.argmin(np.abs(targets) <= LARGEST))
        raise InputError(f"b[{at}] is {targets[at]}. Give a number within ±{LARGEST:g}.")
    return targets


def _cost(C: Any, centered: bool) -> tuple[Times, int]:
    rows, cols, values, size = symmetric_entries(C, "C")
    if size <= centered:
        raise InputError(f"C is {size} × {size}, which leaves only X = 0. Give a larger problem.")
    require_memory(POINT_BYTES * size, f"a problem of size {size:,}", "Give a smaller one.")
    sparse = scipy.sparse.csr_array((values, (rows, cols)), (size, size))
    matrix: Any = sparse.toarray() if sparse.nnz > _DENSE * size**2 else sparse
    return matrix.__matmul__, size
