"""Write rows of cells as text, a workbook or Parquet, so that a spreadsheet shows them rightly."""

import csv
import datetime
import io
import os
import re
from collections.abc import Iterable, Sequence
from types import SimpleNamespace
from typing import IO, Any

from bmglobal._core.model_file import PathLike, replacing
from bmglobal._errors import InputError
from bmglobal._io import extras
from bmglobal._io.write.xlsx.references import LAST_ROW

ARROW_ENDINGS = (".parquet", ".feather", ".arrow")
_NOT_WRITTEN = (".dta", ".json", ".jsonl", ".ndjson", ".xls", ".ods", ".zip", ".gz", ".bz2", ".xz")
TINT = "FFFFF2CC"  # a light yellow, as ARGB
_FORMULA = re.compile(r"\s*[-+=@]|[\t\r]")
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_PLAIN_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,14}")  # A spreadsheet keeps these as written.
CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")  # XML cannot hold these.

Rows = Iterable[Sequence[Any]]  # None is a blank cell.


class Tinted(float):
    """A tinted value was filled in, and a workbook shows it on a coloured ground."""


def suffix_of(path: PathLike) -> str:
    return os.path.splitext(path)[1].lower()


def check_table_name(path: PathLike, flag: str, rows: int = 0) -> None:
    """Refuse, before any work is done, a name under which these rows could not be written."""
    if (suffix := suffix_of(path)) in _NOT_WRITTEN:
        raise InputError(
            f"{flag} cannot write a {suffix} file. End its name with .csv, .tsv, .xlsx or .parquet."
        )
    if suffix == ".xlsx":
        extras.require("openpyxl", "writing a workbook")
        if rows >= LAST_ROW:
            raise InputError(f"{rows:,} rows do not fit in a sheet. Give {flag} a .csv file.")


def print_rows(file: IO[str], rows: Rows, separator: str = ",") -> None:
    """Print CSV, with an apostrophe before text that a spreadsheet would take for a formula."""
    safe = (
        [cell if isinstance(cell, float | None) else _escaped(str(cell)) for cell in row]
        for row in rows
    )
    # The writer quotes a lone \r only if its own line end has one, which is then taken off again.
    lines = SimpleNamespace(write=lambda line: file.write(line[:-2] + "\n"))
    csv.writer(lines, delimiter=separator, lineterminator="\r\n").writerows(safe)


def write_rows(path: PathLike, rows: Rows) -> None:
    """Write in the format that the name's ending gives. Text is UTF-8, with tabs for .tsv."""
    name = str(path).lower()
    if name.endswith(".xlsx"):
        write_workbook(path, rows)
    elif name.endswith(ARROW_ENDINGS):
        write_arrow(path, _arrow_table(rows))
    else:
        with replacing(path) as file:
            text = io.TextIOWrapper(file, "utf-8", "backslashreplace", newline="")
            print_rows(text, rows, "\t" if name.endswith(".tsv") else ",")
            text.detach()


def _arrow_table(rows: Rows) -> Any:
    """Make a table whose names are the first row. A column of mixed types becomes text."""
    import pyarrow as pa

    columns = {}
    for name, *cells in zip(*rows, strict=True):
        try:
            columns[name] = pa.array(cells)
        except (pa.ArrowException, OverflowError):
            columns[name] = pa.array(None if cell is None else str(cell) for cell in cells)
    return pa.table(columns)


def write_arrow(path: PathLike, table: Any) -> None:
    """Write an Arrow table as Parquet, or as Feather if the name does not end in .parquet."""
    import pyarrow.feather
    import pyarrow.parquet

    with replacing(path) as file:
        if str(path).lower().endswith(".parquet"):
            pyarrow.parquet.write_table(table, file)
        else:
            pyarrow.feather.write_feather(table, file)


def write_workbook(path: PathLike, rows: Rows) -> None:
    """Write a new workbook. Text is stored as text, so no cell is a formula."""
    extras.require("openpyxl", "writing a workbook")
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import PatternFill

    book = Workbook(write_only=True)
    sheet, fill = book.create_sheet(), PatternFill("solid", fgColor=TINT)

    def typed(value: Any) -> Any:
        if isinstance(value, Tinted):
            cell = WriteOnlyCell(sheet, float(value))
            cell.fill = fill
            return cell
        is_typed = isinstance(value, int | float | datetime.date | None)
        if is_typed and not getattr(value, "tzinfo", None):
            return value
        value = str(value)
        if _PLAIN_INTEGER.fullmatch(value):
            return int(value)
        cell = WriteOnlyCell(sheet, CONTROL.sub(" ", value))
        cell.data_type = "s"
        return cell if value else None

    for row in rows:
        sheet.append([typed(value) for value in row])
    with replacing(path) as file:
        book.save(file)


def _escaped(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text
