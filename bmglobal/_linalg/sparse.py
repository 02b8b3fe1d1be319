"""Sparse matrices on a fixed pattern, and their kernels: products, sampling and sweeps.

Ω is the set of observed cells, and P_Ω(X) is X with zeros elsewhere. The model is X = W Hᵀ, and R
is a matrix on Ω, usually the residual P_Ω(X - M). B is a dense block, and ∘ multiplies entrywise.
The kernels in loops.pyx check nothing, so every shape is checked here.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from bmglobal import _kernels
from bmglobal._linalg import blocks
from bmglobal._linalg.compressed import CompressedRows
from bmglobal._linalg.lowrank import LowRank
from bmglobal._linalg.slices import Slices
from bmglobal._linalg.tall import TallSkinny
from bmglobal._linalg.transposition import Transposition
from bmglobal._processes.group import ALONE
from bmglobal._types import Floats, Indices, Pointers, Precision, Reals

ROWS, COLUMNS = 0, 1
_RUN = 256  # This many squares may be summed in float32 before the sum goes on in float64.


def kernel_width(columns: int, precision: Precision) -> int:
    """Return the width of the narrowest block that the kernels take: 8, or whole vectors."""
    lanes = blocks.LANES
    if columns > blocks.LANES and precision is np.float32:
        lanes = max(lanes, _kernels.loops.VECTOR_BYTES // 4)
    return max(lanes, -(-columns // lanes) * lanes)


def kernel_block(parts: Sequence[Reals], precision: Precision, tall: TallSkinny) -> Reals:
    """Return blocks side by side in the kernels' layout. One that has it already is not copied."""
    width = kernel_width(sum(part.shape[1] for part in parts), precision)
    first = parts[0]
    fits = first.shape[1] == width and first.dtype == precision and first.flags.c_contiguous
    return first if fits else tall.joined(parts, precision, width)


def balanced_blocks(
    X: LowRank, spare_columns: int, precision: Precision, tall: TallSkinny
) -> tuple[list[Floats], list[Reals]]:
    """Return U √s and V √s in the kernels' layout: both in float64, and both in ``precision``.

    These are the factors of the paper's equation (8). The spare columns that follow them are 0.
    """
    width = kernel_width(X.rank + spare_columns, precision)
    exact = [
        tall.copy(basis, blocks.empty(len(basis), width, np.float64), np.sqrt(X.s))
        for basis in (X.U, X.V)
    ]
    return exact, [kernel_block([factor], precision, tall) for factor in exact]


class SparsityPattern:
    """The cells Ω of a compressed-row matrix.

    The columns in each row must be in order. The arrays are only read. Here one process owns all of
    the columns, and `DistributedPattern` divides them among several.
    """

    processes = ALONE
    own_columns = slice(None)

    def __init__(self, starts: Pointers, indices: Indices, width: int, threads: int) -> None:
        rows = CompressedRows.of(starts, indices, width, threads)
        self.transposition = Transposition(rows, threads)
        self.sides = rows, self.transposition.columns
        self.shape, self.count = (len(starts) - 1, width), len(indices)
        self.threads, self.tall = threads, TallSkinny(threads)
        #: Products of blocks that have rows only for this process's own columns.
        self.own_tall = self.tall

    def all_columns(self, own: np.ndarray) -> np.ndarray:
        """Return an array with a row for each column, from the rows for this process's own."""
        return own

    @cached_property
    def slices(self) -> tuple[Slices, Slices]:
        return Slices.of(*self.sides), Slices.of(*self.sides[::-1])

    def counts(self, side: int) -> Pointers:
        """Return the number of entries in each row or column."""
        return np.diff(self.sides[side].starts)

    def matrix(self, by_row: Reals, weights: Reals | None = None) -> "SparseMatrix":
        """Return the matrix that has these values on the cells."""
        return SparseMatrix(self, by_row, weights)

    def subset(self, places: Pointers) -> "SparsityPattern":
        """Return some of the cells, which are given by their rising places in order of row."""
        rows = self.sides[ROWS]
        starts = np.searchsorted(places, rows.starts).astype(np.int64)
        return SparsityPattern(starts, rows.indices[places], self.shape[COLUMNS], self.threads)

    def ones(self, precision: Precision) -> "SparseMatrix":
        """Return the pattern as a matrix of 0 and 1, for products. Its values take no memory."""
        matrix = SparseMatrix(
            self, np.ndarray(self.count, precision, np.ones(1, precision), 0, (0,))
        )
        matrix._values[COLUMNS] = matrix._values[ROWS]
        return matrix

    def block(self, parts: Sequence[Reals], precision: Precision) -> Reals:
        return kernel_block(parts, precision, self.tall)

    def residual(
        self, W: Floats, H: Floats, values: Reals, precision: Precision
    ) -> "tuple[SparseMatrix, float]":
        """Compute R = P_Ω(W Hᵀ) - ``values`` and ‖R‖² in float64, and keep R in ``precision``."""
        R, squares = self.sample_by_row(W, H, values, np.float64, precision)
        return R, float(squares.sum())

    def sample(self, W: Floats, H: Floats, precision: Precision) -> "tuple[SparseMatrix, float]":
        """Return P_Ω(W Hᵀ), and its squared norm, computed in ``precision``."""
        sampled, squares = self.sample_by_row(W, H, np.zeros(0), precision, precision)
        return sampled, float(squares.sum())

    def sample_by_row(
        self, W: Reals, H: Reals, values: Reals, working: Precision, precision: Precision
    ) -> "tuple[SparseMatrix, Floats]":
        """Return P_Ω(W Hᵀ) less any ``values``, and the sum of the squares in each of its rows."""
        W, H = self.block([W], working), self.block([H], working)
        width = self.check(ROWS, [W], [H])
        rows = self.sides[ROWS]
        out = np.empty(len(rows.indices), precision)
        squares = np.zeros(rows.size)
        for call in rows.plan(width, self.threads, width * H.itemsize):
            _kernels.loops.residual(*call, rows.indices, values, W, H, out, squares)
        return SparseMatrix(self, out), squares

    def check(self, side: int, own: list[Reals], other: list[Reals]) -> int:
        """Check the shapes of blocks on this side and on the other, and return their width."""
        width = kernel_width(other[0].shape[1], other[0].dtype.type)
        for height, group in (self.shape[side], own), (self.shape[1 - side], other):
            for block in group:
                if block.shape != (height, width):
                    raise ValueError(f"blocks of shape {(height, width)} were expected")
        return width


class SparseMatrix:
    """A matrix on the observed entries, such as the residual R, in float32 or float64.

    A method's ``side`` says whether it acts as R (``ROWS``) or as Rᵀ (``COLUMNS``). ``own`` is
    the factor on that side. Only the two products take blocks that are not in the kernels' layout.
    With ``weights``, R is the gradient of a weighted quadratic, so a change Δ in X changes it by
    weights ∘ Δ.
    """

    def __init__(
        self, pattern: SparsityPattern, by_row: Reals, weights: Reals | None = None
    ) -> None:
        self.pattern = pattern
        self._weights: SparseMatrix | None = (
            None if weights is None else SparseMatrix(pattern, weights)
        )
        self._weight_sums: dict[int, Floats] = {}
        self.shape = pattern.shape
        self.precision: Precision = by_row.dtype.type
        self._values = {ROWS: by_row}

    @property
    def own(self) -> "SparseMatrix":
        """The part of the matrix that is in this process's own columns."""
        return self

    def values(self, side: int = ROWS) -> Reals:
        """Return the values in one side's order, which is filled from the other's on demand."""
        if side not in self._values:
            source = self._values[1 - side]
            self._values[side] = self.pattern.transposition.moved(source, side == COLUMNS)
        return self._values[side]

    def squared_norm(self) -> float:
        """Return ‖R‖²."""
        values = next(iter(self._values.values()))
        runs, rest = np.split(values, [len(values) // _RUN * _RUN])
        runs = runs.reshape(-1, _RUN)
        return float(np.einsum("ij,ij->i", runs, runs).sum(dtype=np.float64) + float(rest @ rest))

    def free_transpose(self) -> None:
        """Free the copy in column order, until it is next needed."""
        self.writable_values(ROWS)

    def weights(self, side: int = ROWS) -> Reals | None:
        return self._weights.values(side) if self._weights else None

    def weight_matrix(self) -> "SparseMatrix":
        return self._weights or self.pattern.ones(self.precision)

    def weight_sums(self, side: int) -> Floats:
        """Return the sum of the weights in each row or column."""
        if self._weights is None:
            return self.pattern.counts(side).astype(np.float64)
        if side not in self._weight_sums:
            self._weight_sums[side] = self._weights.sums(side)
        return self._weight_sums[side]

    def sums(self, side: int) -> Floats:
        """Return the sum of each row or column."""
        ones = np.ones((self.shape[1 - side], 1))
        return self._multiply(side, ones, squared=False)[0][:, 0].astype(np.float64)

    def times(self, block: Reals) -> Reals:
        """Return R B."""
        return self._multiply(ROWS, block, squared=False)[0]

    def transposed_times(self, block: Reals) -> Reals:
        """Return Rᵀ B."""
        return self._multiply(COLUMNS, block, squared=False)[0]

    def gram_times(self, block: Reals) -> Reals:
        """Return R Rᵀ B."""
        return self.times(self.transposed_times(block))

    def times_on(self, side: int, block: Reals) -> Reals:
        """Return R B or Rᵀ B."""
        return self._multiply(side, block, squared=False)[0]

    def times_with_squares(self, side: int, block: Reals) -> tuple[Reals, Reals]:
        """Return R B, and Ω (B ∘ B) for the 0/1 pattern Ω: a gradient and a Hessian's diagonal."""
        product, squares = self._multiply(side, block, squared=True)
        if self._weights:
            squares *= self._mean_weights(side)
        return product, squares

    def sweep(
        self,
        side: int,
        exact: Floats,
        own: Reals,
        other: Reals,
        lam: float,
        relaxation: float,
        steps: int,
    ) -> None:
        """Improve each row of the factor ``exact``, and keep its copy ``own`` and R in step."""
        width = self.pattern.check(side, [exact, own], [other])
        rows = self.pattern.sides[side]
        residuals = self.writable_values(side)
        plan = rows.sweep_plan(2 * steps * width, self.pattern.threads, width * other.itemsize)
        # sweep_template.h sets this size. It is rounded up to whole cache lines.
        most_rows, most_entries = rows.largest_group(plan)
        length = most_rows * (4 * width + 32) + 16 * (most_entries // 16 + 1)
        scratch = blocks.empty(plan.threads, length, self.precision)
        for call in plan:
            _kernels.loops.sweep(
                *call,
                rows.indices,
                residuals,
                self.weights(side),
                exact,
                own,
                other,
                lam,
                relaxation,
                steps,
                scratch,
            )

    def hessian(self, factors: Reals, move: Reals, lam: float) -> Reals:
        """Multiply the Hessian of ½‖R‖² + ½λ‖factors‖² by ``move``. Each is W stacked on H."""
        out = blocks.empty(len(move), move.shape[1], self.precision)
        for side in ROWS, COLUMNS:
            rows, width, operands = self._own_and_other(side, factors, move)
            own = self._split(out)[side]
            terms = rows.starts, rows.indices, self.values(side), self.weights(side)
            for tasks, threads, _ in rows.plan(4 * width, self.pattern.threads):
                _kernels.loops.hessian(tasks, threads, *terms, *operands, lam, own)
        return out

    def line_coefficients(self, factors: Reals, move: Reals) -> Floats:
        """Return the coefficients of t², t³ and t⁴ in ½‖R‖² at ``factors + t move``."""
        rows, width, operands = self._own_and_other(ROWS, factors, move)
        out = np.empty((rows.size, 3))
        terms = rows.starts, rows.indices, self.values(), self.weights()
        for tasks, threads, _ in rows.plan(3 * width, self.pattern.threads):
            _kernels.loops.line(tasks, threads, *terms, *operands, out)
        return np.asarray(out.sum(axis=0))

    def _multiply(self, side: int, block: Reals, squared: bool) -> list[Reals]:
        columns = block.shape[1]
        block = self.pattern.block([block], self.precision)
        width = self.pattern.check(side, [], [block])
        rows = self.pattern.sides[side]
        out = blocks.empty(rows.size, width, self.precision)
        values = self.values(side)
        if is_constant := values.strides == (0,) and len(values) > 0:
            values = np.full(rows.longest, values[0])
        squares = blocks.empty(rows.size, width, self.precision) if squared else None
        for call in rows.plan(width, self.pattern.threads, width * block.itemsize):
            _kernels.loops.multiply(*call, rows.indices, values, is_constant, block, out, squares)
        return [out[:, :columns]] if squares is None else [out[:, :columns], squares[:, :columns]]

    def _mean_weights(self, side: int) -> Reals:
        """Return each row's mean weight, which is accurate enough for a preconditioner."""
        counts = self.pattern.counts(side).clip(1)
        return np.asarray(self.weight_sums(side) / counts, self.precision)[:, None]

    def writable_values(self, side: int) -> Reals:
        """Return one side's values, to be changed. The other side's copy is dropped."""
        self._values = {side: self.values(side)}
        return self._values[side]

    def _split(self, stacked: Reals) -> tuple[Reals, Reals]:
        return stacked[: self.shape[0]], stacked[self.shape[0] :]

    def _own_and_other(
        self, side: int, factors: Reals, move: Reals
    ) -> tuple[CompressedRows, int, tuple[Reals, Reals, Reals, Reals]]:
        """Return one side's rows, the width, and the four operands that the kernels take."""
        current, moves = self._split(factors), self._split(move)
        width = self.pattern.check(
            side, [current[side], moves[side]], [current[1 - side], moves[1 - side]]
        )
        operands = current[side], current[1 - side], moves[side], moves[1 - side]
        return self.pattern.sides[side], width, operands
