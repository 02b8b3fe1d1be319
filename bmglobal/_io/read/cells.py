"""The cells that ``bmglobal predict`` is asked for."""

import io

import numpy as np

from bmglobal._errors import InputError
from bmglobal._input import ids
from bmglobal._io.read import long, source, workbook
from bmglobal._io.read.columns import Columns, find
from bmglobal._io.read.text import SEPARATORS, Table, as_utf8, is_number, split
from bmglobal._types import Floats, Indices

Ids = tuple[Indices, tuple[str, ...]]


def read(
    name: str, columns: str | None, known: tuple[ids.Lookup | None, ...]
) -> tuple[Ids, Ids, Floats | None]:
    """Each line's row and column, as places among labels, and its true value if there are any.

    Of two columns, the first line is a header if neither of its ids is ``known``.
    """
    content = source.content(name)
    if workbook.recognises(content):
        content = workbook.as_text(name, content, None)[0]
    content, encoding = as_utf8(name, content)
    table = _two_columns(name, content, encoding, known) or Table.of(name, content, encoding)
    if columns is not None:
        chosen = find(
            name, table.header, table.width, columns, (2, 3), "a row, a column, and any value"
        )
    else:
        chosen = [0, 1] if table.width == 2 else long.guess_columns(table)
    parsed = Columns.parse(table, chosen)
    (rows, row_labels), (cols, col_labels) = parsed.ids(0), parsed.ids(1)
    kept = ~parsed.blank(rows, cols, "a cell needs a row id and a column id")
    values = parsed.values[0][kept] if parsed.values else None
    return (rows[kept], row_labels), (cols[kept], col_labels), values


def _two_columns(
    name: str, content: bytes, encoding: str, known: tuple[ids.Lookup | None, ...]
) -> Table | None:
    raw = io.BytesIO(content).readlines(1 << 16)
    for separator in SEPARATORS:
        records = [split(line.decode().rstrip("\n"), separator) for line in raw]
        widths = [len(record) for record in records if len(record) > 1]
        if 2 * len(widths) >= sum(map(any, records)) > 0:
            break
    else:
        raise InputError(
            f"{name} has no lines of a row id and a column id, as in '12,7'. Give some."
        )
    if np.median(widths) > 2:
        return None
    first = next(at for at, record in enumerate(records) if len(record) > 1)
    top = records[first]
    unknown = [
        not is_number(text) and (own is None or own(ids.as_labels(text), name) == ids.UNKNOWN)
        for text, own in zip(top, known, strict=False)
    ]
    header = top if all(unknown) and len(widths) > 1 else None
    skipped = first + bool(header)
    start = sum(map(len, raw[:skipped]))
    return Table(name, content, start, separator, 2, skipped, header, encoding)
