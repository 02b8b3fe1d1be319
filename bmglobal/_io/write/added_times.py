"""Give a table a blank line for each of its absent times, so that those are filled like any hole.

The lines are added to a copy of the file in memory, which is then read as the file was.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from bmglobal._errors import InputError, warn
from bmglobal._io.read.entries import merge_repeats
from bmglobal._io.read.files import source, typed_files
from bmglobal._io.read.files.workbook import Sheet
from bmglobal._io.read.tables import TextOrigin, table_of
from bmglobal._io.write.filled_cells import arrow_source
from bmglobal._io.write.filled_text import SourceLines
from bmglobal._io.write.time_labels import as_dates, spelled
from bmglobal._validation.absent_times import AbsentTimes
from bmglobal._validation.observations import Observations, from_table_entries
from bmglobal._validation.tables import entries
from bmglobal._validation.tables.long_roles import LongRoles
from bmglobal._validation.tables.table import Table

_CURE = "Add the lines yourself, with the values left blank, and leave out --add-times."


def with_absent_times(data: Observations) -> Observations:
    """The data must have been read with its table kept."""
    for side, labels in enumerate((data.row_labels, data.col_labels) if data._reading else ()):
        if times := AbsentTimes.of(labels):
            if len(absent := times.absent) == 0:
                return data
            table = _NewLines(data, side, times).table()
            more = from_table_entries(entries.extract(table))
            more = merge_repeats(more, table.hints.repeats) if table.hints.repeats else more
            if more.shape[side] != data.shape[side] + len(absent):
                raise _unknown_form(table)
            return replace(more, description=f"{more.description}; times added: {len(absent):,}")
    raise InputError(
        f"--add-times needs rows that are labelled by times at even steps, and finds none. {_CURE}"
    )


class _NewLines:
    """Each new line follows the record ``_after``. In a long table it has that record's series."""

    def __init__(self, data: Observations, side: int, times: AbsentTimes) -> None:
        clock, offsets, step, absent = times
        self._table, roles = data._reading.table, data._reading.roles
        if isinstance(roles, LongRoles):
            self._times, self._copied = (roles.rows, roles.cols)[:: 1 - 2 * side]
            codes = entries.ids_of(self._table, self._times).codes
            records = np.flatnonzero(codes >= 0)
            of_records, offsets = clock[codes[records]], offsets[codes[records]]
        elif side == 0:
            self._times, self._copied = roles.labels, ()
            records, of_records = np.arange(len(clock)), clock
        else:
            raise InputError(f"--add-times adds lines, but the times are columns. {_CURE}")
        rising = np.argsort(of_records, kind="stable")
        before = np.searchsorted(of_records[rising], absent) - 1
        # In a table that runs backwards, a new line goes after the next time, the latest first.
        is_backwards = bool(of_records[0] > of_records[-1])
        order = slice(None, None, -1 if is_backwards else 1)
        self._records, self._near = records, rising[before + is_backwards][order]
        self._after, self._offsets = records[self._near], offsets[self._near]
        distinct, places = np.unique(of_records + offsets, return_inverse=True)
        self._known = as_dates(clock, step, distinct)[places]
        self._wanted = as_dates(clock, step, absent[order] + self._offsets)

    def table(self) -> Table:
        table, origin = self._table, self._table.origin
        if isinstance(origin, Sheet):
            warn(f"With --add-times, the copy of {table.source} has only the cells of its table.")
            origin = TextOrigin(origin.text, "UTF-8", "\t")
        if isinstance(origin, TextOrigin):
            hints = replace(table.hints, variable=None, encoding=origin.encoding)
            return table_of(table.source, source.Source(self._text(origin), None), hints)
        return typed_files.loaded_table(table.source, table.notes[-1], self._arrow, table.hints)

    def _text(self, origin: TextOrigin) -> bytes:
        table, text = self._table, origin.content.decode(origin.encoding)
        mark = "\ufeff" * text.startswith("\ufeff")
        lines = SourceLines(text.removeprefix(mark), origin.separator, table)
        width = len(table.columns)
        known = [lines.fields(at, width) for at in self._records.tolist()]
        new = [["NA" * (origin.separator == " ")] * width for _ in self._after]
        for place in (*self._times, *self._copied):
            cells = [fields[place] for fields in known]
            own = self._spelled(cells) if place in self._times else [cells[at] for at in self._near]
            for fields, cell in zip(new, own, strict=True):
                fields[place] = cell
        following: dict[int, str] = {}
        for record, fields in zip(self._after.tolist(), new, strict=True):
            number = int(table.lines.numbers[record])
            line = lines.usual_end + origin.separator.join(fields)
            following[number] = following.get(number, "") + line
        pieces = (own + following.get(number, "") + end for number, own, end in lines.records())
        return (mark + "".join(pieces)).encode(origin.encoding)

    def _arrow(self) -> pa.Table:
        arrays, places = arrow_source(self._table)
        new = [pa.nulls(len(self._after), field.type) for field in arrays.schema]
        for place in self._copied:
            new[places[place]] = arrays.column(places[place]).take(self._after)
        for place in self._times:
            new[places[place]] = self._typed(arrays.column(places[place]).take(self._records))
        schema = pa.schema(
            [own.with_nullable(True) for own in arrays.schema], arrays.schema.metadata
        )
        parts = [pa.Table.from_arrays(own, schema=schema) for own in (arrays.columns, new)]
        order = np.argsort(np.append(np.arange(len(arrays)), self._after), kind="stable")
        return pa.concat_tables(parts).take(order)

    def _typed(self, column: Any) -> pa.Array:
        try:
            if pa.types.is_timestamp(column.type) or pa.types.is_date(column.type):
                zone, is_summer = getattr(column.type, "tz", None), np.ones(len(self._after), bool)
                if zone and self._offsets.any():
                    instants = self._wanted - pd.to_timedelta(self._offsets, "s")
                    dates = instants.tz_localize("UTC").tz_convert(zone)
                else:
                    dates = self._wanted.tz_localize(zone, is_summer, "shift_forward")
                return pa.array(pd.Series(dates)).cast(column.type)
            return pa.array(self._spelled(column.cast(pa.string()).to_pylist())).cast(column.type)
        except pa.ArrowException:
            raise _unknown_form(self._table) from None

    def _spelled(self, cells: list[str]) -> list[str]:
        if (found := spelled(cells, self._known, self._wanted, self._near)) is None:
            raise _unknown_form(self._table)
        return found


def _unknown_form(table: Table) -> InputError:
    return InputError(f"--add-times cannot write new times as {table.source} has its own. {_CURE}")
