"""Turn frames of pandas, polars and Arrow into tables, and three labelled vectors into entries."""

from collections.abc import Sequence
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd
import pyarrow as pa

from bmglobal._errors import InputError
from bmglobal._validation import arrays
from bmglobal._validation.tables import entries
from bmglobal._validation.tables.columns import SeriesColumn
from bmglobal._validation.tables.hints import Hints, RoleNames
from bmglobal._validation.tables.long_roles import LongRoles
from bmglobal._validation.tables.table import LineNames, Table


def frame_entries(
    frame: Any, name: str, like: RoleNames | None, are_events: bool
) -> entries.TableEntries:
    """Return the entries of a frame, or of three vectors, that were passed straight to a solver."""
    if isinstance(frame, tuple):
        return _labelled_entries(frame, name)
    found = entries.extract(frame_table(frame, name, Hints(like=like, are_events=are_events)))
    assert found.reading is not None
    entries.warn_of_unfitted_numbers(found.reading)
    return found._replace(description="", reading=None)


def _labelled_entries(data: Sequence[Any], name: str) -> entries.TableEntries:
    """Return the entries of three vectors: the row labels, the column labels and the values."""
    values = arrays.numbers(data[2], f"{name}: values", "Give one number for each entry.")
    vectors = [_series(vector, name) for vector in data[:2]]
    if values.ndim != 1 or not len(vectors[0]) == len(vectors[1]) == len(values):
        raise InputError(
            f"{name} has {len(vectors[0])} rows, {len(vectors[1])} cols and {values.size} values. "
            "Give one of each for every entry."
        )
    if len(values) == 0:
        raise InputError(f"{name} has no observed entries. Give at least one.")
    vectors.append(pd.Series(values, name=getattr(data[2], "name", None)))
    columns = [SeriesColumn(vector, vector.name) for vector in vectors]
    lines = LineNames(name, range(len(values)), "entry")
    table = Table(columns, lines, Hints(missing=np.nan), is_frame=True)
    roles = LongRoles((0,), (1,), 2)
    found = entries.long(table, roles, columns[0].ids(), columns[1].ids(), values)
    return found._replace(description="")


def _series(vector: Any, name: str) -> "pd.Series[Any]":
    if isinstance(vector, pa.Array | pa.ChunkedArray):
        return pandas_frame(pa.table({"": vector}))[""]
    if not isinstance(vector, pd.Series) and nw.dependencies.is_into_series(vector):
        return _from_narwhals(nw.from_native(vector, series_only=True).to_frame()).iloc[:, 0]
    try:
        return pd.Series(vector)
    except (TypeError, ValueError):
        raise InputError(f"{name}: rows and cols must be one-dimensional. Ravel them.") from None


def frame_table(frame: Any, name: str, hints: Hints) -> Table:
    if isinstance(frame, pa.Table | pa.RecordBatch):
        frame = pandas_frame(pa.table(frame))
    elif not isinstance(frame, pd.DataFrame):
        native = nw.from_native(frame)
        eager = native.collect() if isinstance(native, nw.LazyFrame) else native
        frame = _from_narwhals(eager)
    return typed_table(frame, name, hints, "a data frame", is_frame=True)


def typed_table(
    frame: pd.DataFrame, name: str, hints: Hints, note: str, is_frame: bool = False
) -> Table:
    """Make a table. An index of more than unnamed integers may hold ids, so it comes first.

    Any index that a file has stored comes first too, since nothing else would keep it.
    """
    index, missing = frame.index, hints.missing_words
    if is_from_dask := index.name == "__null_dask_index__":  # It counts each part's records.
        index = index.rename(None)
    is_plain = index.nlevels == 1 and index.name is None and index.dtype.kind in "iu"
    is_plain &= is_frame or is_from_dask or index.equals(pd.RangeIndex(len(index)))
    levels = [] if is_plain else [index.get_level_values(at) for at in range(index.nlevels)]
    columns = [SeriesColumn(pd.Series(level), level.name, missing) for level in levels]
    is_unnamed = frame.columns.equals(pd.RangeIndex(frame.shape[1]))
    for label, (_, series) in zip(frame.columns.tolist(), frame.items(), strict=True):
        columns.append(SeriesColumn(series, label, missing))
        if is_unnamed:
            columns[-1].names = ()
    if frame.shape[1] == 0:
        raise InputError(f"{name} has no observed entries. Give at least one.")
    lines = LineNames(name, range(len(frame)), "row")
    return Table(columns, lines, hints, [note], index, len(levels), is_frame)


def _from_narwhals(frame: "nw.DataFrame[Any]") -> pd.DataFrame:
    """Arrow has no integers of 128 bits. Those that do not fit in 64 can only be ids."""
    for name, kind in frame.schema.items():
        if kind in (nw.Int128, nw.UInt128):
            fits = all(abs(end or 0) < 2**63 for end in (frame[name].min(), frame[name].max()))
            frame = frame.with_columns(frame[name].cast(nw.Int64 if fits else nw.String))
    return pandas_frame(frame.to_arrow())


def pandas_frame(table: pa.Table) -> pd.DataFrame:
    """Keep integers as integers beside nulls, since an id of 18 digits does not fit a float."""
    for at, field in enumerate(table.schema):
        # polars numbers its categories without a sign, which pyarrow 15 cannot convert.
        if pa.types.is_dictionary(kind := field.type) and kind.index_type == pa.uint32():
            signed = field.with_type(pa.dictionary(pa.int64(), kind.value_type, kind.ordered))
            table = table.set_column(at, signed, table.column(at).cast(signed.type))
    nullable = {pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()}
    frame: pd.DataFrame = table.to_pandas(types_mapper=nullable.get, use_threads=False)
    return frame
