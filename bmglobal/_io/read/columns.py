"""The columns of a table that has a line for each entry: two of ids, and some of numbers."""

import re
from collections.abc import Container, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bmglobal._errors import InputError
from bmglobal._input import ids
from bmglobal._io.read import plain
from bmglobal._io.read.text import BLANKS, Table
from bmglobal._types import Floats, Indices, Pointers

_CHUNK = 1 << 15
_INTEGER = re.compile(r"-?[0-9]{1,30}")
_WHOLE_FLOAT = re.compile(r"-?[0-9]+\.0+|-?[0-9]\.[0-9]{15,}e\+[0-9]{2}")


@dataclass(frozen=True)
class Lines:
    """Names the line that an entry came from."""

    name: str
    numbers: NDArray[np.integer] | range

    def __call__(self, entry: int) -> str:
        return f"{self.name}, line {self.numbers[entry]}"


@dataclass(frozen=True)
class Columns:
    """Every record of a table, blank ones too. The ``chosen`` columns begin with the two ids."""

    table: Table
    chosen: list[int]
    frame: pd.DataFrame
    lines: Pointers | range
    values: list[Floats]

    @classmethod
    def parse(cls, table: Table, chosen: list[int], mark: str | None = None) -> Self:
        """``mark`` is one more word for a missing value."""
        blanks, numeric = [*BLANKS, mark or ""], chosen[2:]
        if columns := plain.parse(table, chosen):
            frame = pd.DataFrame(dict(zip(chosen, columns, strict=True)), copy=False)
            lines = range(table.skipped + 1, table.skipped + 1 + len(frame))
            return cls(table, chosen, frame, lines, columns[2:])
        frame = _frame(table, chosen, blanks)
        numbers = table.line_numbers(len(frame))
        values = [
            column.to_numpy()
            if column.dtype == np.float64
            else _numbers(table, column, numbers, blanks)
            for column in (frame[number] for number in numeric)
        ]
        if any(str(field).strip() for field in frame[table.width].dropna().unique()):
            raise table.ragged()
        return cls(table, chosen, frame, numbers, values)

    def ids(self, *which: int) -> tuple[Indices, tuple[str, ...]]:
        """The positions in one or both columns of ids, end to end, and the labels."""
        columns = [self.frame[self.chosen[side]].to_numpy() for side in which]
        joined = np.concatenate(columns) if len(columns) > 1 else columns[0]
        return whole_ids(joined) if joined.dtype.kind == "i" else _ids(joined)

    def blank(self, rows: Indices, cols: Indices, needs: str) -> NDArray[np.bool_]:
        """The blank records. One that lacks an id, or that ends too soon, is refused."""
        if isinstance(self.lines, range):  # a tidy table has neither
            return np.zeros(len(rows), bool)
        unknown = np.logical_or.reduce([np.isnan(own) for own in self.values] or [rows < 0])
        blank = np.asarray((rows < 0) & (cols < 0) & unknown)
        faulty = self.lines[((rows < 0) | (cols < 0)) & ~blank][:1].tolist()
        if suspects := set(self.lines[unknown & ~blank].tolist()):
            last, records = max(self.chosen[2:], default=-1), self.table.records()
            faulty += [n for n, record in records if n in suspects and len(record) <= last]
        if faulty:
            raise InputError(
                f"{self.table.name}, line {min(faulty)}: {needs}. Complete the line, or delete it."
            )
        return blank

    def check_header(
        self, row_labels: Container[str], col_labels: Container[str], value_names: Container[str]
    ) -> None:
        """A supposed header whose ids turn up in the data is an entry with a bad value."""
        table, header = self.table, self.table.header
        if header and len(header) > max(self.chosen):
            row, col, value = (header[column] for column in self.chosen[:3])
            is_name = value in BLANKS or value.lower() in value_names
            if (row in row_labels or col in col_labels) and not is_name:
                raise InputError(
                    f"{table.name}, line {table.skipped}: the value {value[:40]!r} is not a finite "
                    "number. Correct it, or leave it blank."
                )

    @property
    def names(self) -> str:
        """The chosen columns, as a description gives them."""
        header = self.table.header or []
        return ", ".join(repr(header[c]) if c < len(header) else str(c + 1) for c in self.chosen)

    def source(self, kept: NDArray[np.bool_]) -> Lines:
        if isinstance(self.lines, range) and kept.all():
            return Lines(self.table.name, self.lines)
        lines = np.asarray(self.lines)[kept]
        return Lines(self.table.name, lines.astype(np.min_scalar_type(self.lines[-1]), copy=False))


def candidates(table: Table) -> list[int]:
    """The columns that may hold data: all but the index that pandas and R write."""
    header = table.header
    if header and len(header) < table.width:
        raise InputError(
            f"{table.name}, line {table.skipped + 1}: {table.width} fields, under a header of "
            f"{len(header)}. If a comma is the decimal mark, put quotes around the values."
        )
    return list(range(bool(header and not header[0] and table.width > 3), table.width))


def find(
    file: str,
    names: list[str] | None,
    width: int,
    columns: Sequence[str | int],
    counts: Container[int],
    wanted: str,
) -> list[int]:
    """The columns that the user named. There must be one of ``counts`` of them."""
    header, found = (names or [])[:width], []
    for column in columns.split(",") if isinstance(columns, str) else columns:
        name = str(column).strip()
        if isinstance(column, str) and name in header:
            found.append(header.index(name))
        elif name.isdecimal() and 1 <= int(name) <= width:
            found.append(int(name) - 1)
        else:
            options = f"a number from 1 to {width}" + f", or one of {header}" * bool(header)
            raise InputError(f"{file} has no column {name!r}. Give --columns {options}.")
    if len(found) not in counts or len(set(found)) != len(found):
        raise InputError(f"--columns is {columns!r}. Give {wanted}.")
    return found


def _frame(table: Table, chosen: list[int], blanks: list[str]) -> pd.DataFrame:
    """Only odd values take the slow way, as text."""
    # Not "category": some versions of pandas would then read the id 007 as 7.
    texts, numbers = dict.fromkeys(chosen[:2], object), dict.fromkeys(chosen[2:], np.float64)
    marks = dict.fromkeys(chosen[2:], blanks)
    try:
        return table.parse(texts | numbers, marks)
    except InputError:
        raise
    except ValueError:
        return table.parse(texts | dict.fromkeys(chosen[2:], str), {})


def whole_ids(column: NDArray[np.integer]) -> tuple[Indices, tuple[str, ...]]:
    """Each record's position, and the labels in rising order."""
    if column.min(initial=0) >= 0 and (largest := column.max(initial=0)) <= len(column):
        present = np.zeros(largest + 1, bool)
        # NumPy would first widen all of the indices, which costs more than the work.
        chunks = [slice(first, first + _CHUNK) for first in range(0, len(column), _CHUNK)]
        for chunk in chunks:
            present[column[chunk]] = True
        numbers, distinct = np.cumsum(present, dtype=np.int32) - 1, np.flatnonzero(present)
        codes = np.empty(len(column), np.int32)
        for chunk in chunks:
            numbers.take(column[chunk], out=codes[chunk], mode="clip")
    else:
        places, distinct = pd.factorize(column.astype(np.int64), sort=True)
        codes = places.astype(np.int32)
    return codes, tuple(map(str, distinct.tolist()))


def _numbers(table: Table, column: "pd.Series[str]", lines: Pointers, blanks: list[str]) -> Floats:
    """Values with stray spaces, typographic minus signs or decimal commas."""
    original = column.fillna("").str.strip()
    text = original.str.replace("−", "-")
    blank, commas = text.isin(blanks), text.str.contains(",", regex=False)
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
            "number. Correct it, pass it as --missing, or choose other --columns."
        )
    return text.mask(blank, "nan").to_numpy(object).astype(np.float64)


def _ids(column: NDArray[np.object_]) -> tuple[Indices, tuple[str, ...]]:
    """Each record's position, -1 for a blank id, and the labels in an order free of the lines'."""
    codes, distinct = pd.factorize(column)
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
