"""Offsets with no penalty: the two-way fixed effects of panel data."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bmglobal._completion.entries.interface import Entries, Residual
from bmglobal._completion.model.effects import Offsets
from bmglobal._completion.model.losses import Loss
from bmglobal._linalg.sparse import COLUMNS, ROWS
from bmglobal._types import Floats

# A step in the BM phase pays half of this times its square, which keeps its equations regular.
_DAMPING = 1e-3


@dataclass(frozen=True)
class FreeOffsets(Offsets):
    """The columns that take part in the BM phase hold only a step, which is then added to them."""

    def fitted_alone(self, entries: Entries, loss: Loss) -> Self:
        return self.with_free_terms_fitted(self._residual_alone(entries, loss))

    def as_columns(self, side: int, lam: float) -> tuple[Floats, Floats]:
        return np.zeros((self.shape[side], 1)), np.array([math.sqrt(lam / _DAMPING)])

    def with_columns(self, side: int, columns: Floats, lam: float) -> Self:
        return self._with(side, self._of(side) + columns[:, 0] * math.sqrt(lam / _DAMPING))

    def taking_over(
        self, side: int, factor: Floats, ideal: Floats, price: float
    ) -> tuple[Floats, Self]:
        return ideal, self._with(side, self._of(side) + factor @ ideal)

    def with_empty_filled(self, fill: Callable[[int, Floats], Floats]) -> Self:
        return replace(self, rows=fill(ROWS, self.rows), cols=fill(COLUMNS, self.cols))._centered()

    def _with_free_offsets_fitted(self, R: Residual) -> Self:
        rows, cols = R.fit_offsets()
        return replace(self, rows=self.rows + rows, cols=self.cols + cols)._centered()

    def gap_coefficients(self, R: Residual) -> tuple[float, float]:
        """R is feasible for the dual problem only if its rows and columns all sum to 0."""
        return 0.0, 0.0 if R.sums_vanish() else math.inf
