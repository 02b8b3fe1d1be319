"""Cells so far out that they are probably faults, such as a typing error or a code of -999.

Huber's loss alone does not tame such a cell. It still inflates its column's spread, can rule out
logarithms, and pulls hard on a model that follows the data closely. So it is left out of the fit.

A value is far out if a wide gap parts it from the rest of its column, or from the rest of its row.
 The gap must be wide in logarithms too, which spares the tail of a skewed
column. A cell is also spared if another value in its row stands out, as China's do among countries.
"""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from bmglobal._completion.prepare.processes import PooledData
from bmglobal._completion.prepare.standardize import is_table_of_columns
from bmglobal._types import Floats, Indices, Mask
from bmglobal._validation import ids
from bmglobal._validation.observations import Observations
from bmglobal._validation.weights import cell_keys

# A gap is measured in ranges of the values on its inner side.
_WIDE_GAP, _WIDE_GAP_IN_LOGS = 3.0, 0.5
_WIDE_GAP_IF_FEW = 10.0  # A few distinct values, such as small counts, say less of their range.
_SHORT_COLUMN = 30  # With this many values, a gap in logarithms must be twice as wide.
# Another value stands out if its gap is this wide, and at least this fraction of the far one's.
_SUPPORTING_GAP, _SUPPORTING_FRACTION = 0.3, 0.05
_LEAST_VALUES = 8
_MOST_FAR_OUT = 0.05  # as a fraction of the values at either end
_SAMPLE = 200_000  # entries
_CODES = 1 - 10.0 ** np.arange(2, 10)  # -99, -999 and so on


@dataclass(frozen=True)
class LeftOut:
    """The positions and the values of a few cells. Every process has all of them."""

    rows: Indices
    cols: Indices
    values: Floats

    @classmethod
    def far_out_in(cls, data: PooledData) -> Self | None:
        is_table = is_table_of_columns(data)
        return cls._among(data, _far_out_in_table(data) if is_table else _far_out_overall(data))

    @classmethod
    def named(cls, cells: tuple[Any, Any, Any], data: PooledData) -> Self | None:
        """Find the cells with these row ids, column ids and values, as far as the data has them."""
        part, (*wanted, values) = data.part, cells
        rows, cols = (
            ids.Lookup(labels or tuple(range(size)))(ids.as_labels(own), "loss")
            for own, labels, size in zip(
                wanted, (part.row_labels, part.col_labels), part.shape, strict=True
            )
        )
        return cls._among(data, cls(rows, cols, np.array(values)).marks(part))

    def marks(self, data: Observations) -> Mask:
        """Mark the entries that are among these."""
        marks, keys = np.isin(data.values, self.values), cell_keys(self.rows, self.cols)
        known = set(zip(keys.tolist(), self.values.tolist(), strict=True))
        keys, values = cell_keys(data.rows[marks], data.cols[marks]), data.values[marks]
        marks[marks] = [pair in known for pair in zip(keys.tolist(), values.tolist(), strict=True)]
        return marks

    @classmethod
    def _among(cls, data: PooledData, is_marked: Mask) -> Self | None:
        found = data.gathered(is_marked).part
        order = np.lexsort([found.cols, found.rows])
        return (
            cls(found.rows[order], found.cols[order], found.values[order]) if len(order) else None
        )


def _far_out_overall(data: PooledData) -> Mask:
    """Judge sparse data, such as ratings, as one column."""
    values = data.part.values
    sample = data.sample(values, _SAMPLE)
    if (sample.min(), sample.max()) != data.value_range:
        beyond = data.gathered((values < sample.min()) | (values > sample.max())).part.values
        sample = np.append(sample, beyond)
    far_out = sample[_gaps(sample[:, None])[1][:, 0]]
    return np.isin(values, far_out) if len(far_out) else np.zeros(len(values), bool)


def _far_out_in_table(data: PooledData) -> Mask:
    """Judge a large table by a sample of its rows, with those that go beyond the sample."""
    part = data.part
    is_used = np.arange(data.shape[0]) % math.ceil(data.count / _SAMPLE) == 0
    if not is_used.all():
        low, high = (end.reduce(_table(data, is_used))[part.cols] for end in (np.fmin, np.fmax))
        is_used |= data.counts_where(0, (part.values < low) | (part.values > high)) > 0
    table, is_far = _table(data, is_used), np.zeros(len(part.values), bool)
    found = _is_code(table)
    # A value that is far too small does harm only in logarithms, where alone it can be seen.
    for values in [table, np.log(table)] if data.value_range[0] > 0 else [table]:
        found |= _unsupported(values)
        if data.shape[1] >= _LEAST_VALUES:
            found |= _unsupported(values.T, needs_many=True).T
    own = is_used[part.rows]
    is_far[own] = found[(np.cumsum(is_used) - 1)[part.rows[own]], part.cols[own]]
    return is_far


def _table(data: PooledData, is_used: Mask) -> Floats:
    sample = data.gathered(is_used[data.part.rows]).part
    table = np.full((is_used.sum(), data.shape[1]), np.nan)
    table[(np.cumsum(is_used) - 1)[sample.rows], sample.cols] = sample.values
    return table


def _unsupported(table: Floats, needs_many: bool = False) -> Mask:
    """Mark the cells that are far out in their columns, if nothing else in the row stands out.

    An equal value gives no support, since a code may stand in several cells of a row.
    """
    gaps, is_far = _gaps(table, needs_many)
    for row, col in np.argwhere(is_far):
        needed = max(_SUPPORTING_GAP, _SUPPORTING_FRACTION * gaps[row, col])
        is_far[row, col] = (table[row, gaps[row] > needed] == table[row, col]).all()
    return is_far


def _is_code(table: Floats) -> Mask:
    """Mark a value such as -999, if it is rare and its column has no other negative one."""
    is_code, counts = np.isin(table, _CODES), np.count_nonzero(table >= 0, axis=0)
    is_alone = ((table < 0) == is_code).all(axis=0)
    return np.asarray(is_code & is_alone & (is_code.sum(axis=0) <= _MOST_FAR_OUT * counts))


def _gaps(table: Floats, needs_many: bool = False) -> tuple[Floats, Mask]:
    """Return the widest gap between each cell and its column's middle, and mark the far ones.

    If it ``needs_many``, no cell is far out in a column that has few distinct values.
    """
    (high, is_high), (low, is_low) = (_gaps_above(sign * table, needs_many) for sign in (1, -1))
    return np.maximum(high, low), is_high | is_low


def _gaps_above(table: Floats, needs_many: bool) -> tuple[Floats, Mask]:
    """Look at each step from an ``inner`` to an ``outer`` value, at the top of a sorted column."""
    order, counts = np.argsort(table, axis=0), np.count_nonzero(~np.isnan(table), axis=0)
    rising = np.take_along_axis(table, order, 0)
    inner, outer, places = rising[:-1], rising[1:], np.arange(1, len(table))[:, None]
    at_an_end = np.ceil(_MOST_FAR_OUT * counts).astype(int)
    is_at_top = (places >= counts - at_an_end) & (places < counts) & (counts >= _LEAST_VALUES)

    # A range begins above the lowest values, which may be faults too.
    low = np.take_along_axis(rising, at_an_end.clip(max=len(table) - 1)[None], 0)
    positive_low = np.fmin.reduce(np.where(rising > 0, np.maximum(rising, low), np.nan))
    with np.errstate(all="ignore"):
        gaps = np.where(is_at_top & (inner > low), (outer - inner) / (inner - low), 0)
        in_logs = np.log(outer / inner) / np.log(inner / positive_low)
        is_tail = (low >= 0) & (in_logs < _WIDE_GAP_IN_LOGS * (1 + _SHORT_COLUMN / counts))
    are_many = np.count_nonzero(outer > inner, axis=0) >= _LEAST_VALUES
    is_wide = gaps > np.where(are_many, _WIDE_GAP, np.inf if needs_many else _WIDE_GAP_IF_FEW)

    # A gap counts for every value beyond it.
    widest, is_far = np.zeros(table.shape), np.zeros(table.shape, bool)
    np.put_along_axis(widest, order[1:], np.maximum.accumulate(gaps) * is_at_top, 0)
    is_beyond = np.logical_or.accumulate(is_wide & ~is_tail) & is_at_top
    np.put_along_axis(is_far, order[1:], is_beyond, 0)
    return widest, is_far
