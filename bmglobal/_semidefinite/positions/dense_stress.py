"""Evaluate the stress by products of matrices, which is far quicker if most pairs are known.

The squared lengths are ‖x_i‖² + ‖x_j‖² - 2 x_i · x_j. With B_ij = w e / length, half of the
gradient is diag(B 1) X - B X. Only the upper triangle is formed, a strip of rows at a time.
"""

import numpy as np

from bmglobal._linalg.graph import Graph
from bmglobal._types import Floats

_STRIP = 48  # This many rows of a table stay in the cache.
_ROUNDING = 1e-15  # A squared length under this fraction of the largest ‖x‖² is rounding.


class DenseStress:
    """It gives what `Graph.stress` does, for distances that have no bounds."""

    def __init__(self, graph: Graph, distances: Floats, weights: Floats) -> None:
        tables = np.zeros((2, graph.size, graph.size))
        ends = np.sort([graph.heads, graph.tails], axis=0)
        tables[:, ends[0], ends[1]] = distances, weights
        self._strips = [
            (first, tables[:, first : first + _STRIP, first:].copy())
            for first in range(0, graph.size, _STRIP)
        ]

    def __call__(self, points: Floats) -> tuple[float, Floats]:
        X = points - points.mean(axis=0)
        squares, ones = np.einsum("ij,ij->i", X, X), np.ones(len(X))
        left, right = np.column_stack([squares, -2 * X, ones]), np.column_stack([ones, X, squares])
        least = max(_ROUNDING * squares.max(), 1e-300)
        total, sums = 0.0, np.zeros((len(X), X.shape[1] + 1))  # B 1, and then B X
        for first, (distances, weights) in self._strips:
            rows = slice(first, first + _STRIP)
            lengths = left[rows] @ right[first:].T
            np.sqrt(np.maximum(lengths, least, out=lengths), out=lengths)
            errors = lengths - distances
            B = weights * errors
            total += float(np.vdot(B, errors))
            B /= lengths
            sums[rows] += B @ right[first:, :-1]
            sums[first:] += B.T @ right[rows, :-1]
        return total, sums[:, :1] * X - sums[:, 1:]
