"""Define a table of typed columns, which is the same whatever it came from."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bmglobal._errors import InputError
from bmglobal._types import Floats
from bmglobal._validation import ids
from bmglobal._validation.tables.columns import Column
from bmglobal._validation.tables.hints import DECIMAL_MARKS, Hints, as_call, as_flags, numbers_in
from bmglobal._validation.tables.numbers import asking_for_the_mark

_MOST_LISTED = 12  # names of columns in one message
_MOST_MARKS = 4  # different words among the values that may all mean "missing"


@dataclass(frozen=True)
class LineNames:
    """A message names a record by its line in a file, or by the ``unit`` of another source."""

    source: str
    numbers: NDArray[np.integer] | range
    unit: str = "line"

    def __call__(self, at: int) -> str:
        return f"{self.source}, {self.unit} {self.numbers[at]}"


@dataclass(frozen=True)
class PartLines(LineNames):
    """In a table that is read in parts, ``locate`` names the file and the line for a number."""

    locate: Callable[[int], str] = str

    def __call__(self, at: int) -> str:
        return self.locate(int(self.numbers[at]))


@dataclass(frozen=True, eq=False)
class Table:
    """A table holds the records of data, without any titles, header or notes."""

    columns: Sequence[Column]
    lines: LineNames
    hints: Hints
    #: How the source was understood, as phrases for the description.
    notes: Sequence[str] = ()
    #: A frame's own row labels. If they have a meaning, they are also its first columns.
    index: "pd.Index[Any] | None" = None
    index_width: int = 0
    #: Whether the user holds it as a frame, and so gives arguments instead of flags.
    is_frame: bool = False
    #: The number of fields in each record that has too few.
    short_lines: dict[int, int] = field(default_factory=dict)
    #: What a writer needs to give the source back with its holes filled: a TextOrigin, a Sheet,
    #: or the Arrow table or pandas frame that was loaded.
    origin: Any = None

    def __len__(self) -> int:
        return len(self.lines.numbers)

    @property
    def source(self) -> str:
        return self.lines.source

    @cached_property
    def has_header(self) -> bool:
        return any(column.names for column in self.columns[self.index_width :])

    def advice(self, **arguments: Any) -> str:
        """Return what the user must pass to get these arguments."""
        if self.is_frame:
            return as_call(**arguments)
        flags = {"columns": self.hints.columns_flag}
        return as_flags(**{flags.get(name, name): value for name, value in arguments.items()})

    def title(self, place: int) -> str:
        """Name a column as a message names it."""
        name = self.columns[place].name
        return repr(name[:40]) if name else str(place + 1)

    def remembered_name(self, place: int) -> str:
        """Return the name that a model keeps. With no header, it fits only the same width."""
        if self.has_header or place < self.index_width:
            return self.columns[place].name
        return f"column {place + 1} of {len(self.columns)}"

    def titles(self, places: Sequence[int]) -> str:
        more = len(places) - _MOST_LISTED
        return ", ".join(map(self.title, places[:_MOST_LISTED])) + f" and {more} more" * (more > 0)

    def reference(self, *places: int) -> str:
        """Name a column, or several that make one id, in the form that ``find`` takes."""
        return "+".join(map(self._reference, places))

    def _reference(self, place: int) -> str:
        name = self.columns[place].name
        is_safe = re.fullmatch(r"[^,+`\n]{1,40}", name) and self._places_by_name[name] == place
        if is_safe:
            return name
        # A number that is also some column's name needs a zero before it.
        number = str(place + 1)
        return f"0{number}" if number in self._places_by_name else number

    def find(self, wanted: Any, flag: str) -> tuple[int, ...]:
        """Find the column with this name or number, or several that a plus sign joins."""
        if isinstance(wanted, list | tuple):
            return tuple(place for part in wanted for place in self.find(part, flag))
        name, width = ids.plain(str(wanted)).strip(), len(self.columns)
        if (isinstance(wanted, str) or not name.isdecimal() or int(name) > width) and (
            name in self._places_by_name
        ):
            return (self._places_by_name[name],)
        if name.isdecimal() and 1 <= int(name) <= width:
            return (int(name) - 1,)
        if "-" in name and (numbers := numbers_in(name, width)):
            return tuple(number - 1 for number in numbers)
        if "+" in name:
            return self.find(name.split("+"), flag)
        alike = {
            at for own, at in self._places_by_name.items() if own.casefold() == name.casefold()
        }
        if len(alike) == 1:
            return (alike.pop(),)
        names = f", or one of {self.titles(range(width))}" * self.has_header
        argument = flag if self.is_frame else f"--{flag}"
        raise InputError(
            f"{self.source} has no column {name!r}. Give {argument} a number from 1 to "
            f"{width}{names}."
        )

    @cached_property
    def _places_by_name(self) -> dict[str, int]:
        places: dict[str, int] = {}
        for depth in range(max(len(column.names) for column in self.columns)):
            for place, column in enumerate(self.columns):
                if depth < len(column.names) and column.names[depth]:
                    places.setdefault(column.names[depth], place)
        return places

    def values(self, place: int) -> Floats:
        """Return a column's numbers, with NaN for those that are missing. A word is an error."""
        column, decimal = self.columns[place], self.decimal_mark(place)
        found = column.numbers
        if found.ambiguous_cell is not None or decimal != (found.decimal or "."):
            found = column.parse(decimal)
        self.require_numbers([place])
        if marks := self.hints.missing_numbers:
            return np.where(np.isin(found.values, marks), np.nan, found.values)
        return found.values

    def decimal_mark(self, place: int) -> str:
        """Return the mark that the user gave, or that this column or else the others prove."""
        found = self.columns[place].numbers
        if self.hints.decimal:
            return DECIMAL_MARKS[self.hints.decimal]
        if found.decimal or len(self._proven_marks) == 1:
            return found.decimal or next(iter(self._proven_marks))
        if found.needs_hint and found.ambiguous_cell is not None:
            cell = self.columns[place].text(found.ambiguous_cell)
            question = asking_for_the_mark(cell, self.advice)
            raise InputError(f"{self.lines(found.ambiguous_cell)}: {question}")
        return "."

    @cached_property
    def _proven_marks(self) -> set[str]:
        found = (column.numbers for column in self.columns)
        return {
            numbers.decimal for numbers in found if numbers.decimal and not numbers.is_word.any()
        }

    def require_numbers(self, places: Sequence[int]) -> None:
        """Refuse the first word in these columns. If the words are few, they may mark holes."""
        faulty = [place for place in places if self.columns[place].numbers.is_word.any()]
        if not faulty:
            return
        records = {at: np.flatnonzero(self.columns[at].numbers.is_word) for at in faulty}
        texts = (self.columns[at].text(k) for at in faulty for k in records[at][:200].tolist())
        words, first = list(dict.fromkeys(texts)), faulty[0]
        cure = "Correct it, or leave it blank."
        if others := [place for place in places if place not in records]:
            advice = self.advice(layout="wide", columns=self._ranges(others))
            cure = f"Correct it, or to leave out the columns that have words, pass {advice}."
        if len(words) <= _MOST_MARKS and len(records[first]) < len(self):
            subject = "it marks" if len(words) == 1 else "it and the like mark"
            cure = (
                f"Correct it, or if {subject} a missing value, pass {self.missing_advice(words)}."
            )
        raise InputError(
            f"{self.lines(int(records[first][0]))}, column {self.title(first)}: the value "
            f"{words[0][:40]!r} is not a number. {cure}"
        )

    def _ranges(self, places: list[int]) -> list[str]:
        """Name columns in the form that ``find`` takes, with each run of neighbours as a range."""
        runs = np.split(places, np.flatnonzero(np.diff(places) != 1) + 1)
        return [
            f"{run[0] + 1}-{run[-1] + 1}" if len(run) > 1 else self.reference(run[0])
            for run in runs
        ]

    def missing_advice(self, marks: Sequence[Any]) -> str:
        """Say what to pass to have these marks, and those already given, mean missing."""
        marks = [*self.hints.missing_numbers, *self.hints.missing_words, *marks]
        return self.advice(missing=marks[0] if len(marks) == 1 else tuple(marks))

    def require_fields(self, places: Sequence[int]) -> None:
        """Refuse a record that ends before one of these columns, as in a file that is cut off."""
        for record, fields in self.short_lines.items():
            if fields <= max(places):
                raise InputError(
                    f"{self.lines(record)}: {fields} field{'s' * (fields > 1)}, where the others "
                    f"have {len(self.columns)}. Complete the line, or delete it."
                )
