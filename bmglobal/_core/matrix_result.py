"""The result of `minimize`, and what a completion has in common with it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bmglobal._core.result import Result
from bmglobal._errors import InputError
from bmglobal._input import ids
from bmglobal._limits import require_memory
from bmglobal._types import Floats, Indices

_CHUNK = 1 << 16  # factor values that predict gathers at once: they stay in the cache


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MatrixResult(Result):
    """A matrix X = U diag(s) Vᵀ, and the proof of how good it is.

    Attributes
    ----------
    U, s, V : ndarray
        The thin SVD of X, with ``s`` positive and falling. For X ⪰ 0, V is U.
    rank : int
    shape : tuple of int
    lam : float
    objective : float
    gap : float
        The relative gap: the optimum is at least ``objective - gap * abs(objective)``.
    tol : float
    converged : bool
        Whether ``gap <= tol``.
    status : Status
    history : tuple of Record
        One record for each outer iteration.
    seconds : float
    """

    __module__ = "bmglobal"

    U: Floats
    s: Floats
    V: Floats
    lam: float

    _KIND = "matrix"

    def __post_init__(self) -> None:
        if not self.U.shape[1:] == self.V.shape[1:] == self.s.shape:
            raise ValueError("the factors do not fit together")

    @property
    def rank(self) -> int:
        return len(self.s)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.U), len(self.V)

    def predict(self, rows: Any, cols: Any) -> Any:
        """The prediction at each cell ``(rows[i], cols[i])``: an array, or a float for one.

        That is X, plus any offsets; under the logistic loss, the probability of the label 1. Ids
        are labels if the data had them, and otherwise positions. The two arguments broadcast. For a
        label that the data did not have, X and its own offset are 0.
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
        """X, plus any offsets, as an array. Its rows and columns are in the order of any labels."""
        m, n = self.shape
        require_memory(8 * m * n, f"a dense {m:,} × {n:,} array", "Use predict(rows, cols).")
        return self._dense()

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}(shape={self.shape}, lam={self.lam:g}, rank={self.rank}, "
            f"objective={self.objective:.10g}, gap={self.gap:.1e}, status='{self.status}')"
        )

    def _dense(self) -> Floats:
        return (self.U * self.s) @ self.V.T

    def _positions(self, axis: int, wanted: Any, name: str) -> Indices:
        return ids.positions(wanted, self.shape[axis], name)

    def _at(self, rows: Indices, cols: Indices) -> Floats:
        out, step = np.empty(len(rows)), max(1, _CHUNK // max(1, self.rank))
        for first in range(0, len(out), step):
            chunk = slice(first, first + step)
            out[chunk] = np.einsum("ij,ij->i", self.U[rows[chunk]] * self.s, self.V[cols[chunk]])
        out[(rows == ids.UNKNOWN) | (cols == ids.UNKNOWN)] = 0
        return out
