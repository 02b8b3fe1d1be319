"""Describe a typical line of data, from which the lines above and below the data differ."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from bmglobal._io.read.text import separators
from bmglobal._validation.tables import numbers
from bmglobal._validation.tables.hints import Hints


@dataclass(frozen=True)
class Body:
    """The body of a table is known by a ``sample`` of records that have the usual ``width``."""

    width: int
    sample: list[list[str]]
    missing: frozenset[str]

    @classmethod
    def of(cls, content: bytes, separator: str, hints: Hints) -> Self:
        found = (separators.as_record(text, separator) for text in separators.sample(content))
        records = [record.fields for record in found if not (record.is_comment or record.is_blank)]
        cut = [fields for fields in records if len(fields) > 1]
        with_numbers = [fields for fields in records if any(map(numbers.is_number, fields))]
        records = with_numbers if 4 * len(with_numbers) > len(cut) else cut
        widths = Counter(map(len, records))
        width = max(widths, key=lambda count: (widths[count], count), default=0)
        sample = [fields for fields in records if len(fields) == width]
        return cls(width, sample, frozenset(hints.missing_words))

    def is_word(self, cell: str) -> bool:
        return not (cell in self.missing or numbers.is_missing(cell) or numbers.is_number(cell))

    @cached_property
    def later(self) -> list[list[str]]:
        """Return the second half of the sample, which is clear of any header."""
        return self.sample[len(self.sample) // 2 :]

    @cached_property
    def text_places(self) -> list[int]:
        """Return the columns that have more words than numbers."""
        records = self.sample[len(self.sample) // 4 + (len(self.sample) > 1) :]
        records = records[:: 1 + len(records) * self.width // 20_000]
        return [
            place
            for place, cells in enumerate(zip(*records, strict=True))
            if sum(map(self.is_word, cells)) > sum(map(numbers.is_number, cells))
        ]

    @cached_property
    def number_places(self) -> list[int]:
        """Return the columns that are not text, including those that are blank in the sample."""
        return sorted(set(range(self.width)).difference(self.text_places))

    @cached_property
    def has_numbers(self) -> bool:
        return any(self.numbers_in(fields) for fields in self.later)

    def numbers_in(self, fields: list[str]) -> list[int]:
        """Return the places at which a record has a number, as the data has."""
        places = (place for place in self.number_places if place < len(fields))
        return [place for place in places if numbers.is_number(fields[place])]

    def words_in(self, fields: list[str]) -> list[int]:
        """Return the places at which a record has a word, where the data has numbers."""
        places = (place for place in self.number_places if place < len(fields))
        return [place for place in places if self.is_word(fields[place])]

    def count(self, place: int, cell: str) -> int:
        """Count how often the sample has this cell in this column."""
        return sum(fields[place] == cell for fields in self.sample)
