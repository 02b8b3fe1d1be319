"""The multipliers of an augmented Lagrangian, which are kept as a shift of a sparse residual.

Write the residual as a constraint with multipliers y, and give it the penalty p, as a fraction of
the loss's weight. Divided by p, that is the same problem at λ / p, whose residual is
R + (1 - p) y / p. After a sweep, y becomes p times that residual. At a fixed point y = R, and the
two problems have the same optimum.
"""

import numpy as np

from bmglobal._linalg.blocks import add_multiple
from bmglobal._linalg.sparse import COLUMNS, SparseMatrix
from bmglobal._types import Reals


class SparseMultipliers:
    """The multipliers are held in order of column, since that is where a sweep leaves R."""

    def __init__(self, R: SparseMatrix, penalty: float, first: Reals | None) -> None:
        self._R, self._penalty = R, penalty
        values = R.writable_values(COLUMNS)
        self._shift = np.multiply(
            values if first is None else first, 1 / penalty - 1, dtype=values.dtype
        )
        values += self._shift

    def update(self) -> None:
        values = self._R.writable_values(COLUMNS)
        shift = values * (1 - self._penalty)
        add_multiple(values, -1.0, self._shift)
        values += shift
        self._shift = shift

    def remove(self) -> Reals:
        add_multiple(self._R.writable_values(COLUMNS), -1.0, self._shift)
        return self._shift * (self._penalty / (1 - self._penalty))
