"""Turn a sheet of an Excel workbook into text, in which row n becomes line n."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from dataclasses import dataclass
from typing import Any

from bmglobal._errors import InputError, warn
from bmglobal._io import extras
from bmglobal._io.read.files import source
from bmglobal._resources.limits import require_memory
from bmglobal._validation.tables.hints import as_flags
from bmglobal._validation.tables.numbers import is_number

_NOTES = re.compile(
    r"read ?me|meta ?data|\b(notes?|about|contents|summary|cover|info|sources?|definitions)\b"
    r"|^(index|structure|format|template|legend|flags)$",
    re.IGNORECASE,
)
_FORMULA_ENDS = re.compile(rb"</(?:\w+:)?f>")
_AS_XLSXWRITER_LEAVES_IT = b'<calcPr calcId="124519" fullCalcOnLoad="1"/>'
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_THREE_PLACES = re.compile(r"-?\d{1,3}\.\d{3}")


@dataclass(frozen=True)
class Sheet:
    """``text`` has the sheet's cells with tabs between, without the ``left`` empty columns."""

    workbook: bytes
    title: str
    text: bytes
    left: int
    #: The rows and columns, counted from 1, of the formulas that have no stored value.
    uncomputed: frozenset[tuple[int, int]]


def recognises(content: bytes) -> bool:
    """Tell whether bytes that `source.load` has left packed are a workbook."""
    return content.startswith(source.ZIP) and b"[Content_Types].xml" in content


def read_sheet(name: str, content: bytes, sheet: str | None) -> Sheet:
    """Read one sheet, in which a formula gives its last value."""
    extras.require("openpyxl", f"reading {name}, a workbook,")
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            source.check_unpacked(
                sum(part.file_size for part in archive.infolist()), len(content), name
            )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles and the like
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = {own.title: own for own in book.worksheets}
            sheet = _chosen(name, sheets, sheet)
            rows = list(_rows(sheets[sheet]))
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                markup = archive.read(sheets[sheet]._worksheet_path)
            _repeat_merged_labels(rows, markup)
            uncomputed = _uncomputed(content, book, sheet) if _FORMULA_ENDS.search(markup) else []
    except (InputError, MemoryError):
        raise
    except Exception as error:  # zipfile, the XML parser and openpyxl report damage in many ways
        raise InputError(
            f"{name} is damaged, or is no workbook ({error}). Save it again."
        ) from error
    for row, column in uncomputed:
        rows[row - 1][column - 1] = ""
    if uncomputed:
        _warn_of_formulas(name, sheet, uncomputed)
    filled = [[at for at, cell in enumerate(row) if cell] for row in rows]
    left = min((places[0] for places in filled if places), default=0)
    right = max((places[-1] + 1 for places in filled if places), default=0)
    size = 40 * sum(map(bool, filled)) * (right - left)
    require_memory(size, f"sheet {sheet!r} of {name}", "Clear the cells that are not in the table.")
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
        (row + [""] * right)[left:right] if any(row) else [] for row in rows
    )
    return Sheet(content, sheet, text.getvalue().encode(), left, frozenset(uncomputed))


def _uncomputed(content: bytes, book: Any, title: str) -> list[tuple[int, int]]:
    """Find the formulas that were written by a program which does not calculate.

    openpyxl stores no value for them. XlsxWriter stores 0, unless it is given another.
    """
    import openpyxl
    from openpyxl.worksheet.cell_range import CellRange

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        is_from_xlsxwriter = any(
            _AS_XLSXWRITER_LEAVES_IT in archive.read(part)
            for part in archive.namelist()
            if part.endswith("workbook.xml")
        )
    written = openpyxl.load_workbook(io.BytesIO(content), read_only=True)[title]
    written.reset_dimensions()
    stored = {
        (row, column): cell
        for row, cells in enumerate(book[title].iter_rows(), 1)
        for column, cell in enumerate(cells, 1)
    }
    places = [
        place
        for cells in written.iter_rows()
        for cell in cells
        if cell.data_type == "f"
        for place in CellRange(getattr(cell.value, "ref", cell.coordinate)).cells  # all of an array
    ]
    blanks = (None, 0) if is_from_xlsxwriter else (None,)
    cells = ((place, stored[place]) for place in places if place in stored)
    return [place for place, cell in cells if cell.value in blanks and cell.data_type == "n"]


def _repeat_merged_labels(rows: list[list[str]], markup: bytes) -> None:
    """Give a label at the left to each row that it is merged over, as pandas writes an index."""
    from openpyxl.worksheet.cell_range import CellRange

    merged = [CellRange(name.decode()) for name in _MERGED.findall(markup)]
    column = min((at for row in rows for at, cell in enumerate(row, 1) if cell), default=0)
    while labels := [own for own in merged if own.min_col == own.max_col == column]:
        for own in labels:
            covered = [row for row in rows[own.min_row - 1 : own.max_row] if len(row) >= column]
            for row in covered[1:]:
                row[column - 1] = row[column - 1] or covered[0][column - 1]
        column += 1


def _warn_of_formulas(name: str, sheet: str, cells: list[tuple[int, int]]) -> None:
    from openpyxl.utils import get_column_letter

    named = ", ".join(f"{get_column_letter(column)}{row}" for row, column in cells[:5])
    warn(
        f"{name}, sheet {sheet!r}: {len(cells):,} formula{'s have' if cells[1:] else ' has'} no "
        f"stored value ({named}{', ...' * (len(cells) > 5)}). Such a cell is read as blank, and a "
        "filled workbook keeps its formula. To use the values, save the file from a spreadsheet."
    )


def _chosen(name: str, sheets: dict[str, Any], wanted: str | None) -> str:
    if wanted in sheets:
        return str(wanted)
    used = [title for title, sheet in sheets.items() if any(map(_has_number, _rows(sheet)))]
    data = [title for title in used if not _NOTES.search(title)] or used
    if wanted is None and len(data) == 1:
        return data[0]
    if not used:
        raise InputError(f"{name} has no numbers. Check that it was saved whole.")
    raise InputError(
        f"{name} has the sheets {', '.join(used)}. Choose one, as in {as_flags(variable=data[0])}."
    )


def _has_number(row: list[str]) -> bool:
    return any(map(is_number, row))


def _rows(sheet: Any) -> Any:
    sheet.reset_dimensions()  # a file's own word on its size may be wrong
    return ([_text(cell) for cell in row] for row in sheet.iter_rows(values_only=True))


def _text(cell: Any) -> str:
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(cell, bool) or (
        isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15
    ):
        return str(int(cell))
    if isinstance(cell, float) and _THREE_PLACES.fullmatch(str(cell)):
        return f"{cell}0"  # With a fourth place, its point cannot be taken to mark thousands.
    return "" if cell is None else " ".join(str(cell).splitlines())
