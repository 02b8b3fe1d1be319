"""Turn the holes of a table into edits to the workbook that it came from."""

from collections.abc import Iterator

from bmglobal._core.model_file import PathLike
from bmglobal._io.read.files.workbook import Sheet
from bmglobal._io.write.holes import Holes
from bmglobal._io.write.workbook import AddedRow, write_edited


def write(path: PathLike, holes: Holes, sheet: Sheet) -> None:
    """Write the edited workbook. The table's line numbers are the sheet's row numbers."""
    first_column = sheet.left + 1
    cells = [
        (row, first_column + place, value)
        for row, values in holes.by_line().items()
        for place, value in values.items()
        if (row, first_column + place) not in sheet.uncomputed
    ]
    last_row = int(holes.table.lines.numbers[-1])
    write_edited(path, sheet.workbook, sheet.title, cells, _added(holes, first_column), last_row)


def _added(holes: Holes, first_column: int) -> Iterator[AddedRow]:
    rows = holes.table.lines.numbers
    for new in holes.new_records():
        for at, value in enumerate(new.values.tolist()):
            copies = {
                first_column + place: int(rows[taken[at]]) for place, taken in new.copies.items()
            }
            yield AddedRow(copies, first_column + holes.places[0], value)
