"""``bmglobal.solve_qsdp``."""

from typing import Any

import numpy as np
import scipy.sparse

from bmglobal._core.control import RunControl
from bmglobal._core.result import warn_unless_converged
from bmglobal._core.settings import DEFAULT_MAX_ITER, DEFAULT_TOL, Callback, checked_settings
from bmglobal._errors import InputError
from bmglobal._input import arrays, keywords
from bmglobal._kernels.threads import serial_blas
from bmglobal._limits import POINT_BYTES, require_memory
from bmglobal._semidefinite.conversion import run_to_result, start_factor
from bmglobal._semidefinite.general_qsdp import GeneralQsdp, Times
from bmglobal._semidefinite.linear_maps import LARGEST, linear_map, symmetric_entries
from bmglobal._semidefinite.problem import SemidefiniteProblem
from bmglobal._semidefinite.result import EmbeddingResult
from bmglobal._types import Floats

_DENSE = 0.2  # the share of nonzero entries from which C is multiplied as a dense array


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
    """Minimise ½‖A(X) - b‖² + ⟨C, X⟩ over X ⪰ 0, with X e = 0 if ``centered``.

    There is no duality gap in general: the result's ``gap`` is a residual, and no bound.

    Parameters
    ----------
    A
        A list of p symmetric n × n matrices, sparse or dense, with A(X)_k = ⟨A_k, X⟩. Or an object
        with two methods: ``forward(W, H)`` returns the vector A((W Hᵀ + H Wᵀ) / 2) for n × k
        factors, and ``adjoint(y, B)`` returns (Σ y_k A_k) B for an n × k block.
    b : array of shape (p,)
    C : symmetric n × n array or sparse matrix
    centered : bool
        Whether the rows of X must sum to zero.
    start : EmbeddingResult or array of shape (n, k), optional
        A warm start: an earlier result, or W with X = W Wᵀ.
    tol, max_iter, max_time, max_rank, n_threads, random_state, progress, callback
        As for `complete`.

    Returns
    -------
    EmbeddingResult
        With X = ``coordinates @ coordinates.T``.

    Raises
    ------
    InputError
        For bad input, and for a problem that is unbounded.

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
        solver = SemidefiniteProblem(qsdp, W, control, np.float64)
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
