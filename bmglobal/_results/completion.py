"""The result of matrix completion."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bmglobal._errors import InputError
from bmglobal._limits import require_memory
from bmglobal._results import ids
from bmglobal._results.result import Result
from bmglobal._types import Floats, Indices

_CHUNK = 1 << 16  # factor values that predict gathers at once: they stay in the cache


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CompletionResult(Result):
    """A completed matrix X = U diag(s) Vᵀ, and the proof of how good it is.

    Attributes
    ----------
    U, s, V : ndarray
        The thin SVD of X, with ``s`` positive and falling.
    rank : int
    lam : float
    objective : float
    gap : float
        The relative duality gap: the optimum is at least ``objective * (1 - gap)``.
    tol : float
    converged : bool
        Whether ``gap <= tol``.
    status : Status
    history : tuple of Record
        One record for each outer iteration.
    seconds : float
    shape : tuple of int
    observed : int
        The number of observed entries.
    test_rmse : float or None
    row_labels, col_labels : tuple or None
        The label of each row of U and of V, for data from a DataFrame or a text file.
    """

    U: Floats
    s: Floats
    V: Floats
    lam: float
    observed: int
    test_rmse: float | None
    row_labels: ids.Labels | None
    col_labels: ids.Labels | None

    _KIND = "completion"

    def __post_init__(self) -> None:
        for factor, labels in (self.U, self.row_labels), (self.V, self.col_labels):
            if factor.shape[1:] != self.s.shape or len(labels or factor) != len(factor):
                raise ValueError("the factors and the labels do not fit together")

    @property
    def rank(self) -> int:
        return len(self.s)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.U), len(self.V)

    def predict(self, rows: Any, cols: Any) -> Any:
        """X at the cells ``(rows[i], cols[i])``: an array, or a float for one cell.

        Ids are labels if the data had them, and otherwise positions. The two arguments broadcast.
        A label that the data did not have is predicted as 0.
        """
        found = self._positions(0, rows, "rows"), self._positions(1, cols, "cols")
        try:
            i, j = np.broadcast_arrays(*found)
        except ValueError:
            raise InputError(
                f"rows has shape {found[0].shape} and cols {found[1].shape}. Give one column for "
                "each row, or a single id for either."
            ) from None
        return self._at(i.ravel(), j.ravel()).reshape(i.shape)[()]

    def to_dense(self) -> Floats:
        """X as an array, its rows and columns in the order of the labels."""
        m, n = self.shape
        require_memory(8 * m * n, f"a dense {m:,} × {n:,} array", "Use predict(rows, cols).")
        return (self.U * self.s) @ self.V.T

    def __repr__(self) -> str:
        return (
            f"CompletionResult(shape={self.shape}, lam={self.lam:g}, rank={self.rank}, "
            f"objective={self.objective:.10g}, gap={self.gap:.1e}, status='{self.status}')"
        )

    @cached_property
    def _lookups(self) -> list[ids.Lookup | None]:
        both = self.row_labels, self.col_labels
        return [None if labels is None else ids.Lookup(labels) for labels in both]

    def _positions(self, axis: int, wanted: Any, name: str) -> Indices:
        lookup = self._lookups[axis]
        if lookup is None:
            return ids.positions(wanted, self.shape[axis], name)
        return lookup(ids.as_labels(wanted), name)

    def _at(self, rows: Indices, cols: Indices) -> Floats:
        out, step = np.empty(len(rows)), max(1, _CHUNK // max(1, self.rank))
        for first in range(0, len(out), step):
            chunk = slice(first, first + step)
            out[chunk] = np.einsum("ij,ij->i", self.U[rows[chunk]] * self.s, self.V[cols[chunk]])
        out[(rows == ids.UNKNOWN) | (cols == ids.UNKNOWN)] = 0
        return out
