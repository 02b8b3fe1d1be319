"""A long table: a line for each entry, with a row id, a column id and a value."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bmglobal._doors.read.text import Table
from bmglobal._entry.observations import Observations
from bmglobal._errors import InputError
from bmglobal._results import ids
from bmglobal._types import Floats, Indices, Offsets

_BLANKS = ["", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "None", "?"]
_VALUE_NAMES = {"rating", "ratings", "value", "values", "val", "score"}
_ROW_NAME = re.compile(r"(user|row)s?[ _]?(id)?", re.IGNORECASE)
_WIDEST_UNNAMED = 4  # MovieLens has a fourth column. With more, the table may be a matrix.
_INTEGER = re.compile(r"-?[0-9]{1,30}")
_WHOLE_FLOAT = re.compile(r"-?[0-9]+\.0+|-?[0-9]\.[0-9]{15,}e\+[0-9]{2}")
_COLUMNS_CURE = "If it has a line for each entry, name its columns: --columns ROW,COLUMN,VALUE."


@dataclass(frozen=True)
class _Lines:
    """Names the line that an entry came from."""

    name: str
    numbers: NDArray[np.unsignedinteger]

    def __call__(self, entry: int) -> str:
        return f"{self.name}, line {self.numbers[entry]}"


def read(table: Table, columns: Sequence[str | int] | None, missing: float | None) -> Observations:
    """The entries. Blank lines, and lines whose value is blank or marked missing, are left out."""
    chosen = _guess_columns(table) if columns is None else _find_columns(table, columns)
    frame, lines, values = _parse(table, chosen)
    if any(str(field).strip() for field in frame[table.width].dropna().unique()):
        raise table.ragged()
    (rows, row_labels), (cols, col_labels) = (_ids(frame[column]) for column in chosen[:2])
    blank = (rows < 0) & (cols < 0) & np.isnan(values)
    nameless, valueless = ((rows < 0) | (cols < 0)) & ~blank, np.isnan(values) & ~blank
    _check_lines(table, lines[nameless], lines[valueless], chosen[2])
    _check_header(table, chosen, row_labels, col_labels)

    kept = ~np.isnan(values) & (values != missing)
    if not kept.any():
        raise InputError(f"{table.name} has no observed entries. Give at least one.")
    if columns is None and len(row_labels) == np.count_nonzero(~blank) > 2:
        _check_not_wide(table, col_labels)
    header = table.header or []
    names = [repr(header[c]) if c < len(header) else str(c + 1) for c in chosen]
    notes = [table.description, "row, column and value from columns " + ", ".join(names)]
    if unobserved := np.count_nonzero(~kept & ~blank):
        notes.append(f"lines with a missing value: {unobserved:,}")
    return Observations(
        rows[kept], cols[kept], values[kept], (len(row_labels), len(col_labels)),
        row_labels, col_labels, "; ".join(notes),
        _Lines(table.name, lines[kept].astype(np.min_scalar_type(lines[-1]))),
    )  # fmt: skip


def _guess_columns(table: Table) -> list[int]:
    """The first three columns, unless the header marks an index or names the rows or values."""
    header, candidates = table.header, list(range(table.width))
    if header and len(header) < table.width:
        raise InputError(
            f"{table.name}, line {table.skipped + 1}: {table.width} fields, under a header of "
            f"{len(header)}. If a comma is the decimal mark, put quotes around the values."
        )
    if header and not header[0] and table.width > 3:
        candidates = candidates[1:]  # the index that pandas and R write
    named = [c for c in candidates if header and header[c].lower() in _VALUE_NAMES]
    if len(named) != 1 and len(candidates) > _WIDEST_UNNAMED:
        raise InputError(f"{table.name} has {table.width} columns. {_COLUMNS_CURE}")
    value = named[0] if len(named) == 1 else candidates[2]
    others = [c for c in candidates if c != value]
    if header:
        others.sort(key=lambda c: not _ROW_NAME.fullmatch(header[c]))
        if len(others) > 2:
            others.sort(key=lambda c: header[c].lower() == "timestamp")
    return [*others[:2], value]


def _find_columns(table: Table, columns: Sequence[str | int]) -> list[int]:
    header, found = (table.header or [])[: table.width], []
    for column in columns.split(",") if isinstance(columns, str) else columns:
        name = str(column).strip()
        if isinstance(column, str) and name in header:
            found.append(header.index(name))
        elif name.isdecimal() and 1 <= int(name) <= table.width:
            found.append(int(name) - 1)
        else:
            options = f"a number from 1 to {table.width}" + f", or one of {header}" * bool(header)
            raise InputError(f"{table.name} has no column {name!r}. Give --columns {options}.")
    if len(found) != 3 or len(set(found)) != 3:
        raise InputError(
            f"--columns is {columns!r}. Give three different ones: row, column, value."
        )
    return found


def _parse(table: Table, chosen: list[int]) -> tuple[pd.DataFrame, Offsets, Floats]:
    """The records, their lines and their values. Only odd values take the slow way, as text."""
    # Not "category": some versions of pandas would then read the id 007 as 7.
    types: dict[int, object] = dict.fromkeys(chosen[:2], object)
    try:
        frame = table.parse({**types, chosen[2]: np.float64}, {chosen[2]: _BLANKS})
    except InputError:
        raise
    except ValueError:
        frame = table.parse({**types, chosen[2]: str}, {})
    lines, column = table.line_numbers(len(frame)), frame[chosen[2]]
    values = column.to_numpy() if column.dtype == np.float64 else _numbers(table, column, lines)
    return frame, lines, values


def _numbers(table: Table, column: "pd.Series[str]", lines: Offsets) -> Floats:
    """Values with stray spaces, typographic minus signs or decimal commas."""
    original = column.fillna("").str.strip()
    text = original.str.replace("−", "-")
    blank, commas = text.isin(_BLANKS), text.str.contains(",", regex=False)
    if commas.any():
        thousands = text[commas].str.fullmatch(r"[-+]?[1-9]\d{0,2}(,\d{3})+").all()
        if thousands or text.str.contains(".", regex=False).any():
            at = int(np.argmax(commas))
            raise InputError(
                f"{table.name}, line {lines[at]}: the comma in {original.iloc[at]!r} may mark "
                "decimals or thousands. Save the values with a decimal point and no grouping."
            )
        text = text.str.replace(",", ".")
    bad = pd.to_numeric(text, errors="coerce").isna() & ~blank
    if bad.any():
        at = int(np.argmax(bad))
        raise InputError(
            f"{table.name}, line {lines[at]}: the value {original.iloc[at][:40]!r} is not a "
            "number. Correct it, leave it blank, or choose other columns with --columns."
        )
    return text.mask(blank, "nan").to_numpy(object).astype(np.float64)


def _ids(column: "pd.Series[str]") -> tuple[Indices, tuple[str, ...]]:
    """Each record's position, -1 for a blank id, and the labels in an order free of the lines'."""
    codes, distinct = pd.factorize(column.to_numpy())
    found = [ids.plain(label).strip() for label in distinct]
    # A program that holds ids as floats writes 7 as 7.0, or as 7.000000000000000000e+00.
    if all(_WHOLE_FLOAT.fullmatch(label) and float(label) % 1 == 0 for label in found if label):
        found = [label and str(int(Decimal(label))) for label in found]
    labels = sorted(set(found) - {""})
    if all(map(_INTEGER.fullmatch, labels)):
        labels.sort(key=int)
    place = {label: number for number, label in enumerate(labels)}
    table = np.array([*(place.get(label, -1) for label in found), -1], np.int32)
    return table[codes], tuple(labels)


def _check_lines(table: Table, nameless: Offsets, valueless: Offsets, column: int) -> None:
    """Refuse a line that lacks an id, or that ends before the column of values."""
    faulty = nameless[:1].tolist()
    if suspects := set(valueless.tolist()):
        faulty += [n for n, record in table.records() if n in suspects and len(record) <= column]
    if faulty:
        raise InputError(
            f"{table.name}, line {min(faulty)}: an entry needs a row id, a column id and a value. "
            "Complete the line, or delete it."
        )


def _check_header(
    table: Table, chosen: list[int], row_labels: tuple[str, ...], col_labels: tuple[str, ...]
) -> None:
    """A supposed header whose ids turn up in the data is an entry with a bad value."""
    header = table.header
    if header and len(header) > max(chosen):
        row, col, value = (header[column] for column in chosen)
        is_name = value in _BLANKS or value.lower() in _VALUE_NAMES
        if (row in row_labels or col in col_labels) and not is_name:
            raise InputError(
                f"{table.name}, line {table.skipped}: the value {value[:40]!r} is not a finite "
                "number. Correct it, or leave it blank."
            )


def _check_not_wide(table: Table, col_labels: tuple[str, ...]) -> None:
    """Where no row id repeats, fractions for column ids give away a matrix."""
    if any(re.fullmatch(r"-?\d*[.,]\d+(e[-+]\d+)?", label) for label in col_labels):
        raise InputError(
            f"{table.name} looks like a matrix, not a list of entries. {_COLUMNS_CURE}"
        )
