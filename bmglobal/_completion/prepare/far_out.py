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
_SUPPORTING_GAP = 0.3  # A value beyond a gap this wide stands out.
_LEAST_VALUES = 8
_MOST_FAR_OUT = 0.05  # as a fraction of the values at either end
_SAMPLE = 200_000  # entries
_CODES = 1 - 10.0 ** np.arange(1, 10)  # -9, -99 and so on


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
    found = _unsupported(table) | _is_code(table)
    if data.shape[1] >= _LEAST_VALUES:
        found |= _unsupported(table.T, needs_many=True).T
    own = is_used[part.rows]
    is_far[own] = found[(np.cumsum(is_used) - 1)[part.rows[own]], part.cols[own]]
    return is_far


def _table(data: PooledData, is_used: Mask) -> Floats:
    sample = data.gathered(is_used[data.part.rows]).part
    table = np.full((is_used.sum(), data.shape[1]), np.nan)
    table[(np.cumsum(is_used) - 1)[sample.rows], sample.cols] = sample.values
    return table


def _unsupported(table: Floats, needs_many: bool = False) -> Mask:
    """Mark the cells that are far out in their columns, if nothing else in the row stands out."""
    gaps, is_far = _gaps(table, needs_many)
    for row in np.flatnonzero(is_far.any(axis=1)):
        is_far[row] &= np.ptp(table[row, is_far[row] | (gaps[row] > _SUPPORTING_GAP)]) == 0
    return is_far


def _is_code(table: Floats) -> Mask:
    """Mark a value such as -999, where it is a column's only negative one and is rare."""
    is_code, counts = np.isin(table, _CODES), np.count_nonzero(table >= 0, axis=0)
    is_alone = ((table < 0) == is_code).all(axis=0) & (counts >= 1 / _MOST_FAR_OUT)
    is_apart = -table > np.fmin.reduce(np.where(is_code, np.nan, table))
    is_plain = (table < -10) | is_apart & (np.nan_to_num(table) % 1 == 0).all(axis=0)
    return np.asarray(is_code & is_plain & is_alone & (is_code.sum(0) <= _MOST_FAR_OUT * counts))


def _gaps(table: Floats, needs_many: bool = False) -> tuple[Floats, Mask]:
    """Return the widest gap between each cell and its column's middle, and mark the far ones."""
    (high, is_high), (low, is_low) = (_gaps_above(sign * table, needs_many) for sign in (1, -1))
    return np.maximum(high, low), is_high | is_low


def _gaps_above(table: Floats, needs_many: bool) -> tuple[Floats, Mask]:
    order = np.argsort(table, axis=0)
    rising, counts = np.take_along_axis(table, order, 0), np.count_nonzero(table == table, axis=0)
    ends, places = np.ceil(_MOST_FAR_OUT * counts).astype(int), np.arange(1, len(table))[:, None]
    inner, outer = rising[:-1], rising[1:]
    base = np.take_along_axis(rising, ends.clip(max=len(table) - 1)[None], 0)
    counted = (places >= counts - ends) & (places < counts) & (counts >= _LEAST_VALUES)
    least_positive = np.fmin.reduce(np.where(rising > 0, np.maximum(rising, base), np.nan))
    with np.errstate(all="ignore"):
        gaps = np.where(counted & (inner > base), (outer - inner) / (inner - base), 0)
        is_tail = np.log(outer / inner) < _WIDE_GAP_IN_LOGS * np.log(inner / least_positive)
    are_many = np.count_nonzero(outer > inner, axis=0) >= _LEAST_VALUES
    is_wide = gaps > np.where(are_many, _WIDE_GAP, np.inf if needs_many else _WIDE_GAP_IF_FEW)
    widest, is_far = np.zeros(table.shape), np.zeros(table.shape, bool)
    np.put_along_axis(widest, order[1:], np.maximum.accumulate(gaps) * counted, 0)
    is_beyond = np.logical_or.accumulate(is_wide & ~(is_tail & (base >= 0))) & counted
    np.put_along_axis(is_far, order[1:], is_beyond, 0)
    return widest, is_far
