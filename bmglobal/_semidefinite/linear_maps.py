"""Check the linear map and the cost of `solve_qsdp`, and put them in the solver's form."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse

from bmglobal._errors import InputError
from bmglobal._linalg.sparse import SparseMatrix, SparsityPattern
from bmglobal._semidefinite.general_qsdp import LinearMap, Times
from bmglobal._types import Floats, Indices
from bmglobal._validation import arrays

LARGEST = 1e30  # No number may be larger, since the solver takes eighth powers of their ratios.
_MATRIX = "Give a symmetric array or sparse matrix."
_ASYMMETRY = 1e-6  # This is relative to a matrix's largest entry, and over float32's rounding.
_KINDS = (
    "Give a list of symmetric matrices, or an object with the methods forward(W, H), which returns "
    "A((W H.T + H W.T) / 2), and adjoint(y, B), which returns A*(y) @ B."
)


def symmetric_entries(matrix: Any, name: str) -> tuple[Indices, Indices, Floats, int]:
    """Return the rows, columns and values of a symmetric matrix's nonzeros, and its size."""
    if scipy.sparse.issparse(matrix):
        rows, cols, values, shape = arrays.stored_entries(matrix, name, _MATRIX)
    else:
        table = arrays.numbers(matrix, name, _MATRIX)
        if table.ndim != 2:
            raise InputError(f"{name} has the shape {table.shape}. {_MATRIX}")
        rows, cols = (indices.astype(np.int32) for indices in np.nonzero(table))
        values, shape = table[rows, cols], table.shape
    if shape[0] != shape[1]:
        raise InputError(f"{name} has the shape {shape}. {_MATRIX}")
    if not np.abs(values).max(initial=0) <= LARGEST:
        at = int(np.argmin(np.abs(values) <= LARGEST))
        raise InputError(
            f"{name}[{rows[at]}, {cols[at]}] is {values[at]}. Give a number within ±{LARGEST:g}."
        )
    keys = np.minimum(rows, cols).astype(np.int64) << 32 | np.maximum(rows, cols)
    keys, pairs = np.unique(keys, return_inverse=True)
    skew = np.abs(np.bincount(pairs, values * np.sign(rows - cols), len(keys)))
    if skew.max(initial=0) > _ASYMMETRY * np.abs(values).max(initial=0):
        i, j = divmod(int(keys[skew.argmax()]), 1 << 32)
        raise InputError(
            f"{name} is not symmetric: [{i}, {j}] and [{j}, {i}] differ by {skew.max():g}. "
            "Average it with its transpose."
        )
    return np.append(rows, cols), np.append(cols, rows), np.tile(values / 2, 2), shape[0]


def linear_map(A: Any, count: int, size: int, threads: int) -> LinearMap:
    """Check that A gives ``count`` values from a ``size`` × ``size`` matrix, and wrap it."""
    if hasattr(A, "forward") and hasattr(A, "adjoint"):
        return _UserMap(A, count, size)
    if isinstance(A, str) or not (isinstance(A, Sequence) or np.ndim(A) == 3):
        raise InputError(f"A is a {type(A).__name__} of the wrong form. {_KINDS}")
    if len(A) != count:
        raise InputError(f"A has {len(A)} matrices, and b {count} values. Give one value for each.")
    return _MatrixList(A, size, threads)


class _MatrixList:
    """A(X) = (⟨A_1, X⟩, ⟨A_2, X⟩, ...) needs only the entries of X where some matrix has one."""

    def __init__(self, matrices: Sequence[Any], size: int, threads: int) -> None:
        keys, values = [], []
        for number, matrix in enumerate(matrices):
            rows, cols, own, side = symmetric_entries(matrix, f"A[{number}]")
            if side != size:
                raise InputError(f"A[{number}] is {side} × {side}. Give {size} × {size}, as C is.")
            keys.append(rows.astype(np.int64) * size + cols)
            values.append(own)
        # The cell (0, 0) is always there, because the kernels need at least one.
        cells, places = np.unique(np.concatenate([*keys, np.zeros(1, int)]), return_inverse=True)
        numbers = np.repeat(np.arange(len(keys)), [len(own) for own in keys])
        self._map = scipy.sparse.csr_array(
            (np.concatenate(values), (numbers, places[:-1])), (len(keys), len(cells))
        )
        self._transposed = self._map.T.tocsr()
        starts = np.searchsorted(cells, np.arange(size + 1) * size).astype(np.int64)
        indices = (cells % size).astype(np.int32)
        self._cells = SparsityPattern(starts, indices, size, threads)

    def forward(self, W: Floats, H: Floats) -> Floats:
        return np.asarray(self._map @ self._cells.sample(W, H, np.float64)[0].values())

    def adjoint(self, y: Floats) -> Times:
        return SparseMatrix(self._cells, np.asarray(self._transposed @ y)).times


class _UserMap:
    """The user's own map gets arrays that it cannot change, and its answers are checked."""

    def __init__(self, A: Any, count: int, size: int) -> None:
        self._A, self._count = A, count
        rng = np.random.default_rng(0)
        (W, H), y = rng.standard_normal((2, size, 2)), rng.standard_normal(count)
        image = self.forward(W, H)
        both = [np.vdot(H, self.adjoint(y)(W)), np.vdot(W, self.adjoint(y)(H))]
        if np.ptp([y @ image, *both]) > _ASYMMETRY * np.linalg.norm(y) * np.linalg.norm(image):
            raise InputError(
                f"A.adjoint is not the adjoint of A.forward: y · forward(W, H) is {y @ image:.6g}, "
                f"but the sum of H * adjoint(y, W) is {both[0]:.6g}, and that of W * adjoint(y, H) "
                f"is {both[1]:.6g}. {_KINDS}"
            )

    def forward(self, W: Floats, H: Floats) -> Floats:
        return _answer(self._A.forward(_locked(W), _locked(H)), (self._count,), "A.forward")

    def adjoint(self, y: Floats) -> Times:
        return lambda B: _answer(self._A.adjoint(_locked(y), _locked(B)), B.shape, "A.adjoint")


def _locked(array: Floats) -> Floats:
    view = array.view()
    view.flags.writeable = False
    return view


def _answer(values: Any, shape: tuple[int, ...], name: str) -> Floats:
    answer = arrays.numbers(values, f"what {name} returns", _KINDS)
    if answer.shape != shape:
        raise InputError(f"{name} returns the shape {answer.shape}, not {shape}. {_KINDS}")
    if not np.isfinite(answer).all():
        raise InputError(f"{name} returns NaN or infinity. Correct it.")
    return answer.copy()
