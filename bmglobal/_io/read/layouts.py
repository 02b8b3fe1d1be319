"""Whether a text table has a line for each entry (long), or for each row of the matrix (wide)."""

import itertools
import re
from collections import Counter

import numpy as np

from bmglobal._errors import InputError
from bmglobal._io.read import grid
from bmglobal._io.read.grid import Row
from bmglobal._io.read.long import ROW_NAME, VALUE_NAMES, WIDEST_UNNAMED
from bmglobal._io.read.text import BLANKS

_SAMPLE, _SAMPLE_BYTES = 1000, 1 << 21  # that are looked at
_WIDEST_LONG = 40
_TIMESTAMP = 1e8  # a column whose numbers are all over this


def is_wide(name: str, content: bytes, separator: str, missing: str | float | None) -> bool:
    """Ids are never blank or fractions, and those of a long table's rows repeat."""
    opening = content[: content.find(b"\n", _SAMPLE_BYTES) + 1 or len(content)]
    rows = list(itertools.islice(grid.rows(opening, separator, missing, whole=True), _SAMPLE))
    rows = [row for row in rows if not row.is_blank]
    widths = Counter(len(row.numbers) for row in rows if not np.isnan(row.numbers).all())
    if not widths:
        return False
    width = max(widths, key=lambda own: (widths[own], own))
    full = [row for row in rows if len(row.numbers) == width and not row.is_comment]
    if width < 3 or width > _WIDEST_LONG or len(full) < 2:
        return width > WIDEST_UNNAMED or (width == 2 and _blanks(full, 1) > 0)
    header = _header(rows, full)
    body = [row for row in full if not header or row.line > header.line] or full
    names = [cell.lower() for cell in header.cells or []] if header else []
    skip = int(len(names) > 3 and not names[0])  # the index that pandas and R write
    width -= not any(row.cells and row.cells[-1] for row in full)
    valued = [at for at, cell in enumerate(names) if cell in VALUE_NAMES]
    ids = [at for at in range(skip, width) if at not in valued][:2]
    if len(valued) == 1 and not any(_are_values(body, at) for at in ids[1:]):
        return False
    if any(_are_values(body, at) for at in ids):
        return True
    repeats = len({_cell(row, skip) for row in body}) < len(body)
    holes = sum(_blanks(body, at) > 0 for at in range(skip + 1, width))
    if width - skip <= WIDEST_UNNAMED:
        numbered = header is not None and not np.isnan(header.numbers[1:]).any()
        return numbered or (holes > (repeats or not names) and not _has_words(body, skip + 1))
    return _is_wide_and_whole(name, body, names, skip, width, repeats, holes)


def _is_wide_and_whole(
    name: str, body: list[Row], names: list[str], skip: int, width: int, repeats: bool, holes: int
) -> bool:
    """For five or more columns, of which the first two could be ids."""
    pairs = len({(_cell(row, skip), _cell(row, skip + 1)) for row in body})
    extras = any(
        _has_words(body, at) or all(row.numbers[at] > _TIMESTAMP for row in body)
        for at in range(skip + 3, width)
    )
    if repeats and pairs > 0.9 * len(body) and not _blanks(body, skip + 2):
        if extras or (names and ROW_NAME.fullmatch(names[skip])):
            return False
    elif holes or names or _has_words(body, 0) or len(body) > 2:
        return True
    if holes > 1:
        return True
    raise InputError(
        f"{name} has {width} columns. If it has a line for each entry, name its columns: --columns "
        "ROW,COLUMN,VALUE. If it is a matrix, pass --layout wide."
    )


def _header(rows: list[Row], full: list[Row]) -> Row | None:
    """The last line at the top that has words where later lines have numbers, or has years."""
    later, found = [row.numbers for row in full[len(full) // 2 :]], None
    numeric = np.asarray(~np.isnan(later).all(axis=0))
    for row in rows[: rows.index(full[0]) + 1]:
        if len(row.numbers) >= len(numeric) - 1 and (
            any(numeric[at] for at in row.words if at < len(numeric)) or _is_years(row)
        ):
            found = row
    return found


def _is_years(row: Row) -> bool:
    rest = row.numbers[1:]
    return bool(np.isnan(row.numbers[0]) and len(rest) > 1 and (np.diff(rest) == 1).all())


def _cell(row: Row, at: int) -> str:
    return row.cells[at] if row.cells else ""


def _blanks(rows: list[Row], at: int) -> int:
    return sum(bool(np.isnan(row.numbers[at])) and at not in row.words for row in rows)


def _has_words(rows: list[Row], at: int) -> bool:
    return sum(at in row.words for row in rows) > len(rows) / 2


def _are_values(rows: list[Row], at: int) -> bool:
    """Whether a column has fractions, or is blank in more than the odd faulty line."""
    fractions = sum(
        bool(re.search(r"[.,]\d*[1-9]", _cell(row, at))) and row.numbers[at] % 1 > 0 for row in rows
    )
    marks = [_cell(row, at) for row in rows if _cell(row, at) in BLANKS]
    blanks = len(marks) if not _has_words(rows, at) and len(marks) > 1 else marks.count("")
    return fractions > 0 or blanks > max(1, len(rows) // 100)
