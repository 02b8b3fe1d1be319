"""The offsets a and b whose addition to the model gives the least loss, with no penalty on them."""

from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse

from bmglobal._completion.model.losses import Loss
from bmglobal._linalg.sparse import COLUMNS, ROWS
from bmglobal._types import Floats

if TYPE_CHECKING:
    from bmglobal._completion.entries.observed import ObservedEntries

_ROUNDING = 1e-13  # A sum of derivatives under this share of the sum of their sizes counts as 0.
_MOST_NEWTON_STEPS, _MOST_HALVINGS = 100, 40
_DAMPING_FALL = 0.1  # A whole Newton step multiplies the share of the safe curvature by this.
_LEAST_DAMPING = 1e-10


def least_squares_offsets(
    entries: "ObservedEntries", curvatures: Floats, gradient: Floats
) -> tuple[Floats, Floats]:
    """The a and b that minimise Σ gradient (a_i + b_j) + ½ Σ curvature (a_i + b_j)².

    b is eliminated. What is left is a graph's Laplacian, which conjugate gradients solve.
    """
    starts, total = entries.pattern.sides[ROWS].starts, entries.processes.sum
    C = scipy.sparse.csr_array((curvatures, entries.cells[COLUMNS], starts), entries.shape)
    Ct = C.T
    row_totals, col_totals = (totals.clip(1e-300) for totals in entries.sums_by_line(curvatures))
    row_slopes, col_slopes = entries.sums_by_line(gradient)
    allowed = _ROUNDING / 4 * entries.sums_by_line(np.abs(gradient))[ROWS].max()
    a, remainder = np.zeros(len(row_totals)), total(C @ (col_slopes / col_totals)) - row_slopes
    direction, size = 0 * a, np.inf
    for _ in range(2 * len(a) + 10):
        if np.abs(remainder).max() <= allowed:
            break
        preconditioned = remainder / row_totals
        previous, size = size, remainder @ preconditioned
        direction = preconditioned + size / previous * direction
        image = row_totals * direction - total(C @ (total(Ct @ direction) / col_totals))
        curvature = direction @ image
        if not curvature > _ROUNDING * (row_totals @ direction**2):
            break
        a += size / curvature * direction
        remainder -= size / curvature * image
    return a, -(col_slopes + total(Ct @ a)) / col_totals


def best_offsets(entries: "ObservedEntries", loss: Loss, x: Floats) -> tuple[Floats, Floats]:
    """For any loss and weights, by a damped Newton's method. They are added to ``x`` in place."""
    a, b = (np.zeros(size) for size in entries.shape)
    m, damping = entries.values, 1.0
    weights = 1.0 if entries.weights is None else entries.weights
    for _ in range(_MOST_NEWTON_STEPS):
        z = loss.derivative(x, m)
        local, safe = loss.curvatures(x, m, z)
        slopes = np.abs(np.concatenate(entries.sums_by_line(weights * z)))
        sizes = entries.sums_by_line(weights * (np.abs(z) + local * np.abs(x) / 100))
        if slopes.max() <= _ROUNDING * np.concatenate(sizes).max():
            break
        curvatures = weights * (local + damping * (safe - local))
        rows, cols = least_squares_offsets(entries, curvatures, weights * z)
        change = entries.offsets_at_entries(rows, cols)
        # The slope at the far end shows an overshoot even where the loss is too flat to show it.
        length, first_slope = 1.0, entries.weighted_sum(z * change)
        for _ in range(_MOST_HALVINGS):
            far = x + length * change
            if entries.weighted_sum(loss.derivative(far, m) * change) <= -first_slope / 2:
                break
            length /= 2
        damping = (
            max(_LEAST_DAMPING, damping * _DAMPING_FALL)
            if length == 1
            else min(1.0, damping / length)
        )
        x[:], a, b = far, a + length * rows, b + length * cols
    return a, b
