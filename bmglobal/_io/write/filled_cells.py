"""Copy a filled table into another format than it came in, or into one that stores types."""

import json
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from bmglobal._io.read.files.encoding import as_utf8
from bmglobal._io.read.files.workbook import Sheet
from bmglobal._io.read.tables import TextOrigin
from bmglobal._io.read.text import separators
from bmglobal._io.read.text.backslashes import with_doubled_quotes
from bmglobal._io.write.cells import Tinted
from bmglobal._io.write.holes import Holes
from bmglobal._validation.tables.columns import SeriesColumn, TextColumn
from bmglobal._validation.tables.table import Table


def rows(holes: Holes, as_numbers: bool) -> Iterator[list[Any]]:
    """Yield every record of the source as cells, and its titles and notes too.

    With ``as_numbers`` all the values are floats. Otherwise the observed ones stay as written.
    """
    table = holes.table
    row_of_line = {int(line): row for row, line in enumerate(table.lines.numbers)}
    columns = [(place, values.tolist(), is_hole) for place, values, is_hole in holes.columns()]
    marks = {place: table.decimal_mark(place) for place in holes.places}

    def filled(place: int, value: float) -> Any:
        return Tinted(value) if as_numbers else f"{value:.10g}".replace(".", marks[place])

    data: list[list[Any]] = []
    for line, cells in _source_rows(table):
        if (row := row_of_line.get(line)) is None:
            yield cells
            continue
        cells += [""] * (len(table.columns) - len(cells))
        for place, values, is_hole in columns:
            if is_hole[row]:
                cells[place] = filled(place, values[row])
            elif as_numbers and not np.isnan(values[row]):
                cells[place] = values[row]
        data.append(cells)
        yield cells
        for new in holes.new_records() if len(data) == len(table) else ():
            for at, value in enumerate(new.values.tolist()):
                added = {place: data[records[at]][place] for place, records in new.copies.items()}
                added[holes.places[0]] = filled(holes.places[0], value)
                yield [added.get(place, "") for place in range(len(table.columns))]


def _source_rows(table: Table) -> Iterator[tuple[int, list[Any]]]:
    origin = table.origin
    if isinstance(origin, Sheet):
        content, separator = origin.text, "\t"
    elif isinstance(origin, TextOrigin):
        content = as_utf8(table.source, origin.content, origin.encoding)[0]
        separator = origin.separator
        content = with_doubled_quotes(content, separator)
    else:
        yield 0, [column.name for column in table.columns]
        series = [column.series for column in table.columns if isinstance(column, SeriesColumn)]
        cells = (column.astype(object).where(column.notna(), "") for column in series)
        yield from enumerate(map(list, zip(*cells, strict=True)), 1)
        return
    for line, _, text in separators.record_texts(content):
        yield line, list(separators.split(text, separator))


def arrow_table(holes: Holes) -> pa.Table:
    """Return the table in Arrow. Filled columns become floats, and the rest keep their types."""
    table = holes.table
    arrays, places = arrow_source(table)
    for place, values, is_hole in holes.columns():
        is_integer = pa.types.is_integer(arrays.field(places[place]).type)
        if holes.is_long or is_hole.any() or not is_integer:
            arrays = _with_column(arrays, places[place], pa.array(values, from_pandas=True))
    parts = [arrays]
    for new in holes.new_records():
        cells = [pa.nulls(len(new.values), field.type) for field in arrays.schema]
        for place, records in new.copies.items():
            cells[places[place]] = arrays.column(places[place]).take(records)
        at = places[holes.places[0]]
        cells[at] = pa.array(new.values).cast(cells[at].type)
        parts.append(pa.Table.from_arrays(cells, names=arrays.column_names))
    nullable = pa.schema(
        [field.with_nullable(True) for field in arrays.schema], arrays.schema.metadata
    )
    return pa.concat_tables([pa.Table.from_arrays(part.columns, schema=nullable) for part in parts])


def _with_column(arrays: pa.Table, at: int, values: pa.Array) -> pa.Table:
    """Replace a column. Floats keep their precision, and pandas is told of any new type."""
    field = arrays.field(at)
    if pa.types.is_floating(field.type):
        return arrays.set_column(at, field, values.cast(field.type))
    metadata = dict(arrays.schema.metadata or {})
    if record := arrays.schema.pandas_metadata:
        for column in record["columns"]:
            if column["field_name"] == field.name:
                column.update(pandas_type="float64", numpy_type="float64", metadata=None)
        metadata[b"pandas"] = json.dumps(record)
    return arrays.set_column(at, field.name, values).replace_schema_metadata(metadata)


def arrow_source(table: Table) -> tuple[pa.Table, list[int]]:
    """Return the source in Arrow, and the place there of each of the table's columns."""
    origin, count = table.origin, len(table.columns)
    if isinstance(origin, pa.Table):
        # pandas stores an index after the columns, and the table has it before them.
        record = origin.schema.pandas_metadata or {}
        index = record.get("index_columns", [])
        # A range is stored only as its ends. No place in Arrow holds it, and none is needed.
        leading = [
            origin.column_names.index(name) if isinstance(name, str) else -1 for name in index
        ]
        leading = leading[: table.index_width]
        others = [at for at, name in enumerate(origin.column_names) if name not in index]
        if len(leading + others) == count:
            return origin, leading + others
    cells = [
        _text_array(column) if isinstance(column, TextColumn) else _series_array(column.series)
        for column in table.columns
        if isinstance(column, TextColumn | SeriesColumn)
    ]
    names = [column.name for column in table.columns]
    names = [
        name if name and names.count(name) == 1 else f"{name} column {at + 1}".lstrip()
        for at, name in enumerate(names)
    ]
    return pa.Table.from_arrays(cells, names=names), list(range(count))


def _text_array(column: TextColumn) -> pa.Array:
    """Turn a column into numbers only if they would be written again just as they stand."""
    for kind in pa.int64(), pa.float64():
        with suppress(pa.ArrowInvalid):
            numbers = column.cells.cast(kind)
            if numbers.cast(column.cells.type).equals(column.cells):
                return numbers
    return column.cells


def _series_array(series: "pd.Series[Any]") -> pa.Array:
    try:
        return pa.array(series)
    except (pa.ArrowException, OverflowError):  # JSON may mix types under one key.
        return pa.array(series.map(str, na_action="ignore"), pa.string(), from_pandas=True)
