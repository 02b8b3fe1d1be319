"""The steps on a residual that is 0 outside the observed cells, whatever the loss.

They call the compiled kernels through `SparseMatrix`. Under MPI a process holds the entries of some
columns, which its pattern calls its own. Without MPI, all columns are its own.
"""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bmglobal._completion.entries.entry_list import EntryList
from bmglobal._completion.entries.interface import Entries, Residual
from bmglobal._completion.entries.multipliers import SparseMultipliers
from bmglobal._core.subspace import RestrictedGradient, negated
from bmglobal._linalg.lowrank import LowRank
from bmglobal._linalg.rowwise import add_to_vector
from bmglobal._linalg.sparse import COLUMNS, ROWS, SparseMatrix, balanced_blocks
from bmglobal._types import Floats, Precision, Reals

_ROUNDING_UNITS = 1e3  # A sum that is within this many units of rounding counts as 0.


class SparseResidual(Residual):
    """A subclass gives the matrix R, whose weights are the curvatures, and evaluates the loss."""

    def __init__(self, entries: Entries, listed: EntryList, precision: Precision) -> None:
        self.entries, self.listed, self.precision = entries, listed, precision

    @abstractmethod
    def matrix(self) -> SparseMatrix: ...

    @abstractmethod
    def fit_along(self, directions: Floats) -> Floats:
        """Add the best multiples of orthonormal directions under the squared loss, and return them.

        Each direction has a number for each entry. This must come before any other use of R.
        """

    @abstractmethod
    def rounding_scale(self) -> float:
        """Return about the largest error in an entry of R, in units of float64's rounding."""

    def restricted(self, X: LowRank, P: Floats) -> RestrictedGradient:
        """Of Rᵀ [U, P] only inner products are needed, so each process keeps its own rows of it."""
        pattern, own = self.listed.pattern, self.matrix().own
        image = own.transposed_times(own.pattern.block((X.U, P), self.precision))
        own.free_transpose()  # A solve needs the most memory from here on.
        image = negated(image[:, : X.rank + P.shape[1]], pattern.own_tall)
        gradient = RestrictedGradient.of(_own_part(X, self.matrix()), P, image, pattern.own_tall)
        return replace(gradient, X=X, gather=pattern.all_columns)

    def curvatures(self) -> "_SparseCurvatures":
        return self._curvatures

    def change_along(self, left: Reals, right: Reals) -> "_SparseChange":
        R = self.matrix()
        R.free_transpose()
        sampled, squares = R.pattern.sample(left, right, self.precision)
        if (curvatures := R.weights()) is None:
            return _SparseChange(R, sampled.values(), squares)
        change = curvatures * sampled.values()
        squares = self.listed.processes.sum(float(np.dot(change, sampled.values())))
        return _SparseChange(R, change, squares)

    def sweeps(self, X: LowRank, offset_columns: int) -> "_SparseSweeps":
        return _SparseSweeps(self.matrix(), X, offset_columns)

    def expansion(self, factors: Reals) -> "_SparseExpansion":
        return _SparseExpansion(self.matrix(), factors)

    def sums_vanish(self) -> bool:
        values = self.matrix().values()
        sums, sizes = map(self.listed.row_and_column_sums, (values, np.abs(values)))
        of_an_entry = np.finfo(float).eps * self.rounding_scale()
        for side in ROWS, COLUMNS:
            rounding = np.finfo(self.precision).eps * sizes[side].max()
            rounding += of_an_entry * self.entries.counts[side].max()
            if not np.abs(sums[side]).max() <= _ROUNDING_UNITS * rounding:
                return False
        return True

    def multipliers(self, penalty: float, first: Reals | None) -> SparseMultipliers:
        return SparseMultipliers(self.matrix(), penalty, first)

    @cached_property
    def _curvatures(self) -> "_SparseCurvatures":
        return _SparseCurvatures(self.matrix(), self.listed)


class _SparseCurvatures:
    def __init__(self, R: SparseMatrix, listed: EntryList) -> None:
        self._R, self._listed = R, listed

    def times_on(self, side: int, block: Reals) -> Reals:
        return self._R.weight_matrix().times_on(side, block)

    def sums(self, side: int) -> Floats:
        return self._R.weight_sums(side)

    def largest(self) -> float:
        return self._largest

    def dense(self) -> Floats:
        return self._dense

    @cached_property
    def _largest(self) -> float:
        weights = self._R.weights()
        return 1.0 if weights is None else max(self._listed.largest_magnitude(weights), 1e-30)

    @cached_property
    def _dense(self) -> Floats:
        dense = np.zeros(self._R.shape)
        dense[self._listed.cells] = self._R.weight_matrix().values()
        return self._listed.processes.sum(dense)


@dataclass(frozen=True)
class _SparseChange:
    R: SparseMatrix
    values: Reals
    squares: float

    def times_on(self, side: int, block: Reals) -> Reals:
        return self.R.pattern.matrix(self.values).times_on(side, block)

    def apply(self, length: float) -> None:
        add_to_vector(self.R.writable_values(ROWS), length, self.values, self.R.pattern.tall)


class _SparseSweeps:
    """Each factor is held in float64, and rounded to the precision of R. The kernel updates both.

    The offsets' columns follow those of X. H has only the rows of this process's own columns.
    """

    def __init__(self, R: SparseMatrix, X: LowRank, offset_columns: int) -> None:
        self._R, self._rank, self._offsets = R, X.rank, slice(X.rank, X.rank + offset_columns)
        self._exact, self._rounded = balanced_blocks(
            _own_part(X, R), offset_columns, R.precision, R.own.pattern.tall
        )

    def half_sweep(
        self, side: int, offsets: tuple[Floats, Floats], lam: float, relaxation: float, steps: int
    ) -> Floats:
        pattern, (variable, constant) = self._R.pattern, offsets
        exact, own, opposite = self._exact[side], self._rounded[side], self._rounded[1 - side]
        variable = variable if side == ROWS else variable[pattern.own_columns]
        exact[:, self._offsets] = own[:, self._offsets] = variable
        opposite[:, self._offsets] = constant
        self._R.sweep(side, exact, own, opposite, lam, relaxation, steps)
        improved = exact[:, self._offsets].copy()
        return improved if side == ROWS else pattern.all_columns(improved)

    def factors(self) -> tuple[Floats, Floats]:
        self._rounded.clear()  # Under MPI, the whole of H needs their memory.
        W, H = (factor[:, : self._rank] for factor in self._exact)
        return W, self._R.pattern.all_columns(H)


class _SparseExpansion:
    def __init__(self, R: SparseMatrix, factors: Reals) -> None:
        self._R, self._factors = R, factors
        W, H = np.split(factors, [R.shape[ROWS]])
        parts = R.times_with_squares(ROWS, H), R.times_with_squares(COLUMNS, W)
        self.gradient, self.diagonal = map(np.vstack, zip(*parts, strict=True))

    def hessian_times(self, move: Reals) -> Reals:
        return self._R.hessian(self._factors, move, 0.0)

    def along_line(self, move: Reals) -> Floats:
        return self._R.line_coefficients(self._factors, move)


def _own_part(X: LowRank, R: SparseMatrix) -> LowRank:
    return replace(X, V=X.V[R.pattern.own_columns])
