"""A wide table: a line for each row of the matrix, perhaps with labels and columns of text."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bmglobal._errors import InputError
from bmglobal._input import ids
from bmglobal._input.observations import Observations
from bmglobal._io.read import grid
from bmglobal._io.read.columns import Lines, find
from bmglobal._io.read.grid import Row
from bmglobal._io.read.text import SEPARATORS
from bmglobal._limits import require_memory
from bmglobal._types import Floats

_CELL_BYTES = 40  # that reading takes
# A number with a unit or thousands marks: a fault to name, and no reason to pass its column over.
_DRESSED = re.compile(r"[-+(]?[$€£]?\s?\d[\d.,\s]*[%)$€£]?(?<!\.\d\d\.\d{4})")
_TOTAL = re.compile(r"(grand )?totals?:?|sum", re.IGNORECASE)
_ID_NAME = re.compile(
    r"(.*[ _])?(id|index|key|name|label|year|date|time|user|row|sample|unit|subject)|.*[a-z]I[dD]"
    r"|unnamed: 0",
)


@dataclass(frozen=True)
class Sheet:
    """Where the matrix lies in its file."""

    content: bytes
    separator: str
    lines: list[int]  # of each row
    columns: list[int]  # the field of each column
    decimal_comma: bool


@dataclass(frozen=True)
class WideHints:
    """What the user has said. None leaves it to be guessed."""

    header: bool | None
    index: bool | None
    columns: Sequence[str | int] | None
    missing: str | float | None


def read(name: str, content: bytes, separator: str, hints: WideHints) -> Observations:
    """A table with labels on one side only gets the numbers from 0 as labels on the other."""
    size = _CELL_BYTES * content.count(separator.encode())
    require_memory(size, f"reading {name}", "Give it a line for each entry.")
    rows = [
        row
        for row in grid.rows(content, separator, hints.missing)
        if not row.is_comment or row.line < 20
    ]
    width, above, body = _body(name, rows)
    header, body = _split_header(above, body, width, hints.header)
    has_total = len(body) > 2 and _TOTAL.fullmatch(body[-1].first) is not None
    body = body[: len(body) - has_total]
    table = np.array([row.numbers[:width] for row in body]).reshape(-1, width)
    words = Counter(
        at for row in body for at, word in row.words.items() if not _DRESSED.fullmatch(word)
    )
    numbers = (~np.isnan(table)).sum(axis=0)
    texts = {at for at, count in words.items() if count >= numbers[at]}
    has_index = _has_index(header, table, texts, width) if hints.index is None else hints.index
    names = None if header is None else [""] * (width - len(header)) + header
    chosen = _chosen(name, names, table, texts, has_index, hints.columns)
    if fault := grid.bad_cell(body, set(chosen)):
        raise InputError(f"{name}{fault} If it marks a missing value, pass it as --missing.")

    lines, table = [row.line for row in body], table[:, chosen]
    i, j = (part.astype(np.int32) for part in np.nonzero(~np.isnan(table)))
    row_labels = _labels(name, [row.first for row in body], "--no-index") if has_index else None
    col_labels = _labels(name, [names[at] for at in chosen], "--no-header") if names else None
    if row_labels or col_labels:
        row_labels, col_labels = (
            own or tuple(range(count))
            for own, count in zip((row_labels, col_labels), table.shape, strict=True)
        )
    notes = [f"a wide table separated by {SEPARATORS[separator]}"]
    notes += [
        "with a header" if names else "no header",
        "row labels" if has_index else "no row labels",
    ]
    notes += ["without its line of totals"] * has_total
    if left_out := sorted(at for at in texts - set(chosen) if at >= has_index):
        listed = ", ".join(repr(names[at]) if names else str(at + 1) for at in left_out[:5])
        notes.append(f"without the columns of text {listed}")
    sheet = Sheet(content, separator, lines, chosen, any(sum(row.commas) for row in body))
    return Observations(
        i,
        j,
        table[i, j],
        table.shape,
        row_labels,
        col_labels,
        ", ".join(notes),
        Lines(name, np.array(lines, np.uint32)[i]),
        _sheet=sheet,
    )


def _body(name: str, rows: list[Row]) -> tuple[int, list[Row], list[Row]]:
    """The width, the titles, and the lines from the first that spans the table."""
    widths = Counter(len(row.numbers) for row in rows if not np.isnan(row.numbers).all())
    if not widths:
        raise InputError(f"{name} has no observed entries. Give at least one.")
    width = max(widths, key=lambda own: (widths[own], own))

    def spans(row: Row) -> bool:
        filled = len(row.words) + int((~np.isnan(row.numbers)).sum())
        is_title = (
            filled == len(row.words) and 2 * filled <= width and not (width == 2 and 1 in row.words)
        )
        return len(row.numbers) >= width and not (row.is_comment or is_title)

    first = next((at for at, row in enumerate(rows) if spans(row)), 0)
    # Rows with nothing observed look like titles, but those of a table with no labels count.
    body = [row for row in rows[first:] if not row.is_comment]
    while body[-1].is_blank and len(body) > 1:
        body.pop()
    if any(0 in row.words for row in body[1:]):
        body = [row for row in body if not row.is_blank]
    for row in body:
        if (
            len(row.numbers) < width
            or row.words.keys() - range(width)
            or not np.isnan(row.numbers[width:]).all()
        ):
            raise InputError(
                f"{name}, line {row.line}: {len(row.numbers)} fields, where the others have "
                f"{width}. Give each row a field for each column, or delete the line."
            )
    return width, [row for row in rows[:first] if not row.is_blank], body


def _split_header(
    above: list[Row], body: list[Row], width: int, wanted: bool | None
) -> tuple[list[str] | None, list[Row]]:
    if wanted is False:
        return None, body
    top, last = body[0], above[-1] if above else None
    # R writes no corner, and NumPy writes a header as a comment.
    if (
        last
        and last.cells
        and len(last.cells) in (width - 1, width)
        and all(last.cells)
        and width > 2
    ):
        return last.cells, body
    if top.cells and len(body) > 1 and (wanted or _is_header(top, body[1:], width)):
        return top.cells[:width], body[1:]
    return None, body


def _is_header(top: Row, rest: list[Row], width: int) -> bool:
    """Whether it has words over numbers, or a run of whole numbers, as years are."""
    sample = np.array([row.numbers[:width] for row in rest[:200]])
    numeric = ~np.isnan(sample).all(axis=0)
    numeric[
        [at for at in range(width) if sum(at in row.words for row in rest[:200]) > len(sample) / 2]
    ] = False
    over = [at for at in top.words if at < width and numeric[at]]
    run = top.numbers[:width][numeric & ~np.isnan(top.numbers[:width])]
    if len(over) > len(run) or over == [0]:
        return True
    steps = np.diff(run) * np.sign(run[-1:] - run[:1])
    is_run = (
        len(run) >= max(2, numeric.sum() - 1) and (run % 1 == 0).all() and len(set(run)) == len(run)
    )
    corner = (
        not top.first
        and (0 in rest[0].words or (steps > 0).all())
        and not np.isnan(sample[:, 0]).any() | numeric[0]
    )
    regular = (steps > 0).all() and (
        len(run) > 5 or ((steps == 1).all() and len(run) > 3) or run.min() > 1800
    )
    return bool(is_run and (corner or regular or (top.first and _is_id_name(top.first))))


def _is_id_name(name: str) -> bool:
    return not name or any(_ID_NAME.fullmatch(form) for form in (name, name.lower()))


def _has_index(header: list[str] | None, table: Floats, texts: set[int], width: int) -> bool:
    """Whether the first column is text, or is distinct whole numbers under a name for ids."""
    first = table[:, 0]
    if 0 in texts or (header is not None and len(header) < width):
        return True
    if header is None or not (len(set(first)) == len(first) and (first % 1 == 0).all()):
        return header is not None and not header[0]
    numbered = all(re.fullmatch(r"\d*", name) for name in header[1:]) and not header[0].isdecimal()
    return _is_id_name(header[0]) or numbered


def _chosen(
    name: str,
    names: list[str] | None,
    table: Floats,
    texts: set[int],
    has_index: bool,
    columns: Sequence[str | int] | None,
) -> list[int]:
    """The fields that are columns of the matrix."""
    width = table.shape[1]
    if columns is not None:
        return find(name, names, width, columns, range(1, width + 1), "different ones")
    chosen = [at for at in range(has_index, width) if at not in texts]
    while chosen and names and not names[chosen[-1]] and np.isnan(table[:, chosen[-1]]).all():
        chosen.pop()  # every line ends in a separator
    if np.isnan(table[:, chosen]).all():
        raise InputError(f"{name} has no column of numbers. Give at least one.")
    return chosen


def _labels(name: str, texts: list[str], flag: str) -> ids.Labels:
    labels = tuple(ids.plain(text).strip() for text in texts)
    label, count = Counter(labels).most_common(1)[0]
    if count > 1:
        raise InputError(
            f"{name} has the label {label!r} {count} times. Make the labels unique, or pass "
            f"{flag}. If it has a line for each entry, name its columns: --columns ROW,COL,VALUE."
        )
    return labels
