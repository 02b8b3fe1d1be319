"""The features G of one axis, as products. The pattern of the observed cells is one kind."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
import scipy.sparse

from bmglobal._linalg.sparse import SparsityPattern
from bmglobal._types import Floats, Reals

FeatureMatrix = Floats | scipy.sparse.csr_array


class Features(Protocol):
    """A matrix G with a row for each row of the axis."""

    width: int

    def times(self, block: Reals) -> Reals: ...
    def transposed_times(self, block: Reals) -> Reals: ...
    def column_squares(self, weights: Floats) -> Floats:
        """Return the diagonal of Gᵀ diag(weights) G."""


class PatternFeatures:
    """The 0/1 pattern of the observed cells, with row i times ``scales[i]``."""

    def __init__(self, pattern: SparsityPattern, side: int, scales: Floats) -> None:
        self._pattern, self._side, self._scales = pattern, side, scales[:, None]
        self.width = pattern.shape[1 - side]

    def times(self, block: Reals) -> Reals:
        product = self._pattern.ones(block.dtype.type).times_on(self._side, block)
        product *= self._scales.astype(block.dtype)
        return product

    def transposed_times(self, block: Reals) -> Reals:
        scaled = block * self._scales.astype(block.dtype)
        return self._pattern.ones(block.dtype.type).times_on(1 - self._side, scaled)

    def column_squares(self, weights: Floats) -> Floats:
        return self.transposed_times(weights[:, None] * self._scales)[:, 0]


class GivenFeatures:
    """The user's features, dense or sparse."""

    def __init__(self, matrix: FeatureMatrix) -> None:
        self._matrix, self.width = matrix, matrix.shape[1]

    def times(self, block: Reals) -> Reals:
        return np.asarray(self._matrix @ block, block.dtype)

    def transposed_times(self, block: Reals) -> Reals:
        return np.asarray(self._matrix.T @ block, block.dtype)

    def column_squares(self, weights: Floats) -> Floats:
        return np.asarray((self._matrix * self._matrix).T @ weights)


class JoinedFeatures:
    """Several sets of features side by side."""

    def __init__(self, parts: Sequence[Features]) -> None:
        self._parts = parts
        *self._cuts, self.width = np.cumsum([part.width for part in parts]).tolist()

    def times(self, block: Reals) -> Reals:
        pairs = zip(self._parts, np.split(block, self._cuts), strict=True)
        first, *others = (features.times(weights) for features, weights in pairs)
        return sum(others, first)

    def transposed_times(self, block: Reals) -> Reals:
        return np.concatenate([features.transposed_times(block) for features in self._parts])

    def column_squares(self, weights: Floats) -> Floats:
        return np.concatenate([features.column_squares(weights) for features in self._parts])
