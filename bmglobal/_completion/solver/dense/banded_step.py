"""The data's step for independent series, whose times have a diagonal or a smooth prior.

Series i has the precision cᵢ L Lᵀ, where L is banded, so its row of Z is √cᵢ Lᵀ x. With the weights
W and the targets t of its cells, and the row v that it is to stay near, x solves the banded system

    (W + ρ cᵢ L Lᵀ) x = W (t - offsets) + ρ √cᵢ L v.

The mean and the series' offsets are eliminated exactly. The times' offsets join all series, so they
only take a step from their last values. It uses the curvature of one series that has the weights
and the precisions of all. That is never too low, so the iteration converges as a semi-proximal one
does (Fazel, Pong, Sun and Tseng, 2013), and in practice as fast as with exact offsets.

The loops are in _kernels/series.pyx.
"""

import numpy as np

from bmglobal._completion.solver.dense.tables import StackedOffsets, Tables
from bmglobal._kernels import series
from bmglobal._kernels.contention import team
from bmglobal._types import Floats

_BANDS = 3  # The kernel takes this many, which is enough for second differences.


class BandedStep:
    """`DataStep`, in splitting.py, says what each method does."""

    def __init__(self, tables: Tables) -> None:
        self._ridge, self._shape = tables.ridge, tables.values.shape
        self._threads = min(tables.threads, len(tables.layouts))
        self._precisions = np.array([layout.series.base.diagonal for layout in tables.layouts])
        self._bands, self._roots = np.zeros((2, self._shape[0], _BANDS, self._shape[2]))
        for k, base in enumerate(layout.times.base for layout in tables.layouts):
            self._bands[k, : len(base.bands)] = base.bands
            self._roots[k, : len(base.bands)] = base.factor

    def prepare(self, weights: Floats, penalty: float) -> None:
        assert weights.shape == self._shape
        factors, responses = self._factored(penalty * self._precisions, weights)
        curvatures = np.einsum("kit,kit->ki", weights, 1 - responses)
        totals, ridge = weights.sum(axis=1, keepdims=True), self._ridge or 0.0
        of_all = penalty * self._precisions.sum(axis=1, keepdims=True)
        times_factors, _ = self._factored(of_all, totals * (ridge / (totals + ridge + 1e-300)))
        self._penalty = penalty
        self._prepared = weights, factors, responses, curvatures, totals, times_factors

    def fit(
        self, near: Floats, targets: Floats, offsets: StackedOffsets
    ) -> tuple[Floats, Floats, StackedOffsets]:
        count, height, width = self._shape
        assert near.shape == targets.shape == self._shape
        (Z, values), levels = np.empty((2, *self._shape)), np.zeros((count, height + 1))
        of_times, scratch = (
            offsets.of_times.reshape(count, 1, width).copy(),
            np.empty((count, 2 * width)),
        )
        given = self._roots, self._precisions, *self._prepared, np.ascontiguousarray(near), targets
        ridge = -1.0 if self._ridge is None else self._ridge
        series.fit(
            team(self._threads), self._penalty, ridge, *given, values, levels, of_times, scratch, Z
        )
        if self._ridge is None:
            return Z, values, offsets
        # What the times' offsets have in common goes to the mean, which has no penalty.
        mean, shift = levels[:, -1:, None], of_times.sum(axis=2, keepdims=True) / width
        return (
            Z,
            values,
            StackedOffsets(mean + shift, levels[:, :-1, None] - mean, of_times - shift),
        )

    def _factored(self, multiples: Floats, diagonals: Floats) -> tuple[Floats, Floats]:
        count, height, width = diagonals.shape
        found = np.empty((count, height, _BANDS, width)), np.empty(diagonals.shape)
        series.factor(team(self._threads), multiples, self._bands, diagonals, *found)
        return found
