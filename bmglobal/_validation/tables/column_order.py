"""Go by the order of the columns, in a table whose cells prove no key.

That happens when a table is small or very sparse, or is wide. By convention a long table has its
row ids, column ids and values in that order, and a frame of plain numbers is a matrix.
"""

from collections.abc import Sequence
from enum import Enum, auto

from bmglobal._validation.tables.keys import NEARLY_ALL, Key
from bmglobal._validation.tables.long_roles import value_candidates
from bmglobal._validation.tables.profiles import Profile
from bmglobal._validation.tables.vocabulary import Meaning
from bmglobal._validation.tables.wide_roles import WideRoles

WIDEST_USUAL = 4  # Row, column, value and one more is a usual file with no header.
_MOST_REPEATS = 0.5  # the fraction of repeated cells from which such a file is not long after all


class Verdict(Enum):
    """A reading that is only probable gets a warning. ``EITHER`` stops the reader."""

    LONG = auto()
    PROBABLY_LONG = auto()
    EITHER = auto()
    PROBABLY_WIDE = auto()
    WIDE = auto()


def first_columns(profiles: Sequence[Profile]) -> list[Key]:
    """Take the first two columns as a key, after any serial number, if there are enough."""
    usable = [profile for profile in profiles if profile.meaning is not Meaning.VALUE]
    if len(profiles) > 3 and profiles[0].is_serial_number:
        usable = [profile for profile in usable if profile.place > 0]
    varied = [column for column in usable if not (column.is_constant or column.holds_timestamps)]
    if profiles[0].table.has_header and len(varied) > 1 and len(profiles) > 3:
        usable = varied
    return [Key((usable[0],), (usable[1],))] if len(usable) > 1 and len(profiles) > 2 else []


def verdict(profiles: Sequence[Profile], key: Key, wide: WideRoles) -> Verdict:
    """Judge whether the table is long, with the ``key`` that `first_columns` gave."""
    table, values = profiles[0].table, value_candidates(profiles, key)
    if not values or not all(profile.can_identify for profile in key.columns):
        return Verdict.WIDE
    # name,a,b: a first column whose cells all differ labels the rows.
    if key.first[0].is_unique and len(table) > 2 and (table.has_header or values[0].has_holes):
        return Verdict.WIDE
    # Date,Time,co,nox: the two ids are one time.
    if key.is_one_time and len(values) > 1:
        return Verdict.WIDE
    # ann,Heat,5: there is no wide reading to speak of.
    if len(wide.values) < 2:
        return Verdict.LONG if key.looks_like_ids or not table.is_frame else Verdict.WIDE
    has_ids = any(profile.looks_like_ids for profile in key.columns)
    is_named = values[0].meaning is Meaning.VALUE and len(profiles) <= WIDEST_USUAL
    if table.hints.repeats or (is_named and has_ids):
        return Verdict.LONG
    return _between_numbers(profiles, key, len(values), has_ids)


def _between_numbers(profiles: Sequence[Profile], key: Key, values: int, has_ids: bool) -> Verdict:
    """Judge a table that could well be wide, in which ``values`` columns could be the values."""
    table = profiles[0].table
    with_holes = sum(profile.has_holes and not profile.is_empty for profile in profiles)
    most_repeats = 1 - NEARLY_ALL if table.has_header else _MOST_REPEATS
    if key.repeats > most_repeats * len(table) or with_holes > 1:
        return Verdict.WIDE
    ids_recur = all(profile.distinct <= NEARLY_ALL * len(table) for profile in key.columns)
    is_like_a_list = ids_recur and not with_holes
    if table.is_frame:
        return Verdict.PROBABLY_WIDE if is_like_a_list and values == 1 else Verdict.WIDE
    if not table.has_header and (values == 1 or len(profiles) <= WIDEST_USUAL):
        return Verdict.LONG
    if values > 1:
        return Verdict.LONG if is_like_a_list else Verdict.WIDE  # The values must then be named.
    if with_holes:
        return Verdict.EITHER
    return Verdict.LONG if has_ids else Verdict.PROBABLY_LONG  # age,height,score
