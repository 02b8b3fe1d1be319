"""A long table: a line for each entry, with a row id, a column id and a value."""

import re
from collections.abc import Sequence

import numpy as np

from bmglobal._data.observations import Observations
from bmglobal._doors.read.columns import Columns, candidates, find
from bmglobal._doors.read.text import Table
from bmglobal._errors import InputError

_VALUE_NAMES = {"rating", "ratings", "value", "values", "val", "score"}
_ROW_NAME = re.compile(r"(user|row)s?[ _]?(id)?", re.IGNORECASE)
_WIDEST_UNNAMED = 4  # MovieLens has a fourth column. With more, the table may be a matrix.
_COLUMNS_CURE = "If it has a line for each entry, name its columns: --columns ROW,COLUMN,VALUE."


def read(table: Table, columns: Sequence[str | int] | None, missing: float | None) -> Observations:
    """The entries. Blank lines, and lines whose value is blank or marked missing, are left out."""
    wanted = "three different ones: row, column, value"
    chosen = _guess_columns(table) if columns is None else find(table, columns, (3,), wanted)
    parsed = Columns.parse(table, chosen)
    (rows, row_labels), (cols, col_labels), (values,) = parsed.ids(0), parsed.ids(1), parsed.values
    blank = parsed.blank(rows, cols, "an entry needs a row id, a column id and a value")
    parsed.check_header(row_labels, col_labels, _VALUE_NAMES)

    kept = ~np.isnan(values) & (values != missing)
    if not kept.any():
        raise InputError(f"{table.name} has no observed entries. Give at least one.")
    if columns is None and len(row_labels) == np.count_nonzero(~blank) > 2:
        _check_not_wide(table, col_labels)
    notes = [table.description, f"row, column and value from columns {parsed.names}"]
    if unobserved := np.count_nonzero(~kept & ~blank):
        notes.append(f"lines with a missing value: {unobserved:,}")
    return Observations(
        rows[kept], cols[kept], values[kept], (len(row_labels), len(col_labels)),
        row_labels, col_labels, "; ".join(notes), parsed.source(kept),
    )  # fmt: skip


def _guess_columns(table: Table) -> list[int]:
    """The first three columns, unless the header marks an index or names the rows or values."""
    header, usable = table.header, candidates(table)
    named = [c for c in usable if header and header[c].lower() in _VALUE_NAMES]
    if len(named) != 1 and len(usable) > _WIDEST_UNNAMED:
        raise InputError(f"{table.name} has {table.width} columns. {_COLUMNS_CURE}")
    value = named[0] if len(named) == 1 else usable[2]
    others = [c for c in usable if c != value]
    if header:
        others.sort(key=lambda c: not _ROW_NAME.fullmatch(header[c]))
        if len(others) > 2:
            others.sort(key=lambda c: header[c].lower() == "timestamp")
    return [*others[:2], value]


def _check_not_wide(table: Table, col_labels: tuple[str, ...]) -> None:
    """Where no row id repeats, fractions for column ids give away a matrix."""
    if any(re.fullmatch(r"-?\d*[.,]\d+(e[-+]\d+)?", label) for label in col_labels):
        raise InputError(
            f"{table.name} looks like a matrix, not a list of entries. {_COLUMNS_CURE}"
        )
