"""Find the roles in a wide table, which has a record for each row of the matrix."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from bmglobal._validation.tables import vocabulary
from bmglobal._validation.tables.hints import RoleNames
from bmglobal._validation.tables.keys import NEARLY_ALL, Key
from bmglobal._validation.tables.labels import BLANK
from bmglobal._validation.tables.long_roles import given_columns, places_by_name
from bmglobal._validation.tables.profiles import Profile, distinct, places, pruned
from bmglobal._validation.tables.table import Table
from bmglobal._validation.tables.vocabulary import Meaning

_LEAST_COUNTED = 5, 10  # records from which 1, 2, 3 … is a counter, with a header and without
_COMPARED = 20  # columns with which the first is compared
_PROPORTIONAL = 0.98  # the correlation with another column at which it is a measurement after all


@dataclass(frozen=True)
class WideRoles:
    """The roles are the places of any columns that name the rows, and of the matrix's columns."""

    labels: tuple[int, ...]
    values: tuple[int, ...]

    def names(self, table: Table) -> RoleNames:
        return tuple(filter(None, (table.columns[at].name for at in self.labels))), (), ""


def wide_roles(profiles: Sequence[Profile], key: Key | None) -> WideRoles:
    """Choose the roles. The ids of ``key``, the best key for a long reading, may name the rows."""
    table = profiles[0].table
    if table.hints.columns is not None:
        found = given_columns(table, range(1, len(profiles) + 1), "different ones")
        values = [profiles[place] for group in found for place in group]
        leading = list(
            takewhile(lambda profile: profile not in values and _could_label(profile), profiles)
        )
        return WideRoles(places(_labels(profiles, leading, key)), places(values))

    periods = period_columns(profiles)
    values = _value_columns(profiles)
    if periods:
        values = _with_periods(periods, values)
    row_names, col_names, _ = table.hints.known_names
    if not col_names and (named := places_by_name(table, row_names)):
        return WideRoles(named, tuple(place for place in places(values) if place not in named))
    chosen = set(values)
    leading = list(
        takewhile(
            lambda profile: profile not in chosen or (not periods and _could_label(profile)),
            profiles,
        )
    )
    labels = _labels(profiles, leading, key)
    # The year, month and day beside a serial number are a second name for the record.
    times = [profile for profile in leading if profile.is_time]
    if not (labels and times and distinct(times) == len(table)):
        times = []
    return WideRoles(places(labels), places([p for p in values if p not in (*labels, *times)]))


def period_columns(profiles: Sequence[Profile]) -> list[Profile]:
    """Find the columns under years or dates, if those are most of the columns that are not text."""
    periods = [
        profile
        for profile in profiles
        if vocabulary.names_a_period(profile.name) and not profile.is_index
    ]
    dated = set(periods)
    others = sum(
        profile.is_numeric and not profile.is_code for profile in profiles if profile not in dated
    )
    filled = sum(profile.is_numeric for profile in periods)
    # In a run such as 1, 2 … 3000, the names that look like years are ids like the rest.
    is_numbered = sum(profile.name.isdecimal() for profile in profiles if profile not in dated) > 1
    are_most = filled >= max(1, 2 * (others - 1))
    return periods if len(periods) > 1 and are_most and not is_numbered else []


def _with_periods(periods: list[Profile], values: list[Profile]) -> list[Profile]:
    """Add the periods to the values, and drop the columns that describe a row, like a latitude."""

    def describes_rows(profile: Profile) -> bool:
        if profile.place < periods[0].place:
            return not profile.name[:1].isdecimal()
        return profile.is_empty or profile.holds_years or profile.meaning is Meaning.REMARK

    kept = {*periods, *(profile for profile in values if not describes_rows(profile))}
    return sorted(kept, key=lambda profile: profile.place)


def _value_columns(profiles: Sequence[Profile]) -> list[Profile]:
    table = profiles[0].table
    numeric = [profile for profile in profiles if not (profile.is_text or profile.is_index)]
    if table.is_frame and table.hints.like is not None:
        # The model's own columns are picked out by name later, so none may be lost here.
        return [profile for profile in numeric if profile.name not in table.hints.like[0]]
    bookkeeping = vocabulary.survey_bookkeeping([profile.name for profile in profiles])
    if not table.is_frame and table.hints.index is None:
        # An empty column to the left of the labels belongs to the layout of a printed table.
        leading = takewhile(lambda profile: not profile.is_numeric, profiles)
        last_label = max((profile.place for profile in leading if profile.is_text), default=0)
        numeric = [profile for profile in numeric if profile.place >= last_label]
    return [
        profile
        for profile in numeric
        if (profile.place == 0 and table.hints.index is False)
        or not (
            profile.is_code
            or profile.place in bookkeeping
            or (profile.meaning is Meaning.TIME and profile.holds_timestamps)
            or _is_spacer(profile)
        )
    ]


def _is_spacer(profile: Profile) -> bool:
    """Tell whether a column is empty and unnamed, as a separator at each line's end makes it."""
    table = profile.table
    if profile.name or not profile.is_empty or table.is_frame:
        return False
    is_last = profile.place == len(table.columns) - 1
    return table.has_header or (is_last and bool((profile.codes == BLANK).all()))


def _could_label(profile: Profile) -> bool:
    """Tell whether a column at the left of the table could be one that names the rows."""
    table = profile.table
    if table.is_frame and table.hints.like is not None:
        return profile.is_text or profile.is_index or profile.name in table.hints.like[0]
    if profile.is_text or profile.is_code:
        return True
    if profile.has_holes:
        return False
    if profile.looks_like_ids and (profile.meaning is not Meaning.NONE or _is_monotonic(profile)):
        return table.has_header or not table.is_frame
    if profile.place > 0:
        return False
    if profile.meaning is Meaning.TIME:
        return _is_monotonic(profile)
    has_corner = table.has_header and not profile.name
    return has_corner or _stands_before_numbered_columns(profile) or _is_record_number(profile)


def _is_monotonic(profile: Profile) -> bool:
    steps = np.diff(profile.numbers)
    return len(steps) > 1 and bool((steps > 0).all() or (steps < 0).all())


def _stands_before_numbered_columns(profile: Profile) -> bool:
    names = [column.name for column in profile.table.columns]
    is_numbered = all(name.isdecimal() or not name for name in names[1:]) and any(names[1:])
    return profile.is_whole and is_numbered and not profile.name.isdecimal()


def _is_record_number(profile: Profile) -> bool:
    """Tell whether a first column of 1, 2, 3 … numbers the records, though it is not named so."""
    table = profile.table
    if not profile.counts_records or len(table) < _LEAST_COUNTED[not table.has_header]:
        return False
    is_symbol = len(profile.name) < 3 or profile.name[-1].isdecimal()  # such as a, x1 or Q1
    if is_symbol and (table.has_header or table.is_frame):
        return False
    return len(table.columns) > 2 and not _is_proportional(profile)


def _is_proportional(profile: Profile) -> bool:
    """Tell whether a first column goes up and down with another, and so is a measurement too."""
    for column in profile.table.columns[1:_COMPARED]:
        values = column.numbers.values
        known = np.isfinite(values)
        if known.sum() > 2 and np.ptp(values[known]) > 0:
            scaled = values[known] / np.abs(values[known]).max()
            if abs(np.corrcoef(profile.numbers[known], scaled)[0, 1]) > _PROPORTIONAL:
                return True
    return False


def _labels(profiles: Sequence[Profile], leading: list[Profile], key: Key | None) -> list[Profile]:
    """Find the first column at the left whose cells all differ, or the fewest that do together."""
    table = profiles[0].table
    if table.hints.index is not None:
        return list(profiles[: table.hints.index])
    if table.index_width and distinct(profiles[: table.index_width]) == len(table):
        return list(profiles[: table.index_width])
    usable = [profile for profile in leading if _could_label(profile)]
    parts = [profile for profile in usable if profile.meaning is Meaning.TIME_PART]
    for profile in usable:
        if profile.is_unique:
            # A month keeps its year, though it may be unique alone.
            return parts[: parts.index(profile) + 1] if profile in parts else [profile]
    if usable and distinct(usable) == len(table):
        return pruned(usable)
    if key and key.looks_like_ids and key.ids_recur and key.repeats == 0:
        return sorted(key.columns, key=lambda profile: profile.place)
    if usable and usable[0].is_text and 2 * distinct(usable) > len(table):
        return pruned(usable)
    # The date may come after columns that describe the station.
    later = profiles if profiles[0].is_text else []
    return [
        profile for profile in later if profile.is_text and profile.is_time and profile.is_unique
    ][:1]


def may_fit_ids(profiles: Sequence[Profile], roles: WideRoles) -> bool:
    """Tell whether the first column is among the values, though its numbers look much like ids."""
    first, table = profiles[0], profiles[0].table
    is_guess = table.hints.index is None and table.hints.columns is None
    if not is_guess or roles.labels or roles.values[0] != 0 or len(table) < _LEAST_COUNTED[1]:
        return False
    if not first.is_whole or first.has_holes or first.distinct < NEARLY_ALL * len(table):
        return False
    others = [np.abs(profile.numbers).max(initial=0) for profile in profiles[1:_COMPARED]]
    is_far_larger = np.median(first.numbers) > 1000 * max(others, default=np.inf)
    return bool(is_far_larger) or (_is_monotonic(first) and not _is_proportional(first))
