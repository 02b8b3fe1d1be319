"""A long table: a line for each entry, with a row id, a column id and a value."""

import re
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from bmglobal._errors import InputError
from bmglobal._input.observations import Observations
from bmglobal._io.read.columns import Columns, candidates, find
from bmglobal._io.read.text import Table
from bmglobal._kernels.threads import thread_count

VALUE_NAMES = {"rating", "ratings", "value", "values", "val", "score"}
ROW_NAME = re.compile(r"(user|row|customer|reviewer)s?[ _]?(id)?", re.IGNORECASE)
WIDEST_UNNAMED = 4  # MovieLens has a fourth column. With more, the table may be a matrix.


@dataclass(frozen=True)
class Listing:
    """How a long table was written."""

    separator: str
    names: list[str] | None  # of the row, the column and the value


def read(
    table: Table, columns: Sequence[str | int] | None, missing: float | str | None
) -> Observations:
    """The entries. Blank lines, and lines whose value is blank or marked missing, are left out."""
    wanted = "three different ones: row, column, value"
    chosen = (
        guess_columns(table)
        if columns is None
        else find(table.name, table.header, table.width, columns, (3,), wanted)
    )
    parsed = Columns.parse(table, chosen, missing if isinstance(missing, str) else None)
    with ThreadPoolExecutor(min(2, thread_count(None))) as pool:
        (rows, row_labels), (cols, col_labels) = pool.map(parsed.ids, (0, 1))
    (values,) = parsed.values
    blank = parsed.blank(rows, cols, "an entry needs a row id, a column id and a value")
    parsed.check_header(row_labels, col_labels, VALUE_NAMES)

    kept = values == values
    if not isinstance(missing, str | None):
        kept &= values != missing
    if not kept.any():
        raise InputError(f"{table.name} has no observed entries. Give at least one.")
    notes = [table.description, f"row, column and value from columns {parsed.names}"]
    if unobserved := len(kept) - np.count_nonzero(kept) - np.count_nonzero(blank):
        notes.append(f"lines with a missing value: {unobserved:,}")
    names = (
        [table.header[c] for c in chosen]
        if len(table.header or []) > max(chosen) and table.header
        else None
    )
    if not kept.all():
        rows, cols, values = rows[kept], cols[kept], values[kept]
    return Observations(
        rows,
        cols,
        values,
        (len(row_labels), len(col_labels)),
        row_labels,
        col_labels,
        "; ".join(notes),
        parsed.source(kept),
        _sheet=Listing(table.separator, names),
    )


def guess_columns(table: Table) -> list[int]:
    """The first three columns, unless the header marks an index or names the rows or values."""
    header, usable = table.header, candidates(table)
    named = [c for c in usable if header and header[c].lower() in VALUE_NAMES]
    value = named[0] if len(named) == 1 else usable[2]
    others = [c for c in usable if c != value]
    if header:
        others.sort(key=lambda c: not ROW_NAME.fullmatch(header[c]))
        if len(others) > 2:
            others.sort(key=lambda c: header[c].lower() == "timestamp")
    return [*others[:2], value]
