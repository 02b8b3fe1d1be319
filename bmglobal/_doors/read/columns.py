"""The columns of a table that has a line for each entry: two of ids, and some of numbers."""

import re
from collections.abc import Container, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bmglobal._data import ids
from bmglobal._doors.read.text import BLANKS, Table
from bmglobal._errors import InputError
from bmglobal._types import Floats, Indices, Offsets

_INTEGER = re.compile(r"-?[0-9]{1,30}")
_WHOLE_FLOAT = re.compile(r"-?[0-9]+\.0+|-?[0-9]\.[0-9]{15,}e\+[0-9]{2}")


@dataclass(frozen=True)
class Lines:
    """Names the line that an entry came from."""

    name: str
    numbers: NDArray[np.unsignedinteger]

    def __call__(self, entry: int) -> str:
        return f"{self.name}, line {self.numbers[entry]}"


@dataclass(frozen=True)
class Columns:
    """Every record of a table, blank ones too. The ``chosen`` columns begin with the two ids."""

    table: Table
    chosen: list[int]
    frame: pd.DataFrame
    lines: Offsets
    values: list[Floats]

    @classmethod
    def parse(cls, table: Table, chosen: list[int]) -> Self:
        """Only odd values take the slow way, as text."""
        # Not "category": some versions of pandas would then read the id 007 as 7.
        types, numeric = dict.fromkeys(chosen[:2], object), chosen[2:]
        try:
            frame = table.parse(
                types | dict.fromkeys(numeric, np.float64), dict.fromkeys(numeric, BLANKS)
            )
        except InputError:
            raise
        except ValueError:
            frame = table.parse(types | dict.fromkeys(numeric, str), {})
        lines = table.line_numbers(len(frame))
        values = [
            column.to_numpy() if column.dtype == np.float64 else _numbers(table, column, lines)
            for column in (frame[number] for number in numeric)
        ]
        if any(str(field).strip() for field in frame[table.width].dropna().unique()):
            raise table.ragged()
        return cls(table, chosen, frame, lines, values)

    def ids(self, *which: int) -> tuple[Indices, tuple[str, ...]]:
        """The positions in one or both columns of ids, end to end, and the labels."""
        return _ids(np.concatenate([self.frame[self.chosen[side]].to_numpy() for side in which]))

    def blank(self, rows: Indices, cols: Indices, needs: str) -> NDArray[np.bool_]:
        """The blank records. One that lacks an id, or that ends too soon, is refused."""
        unknown = np.isnan(self.values).any(axis=0)
        blank = np.asarray((rows < 0) & (cols < 0) & unknown)
        faulty = self.lines[((rows < 0) | (cols < 0)) & ~blank][:1].tolist()
        if suspects := set(self.lines[unknown & ~blank].tolist()):
            last, records = max(self.chosen[2:]), self.table.records()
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
        return Lines(self.table.name, self.lines[kept].astype(np.min_scalar_type(self.lines[-1])))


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
    table: Table, columns: Sequence[str | int], counts: tuple[int, ...], wanted: str
) -> list[int]:
    """The columns that the user named. There must be one of ``counts`` of them."""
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
    if len(found) not in counts or len(set(found)) != len(found):
        raise InputError(f"--columns is {columns!r}. Give {wanted}.")
    return found


def _numbers(table: Table, column: "pd.Series[str]", lines: Offsets) -> Floats:
    """Values with stray spaces, typographic minus signs or decimal commas."""
    original = column.fillna("").str.strip()
    text = original.str.replace("−", "-")
    blank, commas = text.isin(BLANKS), text.str.contains(",", regex=False)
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
