"""Cells so far out that they are probably faults, such as a typing error or a code of -999.

Huber's loss alone does not tame such a cell. It still inflates its column's spread, can rule out
logarithms, and pulls hard on a model that follows the data closely. So it is left out of the fit.

A value is far out if a wide gap parts it from the rest of its column, or in a table of one unit
from the rest of its row. The gap must be wide in logarithms too, which spares the tail of a skewed
column. A cell is also spared if other values in its row stand out, as China's do among countries.
Codes, and a stray 0 among positive values, are known by what they are and need less of a gap.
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
_WIDE_GAP_IF_FEW = 8.0  # A few distinct values, such as small counts, say less of their range.
_SHORT_COLUMN = 30  # With this many values, a gap in logarithms must be twice as wide.
# Another value stands out if its gap is this wide, and at least this fraction of the far one's.
_SUPPORTING_GAP, _SUPPORTING_FRACTION = 0.3, 0.05
_HUGE_GAP = 100.0  # Beyond this, a quarter of the row must stand out to excuse a cell.
_MOST_ZEROS, _FAR_FROM_ZERO = 0.005, 0.4  # as fractions of the entries, and of a median
_ONE_UNIT = 30.0  # Columns whose usual sizes are within this factor may have one unit.
_LEAST_VALUES = 8
_MOST_FAR_OUT = 0.05  # as a fraction of the values at either end
_SAMPLE = 200_000  # entries
_CODES = 10.0 ** np.arange(2, 10) - 1  # 99, 999 and so on, with either sign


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
    has_one_unit = _has_one_unit(table)
    found = _is_code(table) | _is_stray_zero(table, has_one_unit)
    table[found] = np.nan
    # A value that is far too small does harm only in logarithms, where alone it can be seen.
    for values in [table] if (table <= 0).any() else [table, np.log(table)]:
        found |= _unsupported(values)
        if has_one_unit:
            found |= _unsupported(values.T, needs_many=True).T
    own = is_used[part.rows]
    is_far[own] = found[(np.cumsum(is_used) - 1)[part.rows[own]], part.cols[own]]
    return is_far


def _table(data: PooledData, is_used: Mask) -> Floats:
    sample = data.gathered(is_used[data.part.rows]).part
    table = np.full((is_used.sum(), data.shape[1]), np.nan)
    table[(np.cumsum(is_used) - 1)[sample.rows], sample.cols] = sample.values
    return table


def _has_one_unit(table: Floats) -> bool:
    """Say whether the values of a row may be compared. Unlike `units_differ`, it ignores faults."""
    rising, counts = np.sort(np.abs(table), axis=0), np.isfinite(table).sum(axis=0)
    sizes = rising[(0.8 * counts).astype(int), np.arange(len(counts))][counts > 0]
    return len(sizes) >= _LEAST_VALUES and bool(sizes.max() <= _ONE_UNIT * sizes.min())


def _unsupported(table: Floats, needs_many: bool = False) -> Mask:
    """Mark the cells that are far out in their columns, if nothing else in the row stands out.

    An equal value gives no support, since a code may stand in several cells of a row.
    """
    gaps, is_far = _gaps(table, needs_many)
    for row, col in np.argwhere(is_far):
        stands_out = gaps[row] > max(_SUPPORTING_GAP, _SUPPORTING_FRACTION * gaps[row, col])
        supporters = np.count_nonzero(stands_out & (table[row] != table[row, col]))
        # Two faults in one row must not excuse each other.
        needed = len(gaps[row]) / 4 if gaps[row, col] > _HUGE_GAP else 1
        is_far[row, col] = supporters < max(1, needed)
    return is_far


def _is_code(table: Floats) -> Mask:
    """Mark a rare -999 in a column that is never negative, or a rare 999 far over its column."""
    is_code = np.isin(np.abs(table), _CODES)
    rest = np.where(is_code, np.nan, table)
    is_beyond = np.where(
        table < 0, np.fmin.reduce(rest) >= 0, table > _WIDE_GAP * np.fmax.reduce(np.abs(rest))
    )
    is_code &= is_beyond
    return np.asarray(
        is_code & (is_code.sum(axis=0) <= _MOST_FAR_OUT * np.isfinite(rest).sum(axis=0))
    )


def _is_stray_zero(table: Floats, has_one_unit: bool) -> Mask:
    """Mark a rare 0 in a positive table, where its row or its column otherwise stays far from 0."""
    is_zero, is_stray = table == 0, np.zeros(table.shape, bool)
    if (table < 0).any() or is_zero.sum() > max(1, _MOST_ZEROS * np.isfinite(table).sum()):
        return is_stray
    for row, col in np.argwhere(is_zero):
        for series in (table[:, col], table[row]) if has_one_unit else (table[:, col],):
            rest = np.unique(series[series > 0])
            if len(rest) >= _LEAST_VALUES and rest[0] > _FAR_FROM_ZERO * np.median(rest):
                is_stray[row, col] = True
    return is_stray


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
