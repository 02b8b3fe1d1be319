"""Gather the evidence about one column: what its cells are like, and what its name suggests."""

import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from bmglobal._types import Floats, Indices
from bmglobal._validation.tables import vocabulary
from bmglobal._validation.tables.labels import BLANK, count_distinct
from bmglobal._validation.tables.table import Table
from bmglobal._validation.tables.vocabulary import Meaning

# A column with more different words than this, in over a tenth of its cells, is text. With fewer,
# it is a column of numbers with faults, which must be named and not passed over.
_MOST_STRAY_WORDS = 5
_DETECTION_LIMIT = re.compile(r"[<>≤≥]=? ?[-.,]?\d")  # as in "<0.5"
_YEARS = 1700, 2200
_UNIX_SECONDS = 5e8, 2.2e9  # from 1985 to 2039
_TIME_MEANINGS = Meaning.TIME, Meaning.TIME_PART
_THING_MEANINGS = Meaning.USER, Meaning.ITEM, Meaning.UNIT


class Profile:
    """A profile works out each fact when it is first asked for, since a table may be wide."""

    def __init__(self, table: Table, place: int) -> None:
        self.table, self.place, self.column = table, place, table.columns[place]
        self.name = self.column.name
        #: Whether it is a frame's index, and so cannot hold values.
        self.is_index = place < table.index_width

    @cached_property
    def meaning(self) -> Meaning:
        """Return what the name suggests, unless the user has said that these are the values."""
        named = self.table.hints.value
        if named is not None and self.table.find(named, "value")[0] == self.place:
            return Meaning.VALUE
        if self._is_among_state_codes:
            return Meaning.NONE
        if not self.column.names or (vocabulary.names_a_count(self.name) and not self.is_text):
            return Meaning.NONE
        # Any line of a stacked header may be the one that names the first column.
        others = filter(None, self.column.names[1:]) if self.place == 0 else ()
        meanings = map(vocabulary.meaning, (self.name, *others))
        return next((found for found in meanings if found is not Meaning.NONE), Meaning.NONE)

    @cached_property
    def numbers(self) -> Floats:
        """Return the column's numbers, without those that are missing."""
        values = self.column.numbers.values
        known = values[~np.isnan(values)]
        marks = self.table.hints.missing_numbers
        return known[~np.isin(known, marks)] if marks else known

    @cached_property
    def is_text(self) -> bool:
        is_word = self.column.numbers.is_word
        words, numbers = int(is_word.sum()), len(self.numbers)
        if words == 0:
            return False
        first_words = map(self.column.text, np.flatnonzero(is_word)[:100].tolist())
        if numbers and all(map(_DETECTION_LIMIT.match, first_words)):
            return False
        if words >= numbers:
            return True
        return (
            10 * words > words + numbers and len(np.unique(self.codes[is_word])) > _MOST_STRAY_WORDS
        )

    @property
    def is_empty(self) -> bool:
        return not self.is_text and len(self.numbers) == 0

    @property
    def is_numeric(self) -> bool:
        return not self.is_text and len(self.numbers) > 0

    @cached_property
    def is_whole(self) -> bool:
        return self.is_numeric and self._fractions == 0

    @cached_property
    def _fractions(self) -> int:
        return int(np.count_nonzero(self.numbers != np.floor(self.numbers)))

    @cached_property
    def has_holes(self) -> bool:
        return not self.is_text and len(self.numbers) < len(self.table)

    @cached_property
    def codes(self) -> Indices:
        return self.column.codes()

    @cached_property
    def distinct(self) -> int:
        return count_distinct([self.codes])

    @property
    def is_unique(self) -> bool:
        return self.distinct == len(self.table)

    @property
    def is_constant(self) -> bool:
        return self.distinct == 1

    @cached_property
    def counts_records(self) -> bool:
        """Tell whether the numbers go up by one each time. The last records may have none."""
        first = self.column.numbers.values[: len(self.numbers)]
        return self.is_whole and bool((np.diff(first) == 1).all())

    @cached_property
    def holds_years(self) -> bool:
        return self.is_whole and _YEARS[0] <= self.numbers.min() <= self.numbers.max() <= _YEARS[1]

    @cached_property
    def holds_timestamps(self) -> bool:
        """Tell whether the column has Unix times, in any usual unit, or dates like 20200131."""
        if not self.is_numeric or self.meaning is Meaning.VALUE:
            return False
        least, most = self.numbers.min(), self.numbers.max()
        if self.meaning is Meaning.TIME:
            return bool(least > 1e7)
        first, last = _UNIX_SECONDS
        units = 1, 1e3, 1e6, 1e9
        return self.is_whole and any(first * unit < least <= most < last * unit for unit in units)

    @cached_property
    def is_time(self) -> bool:
        if self.is_text:
            return self.meaning in _TIME_MEANINGS or self.column.holds_times()
        if self.meaning is Meaning.NONE:
            return self.holds_years or self.holds_timestamps
        return self.meaning in _TIME_MEANINGS and (self.is_whole or self.holds_timestamps)

    @cached_property
    def _is_among_state_codes(self) -> bool:
        """Tell whether a later column is named like ID between IA and IL, which is Idaho."""
        names = [column.name for column in self.table.columns[max(1, self.place - 4) :][:9]]
        are_codes = all(len(name) == 2 and name.isalpha() and name.isupper() for name in names)
        return self.place > 0 and len(names) >= 5 and are_codes

    @cached_property
    def is_code(self) -> bool:
        """Tell whether the numbers are surely names, which no reading takes for values."""
        if self.is_index:
            return True
        if not self.is_whole or self.meaning is Meaning.VALUE:
            return False
        could_be_named = self.table.has_header or self.place < 2
        has_a_codes_name = vocabulary.names_a_code(self.name) and not self._is_among_state_codes
        if has_a_codes_name or (could_be_named and self.column.has_leading_zeros()):
            return True
        if self.meaning is not Meaning.COUNTER:
            return False
        if self.place == 0:
            return len(np.unique(self.numbers)) == len(self.numbers)
        # A logger's count of its records starts again now and then.
        steps = np.diff(self.numbers)
        return bool(self.name and np.count_nonzero(steps == 1) > max(2, 0.9 * len(steps)))

    @property
    def is_serial_number(self) -> bool:
        """Tell whether the column only numbers the records. A user's or a site's id does more."""
        if self.is_text or self.meaning in _THING_MEANINGS:
            return False
        is_counting = self.is_unique and (self.is_code or self.counts_records)
        return self.meaning is Meaning.COUNTER or is_counting

    @cached_property
    def can_identify(self) -> bool:
        """Tell whether the column could hold ids, which are seldom fractions or blank."""
        if self.meaning is Meaning.VALUE or (self.is_empty and not self.is_index):
            return False
        fractions = 0 if self.is_text or self.is_index else self._fractions
        if fractions > len(self.table) // 1000:
            return False
        found = self.column.numbers
        is_blank = self.codes == BLANK if self.is_text else np.isnan(found.values) & ~found.is_word
        blanks = np.count_nonzero(is_blank)
        is_named = self.meaning in (*_TIME_MEANINGS, *_THING_MEANINGS)
        most = len(self.table) // (2 if is_named or self.is_text else 20)
        return bool(blanks <= max(1, most))

    @cached_property
    def looks_like_ids(self) -> bool:
        """Tell whether anything but its place in a key suggests that the column holds ids."""
        is_named = self.is_whole and self.meaning in _THING_MEANINGS
        return self.is_text or self.is_code or self.is_time or is_named

    def follows_from(self, others: Sequence["Profile"]) -> bool:
        """Tell whether the other columns determine this one, as a country does its code."""
        codes = [other.codes for other in others]
        return count_distinct([*codes, self.codes]) == count_distinct(codes)


def places(profiles: Sequence[Profile]) -> tuple[int, ...]:
    return tuple(profile.place for profile in profiles)


def distinct(profiles: Sequence[Profile]) -> int:
    """Count the different combinations that these columns have."""
    return count_distinct([profile.codes for profile in profiles])


def pruned(profiles: Sequence[Profile], beside: Sequence[Profile] = ()) -> list[Profile]:
    """Drop the columns, from the last back, that tell no more records apart."""
    kept, count = list(profiles), distinct([*profiles, *beside])
    for profile in reversed(profiles):
        rest = [other for other in kept if other is not profile]
        if rest and distinct([*rest, *beside]) == count:
            kept = rest
    return kept
