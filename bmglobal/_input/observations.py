"""Every kind of input to completion, brought to one form: a list of checked entries."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse

from bmglobal._errors import InputError
from bmglobal._input import arrays, ids
from bmglobal._input.pickling import PickledByFields
from bmglobal._limits import LARGEST_VALUE, MOST_INDICES
from bmglobal._types import Floats, Indices

_KINDS = (
    "Pass a SciPy sparse matrix, a 2-D array or DataFrame with NaN for missing, a tuple "
    "(rows, cols, values), or what read_entries(path) returns."
)


@dataclass(frozen=True, eq=False)
class Observations(PickledByFields):
    """The observed entries of a matrix M, which `read_entries` returns and `complete` takes.

    Entry e says that ``M[rows[e], cols[e]]`` is ``values[e]``. The entries may be in any order. The
    object can be pickled.

    Attributes
    ----------
    rows, cols : ndarray of int32
        The position of each entry's row and column, counted from 0.
    values : ndarray of float64
        The value of each entry.
    shape : tuple of int
        The shape of M.
    row_labels, col_labels : tuple or None
        The ids that the file used, so that row i is ``row_labels[i]``. None if it had no labels.
    description : str
        How the file was understood. Read it to check that the layout was guessed correctly.

    Examples
    --------
    >>> from pathlib import Path
    >>> import bmglobal as bg
    >>> _ = Path("ratings.csv").write_text("ann,Heat,5\\nann,Up,2\\nbob,Heat,4")
    >>> entries = bg.read_entries("ratings.csv")
    >>> entries.row_labels, entries.rows.tolist(), entries.values.tolist()
    (('ann', 'bob'), [0, 0, 1], [5.0, 2.0, 4.0])
    """

    __module__ = "bmglobal"

    rows: Indices = field(repr=False)
    cols: Indices = field(repr=False)
    values: Floats = field(repr=False)
    shape: tuple[int, int]
    row_labels: ids.Labels | None = field(default=None, repr=False)
    col_labels: ids.Labels | None = field(default=None, repr=False)
    description: str = ""
    # Where an entry came from, such as "line 7 of a.csv".
    _source: Callable[[int], str] | None = field(
        default=None, repr=False, metadata={"pickled": False}
    )
    _open: bool = field(default=False, repr=False)  # whether the shape is only the largest indices
    # How a file was laid out, so that it can be written back.
    _sheet: Any = field(default=None, repr=False, metadata={"pickled": False})

    def _cell(self, entry: int) -> str:
        """An entry's cell, in the user's own ids."""
        row, col = int(self.rows[entry]), int(self.cols[entry])
        if self.row_labels is None or self.col_labels is None:
            return f"row {row}, column {col}"
        return f"row {self.row_labels[row]!r}, column {self.col_labels[col]!r}"

    def _where(self, entry: int) -> str:
        return f" ({self._source(entry)})" if self._source else ""


def observe(data: Any, name: str, may_be_empty: bool = False) -> Observations:
    """Check ``data``, which messages call ``name``. Its arrays may be shared but never change."""
    pandas = sys.modules.get("pandas")
    if isinstance(data, Observations):
        found = data
    elif scipy.sparse.issparse(data):
        found = Observations(*arrays.stored_entries(data, name, _KINDS))
    elif isinstance(data, tuple):
        found = _from_triple(data, name)
    elif pandas is not None and isinstance(data, pandas.DataFrame):
        table, *labels = arrays.frame_table(data, name)
        found = _from_array(table, name, *labels)
    else:
        found = _from_array(data, name)
    # The arrays of an Observations are the user's to change, so they too are checked.
    _check_indices(found, name)
    if len(found.values) or not may_be_empty:
        _check_values(found, name)
    return found


def _check_indices(found: Observations, name: str) -> None:
    if max(*found.shape, len(found.values)) > MOST_INDICES:
        raise InputError(
            f"{name} is {found.shape[0]:,} × {found.shape[1]:,} with {len(found.values):,} "
            f"entries, and the limit on each is {MOST_INDICES:,}. Renumber the ids, or sample."
        )
    if not len(found.rows) == len(found.cols) == len(found.values):
        raise InputError(
            f"{name} has {len(found.rows)} rows, {len(found.cols)} cols and {len(found.values)} "
            "values. Give one of each for every entry."
        )
    ids.positions(found.rows, found.shape[0], f"{name}: rows")
    ids.positions(found.cols, found.shape[1], f"{name}: cols")


def _check_values(found: Observations, name: str) -> None:
    values = found.values
    if len(values) == 0:
        raise InputError(f"{name} has no observed entries. Give at least one.")
    if not -LARGEST_VALUE <= values.min() <= values.max() <= LARGEST_VALUE:
        entry = int(np.argmin(np.abs(values) <= LARGEST_VALUE))
        cure = "Every listed entry counts as observed, so leave a missing one out."
        if not np.isnan(values[entry]):
            cure = f"Values must be finite, and within ±{LARGEST_VALUE:g}: correct or remove it."
        place = found._cell(entry) + found._where(entry)
        raise InputError(f"{name} has the value {values[entry]} at {place}. {cure}")


def _from_triple(data: tuple[Any, ...], name: str) -> Observations:
    rows, cols, values = arrays.triple(data, name, ("rows", "cols", "values"), _KINDS)
    shape = int(rows.max(initial=-1)) + 1, int(cols.max(initial=-1)) + 1
    return Observations(rows, cols, values, shape, _source="entry {}".format, _open=True)


def _from_array(data: Any, name: str, *labels: ids.Labels) -> Observations:
    table = arrays.numbers(data, name, _KINDS)
    if table.ndim != 2:
        raise InputError(f"{name} has the shape {table.shape}, and is no matrix. {_KINDS}")
    seen = ~np.isnan(table)
    rows, cols = (indices.astype(np.int32) for indices in np.nonzero(seen))
    row_labels, col_labels = labels or (None, None)
    return Observations(rows, cols, table[seen], table.shape, row_labels, col_labels)
