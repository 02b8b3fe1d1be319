"""Compute on the graph whose edges are the pairs of points with a known distance.

Row i of a block W is the position of point i. For a weight w_e on each pair e = (i, j), the
Laplacian is L = Σ w_e (e_i - e_j)(e_i - e_j)ᵀ. A loss on the squared distances has such a Laplacian
as its gradient in X = W Wᵀ. The solvers reach the kernels in pairs.pyx through this module.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy.sparse

from bmglobal import _kernels
from bmglobal._kernels import stress
from bmglobal._kernels.contention import team
from bmglobal._linalg import blocks
from bmglobal._linalg.sorting import bucket, row_numbers
from bmglobal._linalg.steihaug import Hessian
from bmglobal._linalg.symmetric import Symmetric, SymmetricOperator
from bmglobal._types import Floats, Indices, Mask, Precision, Reals

_GROUP = 4  # The kernels take a point's neighbours this many at a time.
_TASK_COST = 2048  # A thread's task has about this many neighbours.
_POINT_COST = 4  # A point's own row costs as much as this many neighbours.
# With fewer neighbours × width, starting threads three times in a CG step costs more than it saves.
_THREADED_WORK = 400_000
_STRESS_WIDTH = 16  # A term of the stress costs about as much as a product of this width.
# A graph is cheap to factorise if it has at most this many pairs for each point, and its envelope
# is at most this fraction of n² (a random graph's is about 0.4) and at most this size.
_MOST_PAIRS_PER_POINT, _LARGEST_ENVELOPE_FRACTION, _LARGEST_ENVELOPE = 50, 0.2, 2e7
# S = L + λ I is shifted by this times |λ| before it is inverted. With λ < 0, a factor of 1 would
# leave L itself, which is singular.
_SHIFT = 1.1


class Graph:
    """A graph has ``size`` points, and at least one pair ``heads[e]`` ≠ ``tails[e]`` of them.

    Point i has the neighbours ``indices[starts[i]:starts[i + 1]]``, so each pair is listed twice.
    """

    def __init__(self, size: int, heads: Indices, tails: Indices, threads: int) -> None:
        self.size, self.heads, self.tails, self._threads = size, heads, tails, threads
        ends = np.concatenate([heads, tails])
        unpadded_starts, places = bucket(ends, size)
        self.starts = np.zeros(size + 1, np.int64)
        padded_degrees = -(-np.diff(unpadded_starts) // _GROUP) * _GROUP
        np.cumsum(padded_degrees, out=self.starts[1:])
        places = places + (self.starts - unpadded_starts)[ends]
        # The padding names the point itself as a neighbour, by a dummy pair whose values are 0.
        self.indices = row_numbers(self.starts)
        self.indices[places] = np.concatenate([tails, heads])
        self._pairs = np.full(len(self.indices), len(heads), np.intp)
        self._pairs[places] = np.tile(np.arange(len(heads)), 2)

        cost = self.starts + _POINT_COST * np.arange(size + 1)
        count = blocks.panel_count(int(cost[-1]) // _TASK_COST)
        cuts = np.searchsorted(cost, np.arange(count + 1) * cost[-1] // count)
        self.tasks = np.unique(cuts).astype(np.int64)

    def inner(self, W: Floats, H: Floats) -> Floats:
        """Return (W_i - W_j) · (H_i - H_j) for each pair: its squared distance, if H is W."""
        return np.asarray(self._inner(W, H, 1)[0])

    def inner_and_squares(self, W: Floats, H: Floats) -> tuple[Floats, Floats]:
        """Return ``inner(W, H)`` and ``inner(H, H)``, in one pass."""
        mixed, squares = self._inner(W, H, 2)
        return mixed, squares

    def _inner(self, W: Floats, H: Floats, rows: int) -> Floats:
        first = self.padded_block(W, np.float64)
        second = first if H is W else self.padded_block(H, np.float64)
        if first.shape != second.shape:
            raise ValueError("the blocks do not fit together")
        out = np.empty((rows, len(self.heads)))
        threads = self.threads(first.shape[1])
        _kernels.pairs.inner(threads, self.heads, self.tails, first, second, out)
        return out

    def neighbours(self, point: int) -> tuple[Indices, np.ndarray]:
        """Return a point's neighbours, and the pair that it forms with each."""
        places = slice(self.starts[point], self.starts[point + 1])
        is_real = self.indices[places] != point
        return self.indices[places][is_real], self._pairs[places][is_real]

    def among(self, is_kept: Mask) -> tuple["Graph | None", Mask]:
        """Return the graph of the kept points, or None if they have no pair, and its pairs."""
        pairs = is_kept[self.heads] & is_kept[self.tails]
        numbers = (np.cumsum(is_kept) - 1).astype(np.int32)
        ends = numbers[self.heads[pairs]], numbers[self.tails[pairs]]
        return Graph(int(is_kept.sum()), *ends, self._threads) if pairs.any() else None, pairs

    def degrees(self, values: Floats) -> Floats:
        """Sum, at each point, the values of its pairs."""
        sums = (np.bincount(ends, values, self.size) for ends in (self.heads, self.tails))
        return np.asarray(sum(sums))

    def matrix(self, values: Floats) -> scipy.sparse.csr_matrix:
        """Return the symmetric matrix of the pairs' values, with stored zeros on its diagonal."""
        arrays = self.per_neighbour(values, np.float64), self.indices.copy(), self.starts.copy()
        return scipy.sparse.csr_matrix(arrays, (self.size, self.size))

    @cached_property
    def is_cheap_to_factorise(self) -> bool:
        """Tell whether a sparse factorisation is cheap, as it is if only near pairs are known.

        The envelope of a band ordering bounds the fill-in and is quick to find. The ordering that
        the factorisation itself uses does better.
        """
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        if len(self.heads) > _MOST_PAIRS_PER_POINT * self.size:
            return False
        order = reverse_cuthill_mckee(self.matrix(np.ones(len(self.heads))), symmetric_mode=True)
        places = np.argsort(order)
        heads, tails = places[self.heads], places[self.tails]
        first_columns = np.arange(self.size)
        np.minimum.at(first_columns, np.maximum(heads, tails), np.minimum(heads, tails))
        envelope = int((np.arange(self.size) - first_columns).sum())
        return envelope <= min(_LARGEST_ENVELOPE_FRACTION * self.size**2, _LARGEST_ENVELOPE)

    def solver(self, weights: Floats, shift: float) -> Callable[[Floats], Floats] | None:
        """Return the product with (L + shift I)⁻¹, or None if it is dear or not definite."""
        from scipy.sparse.linalg import splu

        if not self.is_cheap_to_factorise:
            return None
        matrix = scipy.sparse.diags(self.degrees(weights) + shift) - self.matrix(weights)
        try:
            # With no pivoting this is Cholesky's method, and stable if every pivot is positive.
            factors = splu(
                matrix.tocsc(),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0,
                options={"SymmetricMode": True},
            )
        except RuntimeError:  # A pivot was 0.
            return None
        definite = (factors.perm_r == factors.perm_c).all() and (factors.U.diagonal() > 0).all()
        return factors.solve if definite else None

    def hessian(
        self, W: Floats, slopes: Floats, curvatures: Floats, shift: float, precision: Precision
    ) -> Hessian:
        """Return the Hessian of Σ φ_e(‖W_i - W_j‖²) + shift ‖W‖², from each φ' and φ''."""
        rounded = self.padded_block(W, precision)
        first_order = self.per_neighbour(2 * slopes, precision)
        second_order = self.per_neighbour(4 * curvatures, precision)
        terms = self.starts, self.indices, first_order, second_order, rounded, 2 * shift
        threads = self.threads(rounded.shape[1])

        def moments() -> tuple[Reals, Reals]:
            squares, means = np.empty_like(rounded), np.empty_like(rounded)
            call = self.tasks, threads, self.starts, self.indices
            _kernels.pairs.moments(*call, second_order, rounded, squares, means)
            return squares, means

        work = len(self.indices) * rounded.shape[1]
        return Hessian(terms, rounded.shape, precision, self.tasks, threads, work, moments)

    def stress(
        self, lower: Floats, upper: Floats, weights: Floats
    ) -> Callable[[Floats], tuple[float, Floats]]:
        """Return a function of the points that gives Σ w e², and half of its gradient.

        For each pair, e is how far the distance of its points lies outside its bounds.
        """
        terms = np.column_stack(
            [self.per_neighbour(v, np.float64) for v in (lower, upper, weights)]
        )

        def evaluate(points: Floats) -> tuple[float, Floats]:
            if points.ndim != 2 or len(points) != self.size or points.shape[1] == 0:
                raise ValueError(f"{self.size} points were expected")
            points = np.ascontiguousarray(points, np.float64)
            gradient, totals = np.empty_like(points), np.empty(self.size)
            call = self.tasks, self.threads(_STRESS_WIDTH), self.starts, self.indices
            stress.stress(*call, terms, points, gradient, totals)
            return float(totals.sum()) / 2, gradient

        return evaluate

    def per_neighbour(self, values: Floats, precision: Precision) -> Reals:
        """Rearrange a value for each pair into one for each place in ``indices``."""
        extended = np.zeros(len(self.heads) + 1, precision)
        extended[:-1] = values
        return extended.take(self._pairs, mode="clip")

    def padded_block(self, block: Reals, precision: Precision) -> Reals:
        """Put a block in the kernels' layout, and check its height, since they do not."""
        if len(block) != self.size:
            raise ValueError(f"a block of {self.size} rows was expected")
        return blocks.padded(block, precision)

    def threads(self, width: int) -> int:
        return team(self._threads) if len(self.indices) * width >= _THREADED_WORK else 1


class Laplacian(Symmetric):
    """This matrix is L + shift I, for a graph's Laplacian L with weights of either sign."""

    centered = True

    def __init__(self, graph: Graph, weights: Floats, shift: float) -> None:
        self.size, self._graph, self._shift = graph.size, graph, shift
        self._pair_weights = weights
        self._weights = graph.per_neighbour(weights, np.float64)

    def times(self, block: Floats) -> Floats:
        padded = self._graph.padded_block(block, np.float64)
        out = blocks.empty(self.size, padded.shape[1], np.float64)
        self._multiply(padded, 1.0, 0.0, 0.0, out)
        return out[:, : block.shape[1]]

    def recurrence_step(self, block: Floats, scale: float, shift: float, older: Floats) -> None:
        if not block.shape == older.shape == (self.size, blocks.padded_width(block.shape[1])):
            raise ValueError("the blocks are not in the kernels' layout")
        self._multiply(block, scale, shift, -1.0, older)

    def shift_inverted(self) -> tuple[Symmetric, float] | None:
        c = _SHIFT * abs(self._shift)
        solve = self._graph.solver(self._pair_weights, self._shift + c) if c else None
        if solve is None:
            return None
        return SymmetricOperator(self.size, True, lambda block: block - c * solve(block)), c

    def _multiply(
        self, block: Floats, scale: float, shift: float, beta: float, out: Floats
    ) -> None:
        """Set ``out = (scale S + shift I) block + beta out``, where S is this matrix."""
        graph = self._graph
        _kernels.pairs.laplacian(
            graph.tasks,
            graph.threads(block.shape[1]),
            graph.starts,
            graph.indices,
            self._weights,
            block,
            scale,
            shift + scale * self._shift,
            beta,
            out,
        )
