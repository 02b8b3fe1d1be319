"""Turn users' containers into checked NumPy arrays. ``name`` and ``cure`` go into messages."""

from typing import Any

import numpy as np

from bmglobal._errors import InputError
from bmglobal._linalg.sorting import row_numbers
from bmglobal._resources.limits import MOST_INDICES
from bmglobal._types import Floats, Indices
from bmglobal._validation import ids


def numbers(values: Any, name: str, cure: str) -> Floats:
    """Return real numbers as float64, with NaN for None and for masked values."""
    try:
        array = np.asanyarray(values)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"its values are of type {array.dtype}")
        with np.errstate(over="ignore"):
            return np.asarray(np.ma.filled(array.astype(np.float64, copy=False), np.nan))
    except (OverflowError, TypeError, ValueError) as error:
        raise InputError(f"{name} must hold real numbers, but {error}. {cure}") from None


def triple(
    data: tuple[Any, ...], name: str, parts: tuple[str, str, str], cure: str
) -> tuple[Indices, Indices, Floats]:
    """Check and return two vectors of positions and one of values."""
    if len(data) != 3:
        raise InputError(f"{name} is a tuple of {len(data)} items, not of 3. {cure}")
    values = numbers(data[2], f"{name}: {parts[2]}", cure)
    rows = ids.positions(data[0], None, f"{name}: {parts[0]}")
    cols = ids.positions(data[1], None, f"{name}: {parts[1]}")
    if not rows.ndim == cols.ndim == values.ndim == 1:
        raise InputError(
            "{}: {}, {} and {} must each be one-dimensional. Ravel them.".format(name, *parts)
        )
    return rows, cols, values


def stored_entries(
    matrix: Any, name: str, cure: str
) -> tuple[Indices, Indices, Floats, tuple[int, int]]:
    """Return the rows, columns and values that a sparse matrix stores, zeros too, and its shape."""
    if len(matrix.shape) != 2:
        raise InputError(f"{name} has the shape {matrix.shape}, and is no matrix. {cure}")
    m, n = map(int, matrix.shape)
    if matrix.format in ("csr", "csc"):
        rows, cols, values = _expand(matrix, name)
    elif matrix.format == "dia":
        # SciPy's own conversion would drop the stored zeros.
        cols = np.broadcast_to(np.arange(matrix.data.shape[1]), matrix.data.shape)
        rows = cols - matrix.offsets[:, None]
        inside = (rows >= 0) & (rows < m) & (cols < n)
        rows, cols, values = rows[inside], cols[inside], matrix.data[inside]
    else:
        listed = matrix if matrix.format == "coo" else matrix.tocoo()
        rows, cols, values = listed.row, listed.col, listed.data
    rows = ids.positions(rows, min(m, MOST_INDICES), f"{name}: rows")
    cols = ids.positions(cols, min(n, MOST_INDICES), f"{name}: cols")
    return rows, cols, numbers(values, name, cure), (m, n)


def _expand(matrix: Any, name: str) -> tuple[Any, Any, Any]:
    """List the entries of a compressed matrix, without trusting its arrays as SciPy would."""
    starts, stored = matrix.indptr, min(len(matrix.indices), len(matrix.data))
    if len(starts) == 0 or starts[0] != 0 or starts[-1] > stored or (np.diff(starts) < 0).any():
        raise InputError(f"{name} has a damaged indptr array. Build the matrix again.")
    major, minor = row_numbers(starts), matrix.indices[: starts[-1]]
    rows, cols = (major, minor) if matrix.format == "csr" else (minor, major)
    return rows, cols, matrix.data[: starts[-1]]


def frame_table(frame: Any, name: str) -> tuple[Floats, ids.Labels, ids.Labels]:
    """Return a DataFrame's values, row labels and column labels."""
    for axis, index in ("row", frame.index), ("column", frame.columns):
        if not index.is_unique:
            raise InputError(
                f"{name} has the {axis} label {index[index.duplicated()].tolist()[0]!r} twice. "
                "Labels are the ids, so make them unique, or pass .to_numpy()."
            )
    table = np.empty(frame.shape, order="F")
    for place, (label, column) in enumerate(frame.items()):
        try:
            if column.dtype.kind in "cmM":
                raise TypeError(f"its values are of type {column.dtype}")
            table[:, place] = column.to_numpy(np.float64, na_value=np.nan)
        except (OverflowError, TypeError, ValueError) as error:
            raise InputError(
                f"{name}: column {label!r} must hold real numbers, but {error}. "
                "Drop the column, or make it the index."
            ) from None
    return table, tuple(frame.index.tolist()), tuple(frame.columns.tolist())
