"""The observed entries of a matrix, with any weights, held in one process."""

from typing import Self

import numpy as np

from bmglobal._completion.entries.residual import Residual, SquaredResidual, WeightedResidual
from bmglobal._completion.losses import Loss
from bmglobal._linalg.sparse import ROWS, SparsityPattern
from bmglobal._types import Floats, Precision


class ObservedEntries:
    """``values`` and ``weights`` follow the pattern's rows, and are only read.

    There is at least one entry. Any weights are positive, with a mean of about 1.
    """

    def __init__(
        self, pattern: SparsityPattern, values: Floats, weights: Floats | None = None
    ) -> None:
        self.pattern, self.values, self.weights = pattern, values, weights
        self.shape, self.count, self.tall = pattern.shape, len(values), pattern.tall

    def residual(
        self,
        loss: Loss,
        W: Floats,
        H: Floats,
        precision: Precision = np.float64,
        damping: float = 1.0,
    ) -> Residual:
        """The gradient of the loss at W Hᵀ. It is computed in float64, and kept in ``precision``.

        ``damping`` belongs to the quadratic model of the loss: see quadratic_model.py.
        """
        if loss.is_quadratic and self.weights is None:
            return SquaredResidual(self, *self.pattern.residual(W, H, self.values, precision))
        return WeightedResidual(self, loss, self.model_values(W, H), precision, damping)

    def residual_for_totals(self, loss: Loss, W: Floats, H: Floats) -> Residual:
        """A residual whose sums are accurate to float64, but which takes only half the memory."""
        return self.residual(loss, W, H, np.float32)

    def model_values(self, W: Floats, H: Floats) -> Floats:
        """W Hᵀ at each entry."""
        return self.pattern.sample(W, H, np.float64)[0].values()

    def losses(self, loss: Loss, W: Floats, H: Floats) -> Floats:
        """Each entry's loss at W Hᵀ, times its weight relative to the mean weight."""
        losses = loss.value(self.model_values(W, H), self.values)
        if self.weights is None:
            return losses
        return losses * self.weights * (self.count / self.sum(self.weights))

    def sum(self, terms: np.ndarray) -> float:
        """The sum of a term for each entry."""
        return float(terms.sum(dtype=np.float64))

    def weighted_sum(self, terms: Floats) -> float:
        return self.sum(terms) if self.weights is None else float(self.weights @ terms)

    def largest_magnitude(self, terms: np.ndarray) -> float:
        return float(max(terms.max(), -terms.min()))

    def longest_row_and_column(self) -> tuple[int, int]:
        """The most entries in a row, and in a column."""
        rows, columns = self.pattern.sides
        return rows.longest, columns.longest

    def random_splits(self, number: int, size: int, seed: int | None) -> list[tuple[Self, Self]]:
        """Pairs of training and held-out entries. The held-out sets have no entry in common."""
        drawn = np.random.default_rng(seed).choice(self.count, number * size, replace=False)
        masks = np.zeros((number, self.count), bool)
        masks[np.repeat(np.arange(number), size), drawn] = True
        return [(self._subset(~held_out), self._subset(held_out)) for held_out in masks]

    def _subset(self, is_kept: np.ndarray) -> Self:
        rows, places = self.pattern.sides[ROWS], np.flatnonzero(is_kept)
        starts = np.searchsorted(places, rows.starts).astype(np.int64)
        pattern = SparsityPattern(starts, rows.indices[places], self.shape[1], self.pattern.threads)
        weights = None if self.weights is None else self.weights[places]
        return type(self)(pattern, self.values[places], weights)
