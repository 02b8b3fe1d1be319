"""Sparse matrices whose columns are divided among processes, while dense blocks are replicated.

Each process holds the entries of one range of columns. The solver has no more rows than columns, so
the rows are the longer, and each of them is spread over all the processes. Then

- Rᵀ B is computed for a process's own columns, and the parts are put together;
- R B is a sum of one term from each process, and is the smaller of the two;
- a half-sweep over the columns needs no messages, and one over the rows sums what each row needs.

No entry and no residual is ever sent. See `SparsityPattern` and `SparseMatrix` for the methods.
"""

from dataclasses import dataclass

import numpy as np

from bmglobal._linalg import blocks
from bmglobal._linalg.sorting import row_ranges
from bmglobal._linalg.sparse import COLUMNS, ROWS, SparseMatrix, SparsityPattern
from bmglobal._linalg.tall import TallSkinny
from bmglobal._processes.group import ProcessGroup
from bmglobal._types import Floats, Pointers, Precision, Reals

_COLUMN_COST = 8  # A column costs as much as this many entries, beside its own.
_IN_CACHE = 1 << 16  # entries
_DIVIDED_WORK = 2_000_000  # Under this many multiply-adds, an inner product is not worth a message.


def column_bounds(counts: Pointers, parts: int) -> Pointers:
    """Cut columns with these numbers of entries into ranges of about equal cost."""
    costs = np.cumsum(counts + _COLUMN_COST)
    middles = costs - (counts + _COLUMN_COST) / 2
    return np.searchsorted(middles, np.linspace(0, costs[-1], parts + 1)).astype(np.int64)


@dataclass(frozen=True)
class SummingTall(TallSkinny):
    """Products of blocks of which each process has only some rows."""

    processes: ProcessGroup

    def inner(self, left: Reals, right: Reals) -> Reals:
        return self.processes.sum(super().inner(left, right))


@dataclass(frozen=True)
class ReplicatedTall(SummingTall):
    """Products of blocks that every process has whole. A large inner product is divided."""

    def inner(self, left: Reals, right: Reals) -> Reals:
        if left.size * right.shape[1] < _DIVIDED_WORK:
            return TallSkinny.inner(self, left, right)
        own = slice(*self.processes.own_range(len(left)))
        return super().inner(left[own], right[own])


class DistributedPattern(SparsityPattern):
    """Process p holds the columns ``bounds[p]:bounds[p + 1]``, as a pattern of its ``own``.

    ``shape``, ``count`` and `counts` are those of the whole. ``sides`` are the process's own.
    """

    def __init__(self, own: SparsityPattern, bounds: Pointers, processes: ProcessGroup) -> None:
        self.own, self.bounds, self.processes = own, bounds, processes
        self.own_columns = slice(*bounds[processes.index : processes.index + 2].tolist())
        self.sides, self.threads = own.sides, own.threads
        self.tall = ReplicatedTall(own.threads, processes)
        self.own_tall = SummingTall(own.threads, processes)
        self._counts = processes.sum(own.counts(ROWS)), self.all_columns(own.counts(COLUMNS))
        self.shape = own.shape[ROWS], int(bounds[-1])
        self.count = int(self._counts[ROWS].sum())

    def all_columns(self, own: np.ndarray) -> np.ndarray:
        whole = np.empty((int(self.bounds[-1]), *own.shape[1:]), own.dtype)
        whole[self.own_columns] = own
        self.processes.fill_rows(whole, self.bounds)
        return whole

    def counts(self, side: int) -> Pointers:
        return self._counts[side]

    def matrix(self, by_row: Reals, weights: Reals | None = None) -> SparseMatrix:
        return DistributedMatrix(self, self.own.matrix(by_row, weights))

    def ones(self, precision: Precision) -> SparseMatrix:
        return DistributedMatrix(self, self.own.ones(precision))

    def subset(self, places: Pointers) -> SparsityPattern:
        return DistributedPattern(self.own.subset(places), self.bounds, self.processes)

    def sample_by_row(
        self, W: Reals, H: Reals, values: Reals, working: Precision, precision: Precision
    ) -> tuple[SparseMatrix, Floats]:
        own, squares = self.own.sample_by_row(W, H[self.own_columns], values, working, precision)
        return DistributedMatrix(self, own), self.processes.sum(squares)


class DistributedMatrix(SparseMatrix):
    """A matrix on a distributed pattern. Its values are those of this process's own entries."""

    pattern: DistributedPattern

    def __init__(self, pattern: DistributedPattern, own: SparseMatrix) -> None:
        self.pattern, self.shape, self.precision = pattern, pattern.shape, own.precision
        self._own, self._sum = own, pattern.processes.sum
        self._weights = own._weights and DistributedMatrix(pattern, own._weights)
        self._weight_sums = {}

    @property
    def own(self) -> SparseMatrix:
        return self._own

    def values(self, side: int = ROWS) -> Reals:
        return self.own.values(side)

    def writable_values(self, side: int) -> Reals:
        return self.own.writable_values(side)

    def squared_norm(self) -> float:
        return self._sum(self.own.squared_norm())

    def gram_times(self, block: Reals) -> Reals:
        """Rᵀ B stays where it is computed."""
        return self._sum(self.own.gram_times(block))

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
        """Here the factor H has only the rows of this process's columns."""
        if side == COLUMNS:
            self.own.sweep(side, exact, own, other, lam, relaxation, steps)
        else:
            exact += self._row_moves(own, other, lam, relaxation, steps)
            own[:] = exact

    def hessian(self, factors: Reals, move: Reals, lam: float) -> Reals:
        image = self.own.hessian(self._own_stack(factors), self._own_stack(move), 0.0)
        top, bottom = self._split(image)
        whole = np.vstack([self._sum(top), self.pattern.all_columns(bottom)])
        blocks.add_multiple(whole, lam, move)
        return whole

    def line_coefficients(self, factors: Reals, move: Reals) -> Floats:
        own = self.own.line_coefficients(self._own_stack(factors), self._own_stack(move))
        return self._sum(own)

    def _multiply(self, side: int, block: Reals, squared: bool) -> list[Reals]:
        if side == COLUMNS:
            return list(map(self.pattern.all_columns, self.own._multiply(side, block, squared)))
        own = self.own._multiply(side, block[self.pattern.own_columns], squared)
        return list(map(self._sum, own))

    def _own_stack(self, stacked: Reals) -> Reals:
        W, H = self._split(stacked)
        return np.vstack([W, H[self.pattern.own_columns]])

    def _row_moves(self, W: Reals, H: Reals, lam: float, relaxation: float, steps: int) -> Reals:
        """Take the CG steps of sweep_template.h on all rows at once, and update R.

        Each process finds the directions of some of the rows, and sends them to the others.
        """
        processes = self.pattern.processes
        bounds, own_rows = processes.even_bounds(len(W)), slice(*processes.own_range(len(W)))
        gradient, diagonal = (
            processes.sum_rows(part, bounds) for part in self.own._multiply(ROWS, H, squared=True)
        )
        blocks.add_multiple(gradient, lam, W[own_rows])
        if self._weights:
            diagonal *= self._mean_weights(ROWS)[own_rows]
        diagonal += lam
        move, direction = np.zeros_like(gradient), np.empty_like(W)
        own_direction, lengths = direction[own_rows], np.zeros(len(W), self.precision)
        own_direction[:], slopes = 0, np.zeros(len(gradient), self.precision)
        for step in range(steps):
            preconditioned = gradient / diagonal
            previous, slopes = slopes, _row_dots(gradient, preconditioned)
            if step == 0:
                floors = (16 * np.finfo(self.precision).eps) ** 2 * slopes
            slopes[slopes <= floors] = 0  # Such a row's gradient is only rounding.
            own_direction *= _ratios(slopes, previous)[:, None]
            own_direction -= preconditioned
            processes.fill_rows(direction, bounds)
            change, squares = self._change_along(direction, H)
            curvatures = squares[own_rows] + lam * _row_dots(own_direction, own_direction)
            lengths[own_rows] = _ratios(slopes, curvatures)
            processes.fill_rows(lengths, bounds)
            move += own_direction * (relaxation * lengths[own_rows, None])
            if step < steps - 1:
                image = processes.sum_rows(change.times(H), bounds)
                blocks.add_multiple(image, lam, own_direction)
                gradient += image * lengths[own_rows, None]
            _add_row_multiples(self.writable_values(ROWS), relaxation * lengths, change)
            del change
        direction[own_rows] = move
        processes.fill_rows(direction, bounds)
        return direction

    def _change_along(self, direction: Reals, H: Reals) -> tuple[SparseMatrix, Reals]:
        """Return how this process's R changes as W moves, and each row's curvature of the loss."""
        pattern, precision = self.pattern.own, self.precision
        change, squares = pattern.sample_by_row(direction, H, np.zeros(0), precision, precision)
        if (weights := self.weights()) is not None:
            unweighted, change = change.values(), pattern.matrix(weights * change.values())
            squares = pattern.matrix(unweighted * change.values()).sums(ROWS)
        return change, self._sum(squares).astype(precision)


def _add_row_multiples(out: Reals, multiples: Reals, terms: SparseMatrix) -> None:
    """Add each row of a matrix, times its own multiple, to values in order of row."""
    starts, values = terms.pattern.sides[ROWS].starts, terms.values()
    for first, last in row_ranges(starts, _IN_CACHE):
        entries = slice(starts[first], starts[last])
        scaled = np.repeat(multiples[first:last], np.diff(starts[first : last + 1]))
        scaled *= values[entries]
        out[entries] += scaled


def _row_dots(a: Reals, b: Reals) -> Reals:
    return np.asarray(np.einsum("ij,ij->i", a, b))


def _ratios(numerators: Reals, denominators: Reals) -> Reals:
    """Divide, with 0 for a row that has nothing left to gain."""
    ratios = np.zeros_like(numerators)
    np.divide(numerators, denominators, out=ratios, where=denominators > 0)
    return ratios
