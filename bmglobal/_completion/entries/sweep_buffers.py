"""The factors W and H, laid out for the kernel that sweeps over their rows."""

import numpy as np

from bmglobal._linalg import blocks
from bmglobal._linalg.lowrank import LowRank
from bmglobal._linalg.sparse import SparsityPattern, kernel_width
from bmglobal._types import Floats, Precision


class SweepBuffers:
    """Each factor in float64, and rounded to the residual's precision. A sweep updates both.

    After the ``rank`` columns of X there are some extra ones, in which the effects take part.
    """

    def __init__(
        self, X: LowRank, extra_columns: int, pattern: SparsityPattern, precision: Precision
    ) -> None:
        width = kernel_width(X.rank + extra_columns, precision)
        self.exact = [
            pattern.tall.copy(basis, blocks.empty(len(basis), width, np.float64), np.sqrt(X.s))
            for basis in (X.U, X.V)
        ]
        self.rounded = [pattern.block([factor], precision) for factor in self.exact]
        self._rank, self._extra = X.rank, slice(X.rank, X.rank + extra_columns)

    def factors(self) -> tuple[Floats, Floats]:
        """W and H, without the extra columns."""
        W, H = self.exact
        return W[:, : self._rank], H[:, : self._rank]

    def extra_columns(self, side: int) -> Floats:
        return self.exact[side][:, self._extra].copy()

    def set_extra_columns(self, side: int, variable: Floats, constant: Floats) -> None:
        """Set those that the next half-sweep improves, and those opposite, which it holds fixed."""
        self.exact[side][:, self._extra] = variable
        self.rounded[side][:, self._extra] = variable
        self.rounded[1 - side][:, self._extra] = constant
