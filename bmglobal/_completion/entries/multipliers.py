"""The multipliers of an augmented Lagrangian, which are kept as a shift of the residual.

Write the residual as a constraint with multipliers y, and give it the share p of the loss's weight.
Divided by p, that is the same problem at λ / p, whose residual is R + (1 - p) y / p. After a sweep,
y becomes p times that residual. At a fixed point y = R, and the two problems have the same optimum.
"""

import numpy as np

from bmglobal._linalg.blocks import add_multiple
from bmglobal._linalg.sparse import COLUMNS, SparseMatrix
from bmglobal._types import Reals


class Multipliers:
    """They shift ``matrix`` until they are removed. All is by column, since a sweep ends there."""

    def __init__(self, matrix: SparseMatrix, share: float, first: Reals | None) -> None:
        self._matrix, self._share = matrix, share
        values = matrix.writable_values(COLUMNS)
        self._shift = np.multiply(
            values if first is None else first, 1 / share - 1, dtype=values.dtype
        )
        values += self._shift

    def update(self) -> None:
        values = self._matrix.writable_values(COLUMNS)
        shift = values * (1 - self._share)
        add_multiple(values, -1.0, self._shift)
        values += shift
        self._shift = shift

    def remove(self) -> Reals:
        """Leave the true residual, and give the multipliers."""
        add_multiple(self._matrix.writable_values(COLUMNS), -1.0, self._shift)
        return self._shift * (self._share / (1 - self._share))
