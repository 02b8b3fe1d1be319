"""The constant, or the offsets a and b, whose addition to the model gives the least loss."""

import numpy as np
import scipy.linalg
import scipy.sparse

from bmglobal._completion.entries.entry_list import EntryList
from bmglobal._completion.entries.loss import PointwiseLoss
from bmglobal._errors import InputError
from bmglobal._linalg.conjugate_gradients import BlockMap, conjugate_gradients
from bmglobal._linalg.sparse import COLUMNS, ROWS
from bmglobal._types import Floats, Reals

_ROUNDING = 1e-13  # A sum of derivatives under this fraction of the sum of their sizes counts as 0.
_QUICK_STEPS = 100  # Conjugate gradients that take longer get a banded preconditioner,
_MOST_FILL = 20  # unless its band has over this many numbers for each entry.
_SHIFT = 1e-10  # The equations are singular, so their diagonal is raised by this fraction.
_MOST_NEWTON_STEPS, _MOST_HALVINGS = 100, 40
_DAMPING_FALL, _LEAST_DAMPING = 0.1, 1e-10  # A whole Newton step multiplies the damping by this.
_CONSTANT_STEPS = 4  # Newton steps for a constant, before a bracket is sought
_FIRST_BRACKET, _MOST_BRACKETS = 1e-3, 100  # Each bracket is four times as wide as the last.


def least_squares_offsets(
    entries: EntryList, curvatures: Floats, gradient: Floats
) -> tuple[Floats, Floats]:
    """Return the a and b that minimise Σ gradient (a_i + b_j) + ½ Σ curvature (a_i + b_j)².

    b is eliminated. What is left is a graph's Laplacian, which conjugate gradients solve.
    """
    starts, total = entries.pattern.sides[ROWS].starts, entries.processes.sum
    C = scipy.sparse.csr_array((curvatures, entries.cells[COLUMNS], starts), entries.shape)
    Ct = C.T
    row_totals, col_totals = (sums.clip(1e-300) for sums in entries.row_and_column_sums(curvatures))
    row_slopes, col_slopes = entries.row_and_column_sums(gradient)
    allowed = _ROUNDING / 4 * entries.row_and_column_sums(np.abs(gradient))[ROWS].max()
    right, rows = total(C @ (col_slopes / col_totals)) - row_slopes, np.zeros(len(row_totals))

    def improve(precondition: BlockMap, most_steps: int) -> bool:
        """Add to ``rows``, take what that explains from ``right``, and say whether it is solved."""
        steps = conjugate_gradients(
            lambda a: row_totals * a - total(C @ (total(Ct @ a) / col_totals)),
            right,
            precondition,
            least_curvature=lambda direction: _ROUNDING * float(row_totals @ direction**2),
        )
        taken = 0
        for taken, state in enumerate(steps):
            if taken == most_steps or np.abs(state.remainder).max() <= allowed:
                break
        rows[:] += state.solution
        return taken < most_steps

    def by_diagonal(remainder: Reals) -> Reals:
        return np.asarray(remainder / row_totals)

    # Entries in a narrow band, as in a rolling panel, would take a step for each row.
    if not improve(by_diagonal, _QUICK_STEPS):
        banded = None if entries.processes.is_distributed else _banded_solver(C)
        improve(banded or by_diagonal, 2 * len(rows) + 10)
    return rows, -(col_slopes + total(Ct @ rows)) / col_totals


def _banded_solver(C: scipy.sparse.csr_array) -> BlockMap | None:
    """Factor the equations of a and b together, if some order puts them in a narrow band."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    height, links = C.shape[0], scipy.sparse.block_array([[None, C], [C.T, None]], format="csr")
    places = np.argsort(reverse_cuthill_mckee(links, symmetric_mode=True))
    listed = links.tocoo()
    i, j = places[listed.row], places[listed.col]
    width = int((i - j).max(initial=0)) + 1
    if width * len(places) > _MOST_FILL * listed.nnz:
        return None
    bands = np.zeros((width, len(places)))
    bands[(i - j)[i > j], j[i > j]] = listed.data[i > j]
    bands[0, places] = (1 + _SHIFT) * links.sum(axis=1).clip(1e-300)
    factor = scipy.linalg.cholesky_banded(bands, lower=True)

    def solve(remainder: Reals) -> Reals:
        right = np.zeros(len(places))
        right[places[:height]] = remainder
        return np.asarray(scipy.linalg.cho_solve_banded((factor, True), right)[places[:height]])

    return solve


def best_offsets(entries: EntryList, loss: PointwiseLoss, x: Floats) -> tuple[Floats, Floats]:
    """Return a and b for any loss, by a damped Newton's method, and add them to ``x`` in place."""
    a, b = (np.zeros(size) for size in entries.shape)
    m, damping, weighted = entries.values, 1.0, entries.weighted
    for _ in range(_MOST_NEWTON_STEPS):
        z = loss.derivative(x, m)
        local, safe = loss.curvatures(x, m, z)
        slopes = np.abs(np.concatenate(entries.row_and_column_sums(weighted(z))))
        sizes = entries.row_and_column_sums(weighted(np.abs(z) + local * np.abs(x) / 100))
        if slopes.max() <= _ROUNDING * np.concatenate(sizes).max():
            break
        curvatures = weighted(local + damping * (safe - local))
        rows, cols = least_squares_offsets(entries, curvatures, weighted(z))
        change = entries.offsets_at_entries(rows, cols)
        # The slope at the far end shows an overshoot even where the loss is too flat to show it.
        length, first_slope = 1.0, entries.weighted_sum(z * change)
        for _ in range(_MOST_HALVINGS):
            far = x + length * change
            if entries.weighted_sum(loss.derivative(far, m) * change) <= -first_slope / 2:
                break
            length /= 2
        if length == 1:
            damping = max(_LEAST_DAMPING, damping * _DAMPING_FALL)
        else:
            damping = min(1.0, damping / length)
        x[:], a, b = far, a + length * rows, b + length * cols
    return a, b


def best_constant(entries: EntryList, loss: PointwiseLoss, x: Floats) -> float:
    """Return the root c of Σ w ℓ'(x + c, m), by Newton's method if it is near, or else Brent's."""
    constant, m = 0.0, entries.values
    for _ in range(_CONSTANT_STEPS):
        z = loss.derivative(x + constant, m)
        slope = entries.weighted_sum(z)
        if abs(slope) <= _ROUNDING * entries.weighted_sum(np.abs(z)):
            return constant
        curvature = entries.weighted_sum(loss.curvatures(x + constant, m, z)[0])
        if not abs(slope) < curvature:  # A step of 1 or more is not to be trusted.
            break
        constant -= slope / curvature
    return _bracketed_root(entries, loss, x)


def _bracketed_root(entries: EntryList, loss: PointwiseLoss, x: Floats) -> float:
    from scipy.optimize import brentq

    def slope(constant: float) -> float:
        total = entries.weighted_sum(loss.derivative(x + constant, entries.values))
        return float(np.clip(total, -1e300, 1e300))

    sign = np.sign(slope(0.0))
    if sign == 0:
        return 0.0
    for widening in range(_MOST_BRACKETS):
        far_end = -sign * _FIRST_BRACKET * 4.0**widening
        if sign * slope(far_end) <= 0:
            return brentq(slope, 0.0, far_end, xtol=1e-15, disp=False)
    raise InputError("the loss falls without end as the mean grows. Pass offsets=False.")
