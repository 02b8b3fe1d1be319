"""Rows of cells as text or as a workbook, which a spreadsheet shows as they were meant."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from typing import IO, Any

from bmglobal._core.model_file import PathLike, replacing

_FORMULA = re.compile(r"\s*[-+=@]|[\t\r]")
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_PLAIN_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,14}")  # A spreadsheet keeps these as written.
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")  # XML cannot hold these.

Rows = Iterable[Sequence[Any]]


def print_rows(file: IO[str], rows: Rows, separator: str = ",") -> None:
    """Text that a spreadsheet would take for a formula gets an apostrophe before it."""
    safe = (
        [cell if isinstance(cell, float) else _escaped(str(cell)) for cell in row] for row in rows
    )
    if len(separator) > 1:
        file.writelines(separator.join(map(str, row)) + "\n" for row in safe)
    else:
        csv.writer(file, delimiter=separator, lineterminator="\n").writerows(safe)


def write_rows(path: PathLike, rows: Rows, separator: str | None = None) -> None:
    """In UTF-8. By default with tabs for a .tsv file, and otherwise commas."""
    separator = separator or ("\t" if str(path).lower().endswith(".tsv") else ",")
    with replacing(path) as file:
        text = io.TextIOWrapper(file, "utf-8", "backslashreplace", newline="")
        print_rows(text, rows, separator)
        text.detach()


def write_workbook(path: PathLike, rows: Rows) -> None:
    """Text is stored as text, so no cell is a formula."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    sheet = book.create_sheet()

    def typed(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        if _PLAIN_INTEGER.fullmatch(value):
            return int(value)
        cell = WriteOnlyCell(sheet, _CONTROL.sub(" ", value))
        cell.data_type = "s"
        return cell if value else None

    for row in rows:
        sheet.append([typed(value) for value in row])
    with replacing(path) as file:
        book.save(file)


def _escaped(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text
