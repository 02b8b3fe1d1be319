"""Write a copy of an Excel workbook in which the holes are filled and nothing else has changed.

A library that loads and saves a workbook loses what it does not model, such as the cached values
of formulas. So the XML is edited inside the zip, and the other members are copied byte for byte.
"""

import zipfile
import zlib
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from bmglobal._core.model_file import PathLike, replacing
from bmglobal._errors import InputError, warn
from bmglobal._io.write.xlsx import markup
from bmglobal._io.write.xlsx.insertion import RowInsertion
from bmglobal._io.write.xlsx.markup import Element
from bmglobal._io.write.xlsx.new_cells import NewCells, constant_copy
from bmglobal._io.write.xlsx.package import CONTENT_TYPES, Package
from bmglobal._io.write.xlsx.references import LAST_COLUMN, LAST_ROW, CellRange, cell_name
from bmglobal._io.write.xlsx.shared_formulas import unshare
from bmglobal._io.write.xlsx.sheet import Worksheet
from bmglobal._io.write.xlsx.styles import Stylesheet

ValuesByRow = dict[int, dict[int, float]]  # the value for each column of each row


@dataclass(frozen=True)
class AddedRow:
    """A long table gains this row, which has ``value`` in ``column``.

    ``copies`` maps each other column to the existing row whose cell is copied there.
    """

    copies: dict[int, int]
    column: int
    value: float


def write_edited(
    path: PathLike,
    content: bytes,
    sheet: str,
    holes: Iterable[tuple[int, int, float]],
    added: Iterable[AddedRow] = (),
    after: int = 0,
) -> None:
    """Write the workbook ``content`` to ``path``, with tinted numbers in one of its sheets.

    Each hole is a row, a column and a value. The ``added`` rows go directly below row ``after``,
    and whatever is there moves down. All rows and columns are counted from 1, as in the original.
    """
    values, new_rows = _by_row(holes), list(added)
    try:
        package = Package(content)
        _check_ending(package, path)
        if sheet not in package.worksheets():
            names = ", ".join(package.worksheets())
            raise InputError(f"the workbook has no sheet {sheet!r}. Choose one of {names}.")
        if values or new_rows:
            _edit(package, sheet, values, new_rows, after)
        with replacing(path) as file:
            package.save(file)
    except InputError:
        raise
    except (ValueError, LookupError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(
            f"cannot write {path}: the original workbook is damaged ({error}). Save it again, or "
            "write a .csv instead."
        ) from error


def _by_row(holes: Iterable[tuple[int, int, float]]) -> ValuesByRow:
    values: ValuesByRow = defaultdict(dict)
    for row, column, value in holes:
        if not (1 <= row <= LAST_ROW and 1 <= column <= LAST_COLUMN):
            raise InputError(f"a sheet has no row {row}, column {column}. Write a .csv instead.")
        values[int(row)][int(column)] = value
    return dict(values)


def _check_ending(package: Package, path: PathLike) -> None:
    """Refuse an ending that disagrees with the content about macros, as Excel would."""
    has_macros = "sheet.macroEnabled.main" in package.read(CONTENT_TYPES)
    right, wrong = (".xlsm", ".xlsx") if has_macros else (".xlsx", ".xlsm")
    if Path(path).suffix.lower() == wrong:
        raise InputError(
            f"cannot write {path}: the original is an {right} workbook, which Excel would not open "
            f"as {wrong}. End the name with {right}."
        )


def _edit(
    package: Package, name: str, values: ValuesByRow, added: list[AddedRow], after: int
) -> None:
    part = package.worksheets()[name]
    sheet = Worksheet(package.read(part))
    styles = Stylesheet(package)
    new_cells = NewCells(sheet, styles)
    # The chain lists the cells that have formulas. Excel reports a stale one as damage, and
    # rebuilds one that is absent.
    if _fill(sheet, values, new_cells) or (added and max(sheet.rows, default=0) > after):
        package.remove("calcChain")
    if added:
        _add(package, name, sheet, added, after, new_cells)
    styles.save()
    package.write(part, str(sheet))
    _ask_for_recalculation(package)


def _fill(sheet: Worksheet, values: ValuesByRow, new_cells: NewCells) -> bool:
    """Put the values in their cells, and return whether any of those had a formula."""
    if not values:
        return False
    _check_ranges(sheet, values)
    unshare(sheet, lambda shared: shared.column in values.get(shared.row, ()))
    had_formula = False
    for row, own in values.items():
        cells = sheet.cells(row)
        for column, value in own.items():
            old = cells.get(column)
            had_formula = had_formula or bool(old and markup.find("f", old.body))
            cells[column] = new_cells.filled(row, column, old, value)
        sheet.set_cells(row, cells)
    left, right = min(map(min, values.values())), max(map(max, values.values()))
    _extend_dimension(sheet, CellRange(min(values), left, max(values), right))
    return had_formula


def _check_ranges(sheet: Worksheet, values: ValuesByRow) -> None:
    """Refuse to replace part of an array formula, and warn of holes that merged cells cover."""
    rows = sorted(values)

    def holes_in(cells: CellRange) -> list[tuple[int, int]]:
        return [
            (row, column)
            for row in rows[bisect_left(rows, cells.top) : bisect_right(rows, cells.bottom)]
            for column in range(cells.left, cells.right + 1)
            if column in values[row]
        ]

    for cells in sheet.blocks():
        inside = holes_in(cells)
        if 0 < len(inside) < (cells.bottom - cells.top + 1) * (cells.right - cells.left + 1):
            raise InputError(
                f"cannot fill {cell_name(*inside[0])}: it is part of the array formula in {cells}. "
                "Write a .csv instead."
            )
    merged = [CellRange.parse(own.get("ref")) for own in markup.find_all("mergeCell", sheet.tail)]
    hidden = [hole for own in merged for hole in holes_in(own) if hole != (own.top, own.left)]
    if hidden:
        warn(
            f"merged cells hide {len(hidden):,} of the filled values, such as that in "
            f"{cell_name(*min(hidden))}. Write a .csv to see them all."
        )


def _add(
    package: Package,
    name: str,
    sheet: Worksheet,
    added: list[AddedRow],
    after: int,
    new_cells: NewCells,
) -> None:
    sources = {source for own in added for source in own.copies.items()}
    copies = {
        (column, row): constant_copy(cell)
        for column, row in sources
        if (cell := sheet.cells(row).get(column))
    }
    columns = {column for column, _ in sources} | {own.column for own in added}
    left, right = min(columns), max(columns)
    last_row = max(max(sheet.rows, default=0), after) + len(added)
    RowInsertion(name, after, len(added), left, right).make_room(package, sheet)
    for row, own in enumerate(added, after + 1):
        cells = {source[0]: copies[source] for source in own.copies.items() if source in copies}
        cells[own.column] = new_cells.added(own.column, own.value)
        sheet.set_cells(row, cells)
    _extend_dimension(sheet, CellRange(after + 1, left, min(last_row, LAST_ROW), right))


def _extend_dimension(sheet: Worksheet, cells: CellRange) -> None:
    """Make the range that the sheet says it uses include these cells. Some readers stop at it."""

    def extend(dimension: Element) -> None:
        old = CellRange.parse(dimension.get("ref"))
        top, left = min(old.top, cells.top), min(old.left, cells.left)
        bottom, right = max(old.bottom, cells.bottom), max(old.right, cells.right)
        dimension.attributes["ref"] = str(CellRange(top, left, bottom, right))

    sheet.head = markup.edited("dimension", sheet.head, extend)


def _ask_for_recalculation(package: Package) -> None:
    """If there are formulas, have them calculated on opening, since their values may be stale."""
    if any(markup.find("f", package.read(part)) for part in package.worksheets().values()):
        earlier = "sheets|functionGroups|externalReferences|definedNames"
        text = markup.with_child(package.read(package.workbook), "workbook", "calcPr", earlier)
        text = markup.edited("calcPr", text, lambda own: own.attributes.update(fullCalcOnLoad="1"))
        package.write(package.workbook, text)
