"""Read the cells that ``bmglobal predict`` is asked for."""

from dataclasses import dataclass, replace

import numpy as np

from bmglobal._errors import InputError
from bmglobal._io.read.tables import open_table
from bmglobal._types import Floats
from bmglobal._validation import ids
from bmglobal._validation.tables import long_roles, vocabulary
from bmglobal._validation.tables.entries import ids_of, require_ids
from bmglobal._validation.tables.hints import Hints
from bmglobal._validation.tables.keys import Key
from bmglobal._validation.tables.labels import BLANK, CodedIds
from bmglobal._validation.tables.numbers import is_number
from bmglobal._validation.tables.profiles import Profile, places
from bmglobal._validation.tables.table import Table
from bmglobal._validation.tables.vocabulary import Meaning

Lookups = tuple[ids.Lookup | None, ...]  # for the model's rows and columns, if it has labels


@dataclass(frozen=True)
class WantedCells:
    """Each record names a row and a column, and may give the true value too."""

    rows: CodedIds
    cols: CodedIds
    values: Floats | None


def read(name: str, hints: Hints, known: Lookups) -> WantedCells:
    """Read the cells. ``hints.like`` names the columns that the model was fitted with."""
    table = open_table(name, hints)
    if not table.has_header and _begins_with_names(table, known):
        table = open_table(name, replace(hints, header=True))
    if len(table.columns) < 2 or len(table) == 0:
        raise InputError(
            f"{name} has no lines of a row id and a column id, as in '12,7'. Give some."
        )
    if hints.columns is None:
        rows, cols, *value = _guess_columns(table, known)
    else:
        rows, cols, *value = long_roles.given_columns(
            table, (2, 3), "a row, a column, and any value"
        )
    row_ids, col_ids = ids_of(table, rows), ids_of(table, cols)
    is_faulty = (row_ids.codes == BLANK) | (col_ids.codes == BLANK)
    require_ids(table, is_faulty, "a cell needs a row id and a column id")
    return WantedCells(row_ids, col_ids, table.values(value[0][0]) if value else None)


def _begins_with_names(table: Table, known: Lookups) -> bool:
    """Ask the model whether the first record is a header, since text alone cannot tell."""
    if len(table) < 2:
        return False
    cells = [column.text(0) for column in table.columns]
    lookups = [lookup for lookup in known if lookup is not None]
    is_new = all(
        (lookup(ids.as_labels(cells), table.source) == ids.UNKNOWN).all() for lookup in lookups
    )
    return is_new and not any(map(is_number, cells))


def _guess_columns(table: Table, known: Lookups) -> list[tuple[int, ...]]:
    """Find the columns by the model's names, or else by their own names and their order."""
    profiles = [Profile(table, place) for place in range(len(table.columns))]
    key = long_roles.key_by_name(profiles)
    if key is not None:
        rows, cols = places(key.first), places(key.second)
    else:
        key = _first_ids(profiles)
        rows, cols = long_roles.axes(key)
        if not all(profile.can_identify for profile in key.columns):
            _refuse_values_as_ids(table, rows, cols, known)
        _check_order(table, rows, cols, known)
    values = [
        profile for profile in long_roles.value_candidates(profiles, key) if not profile.is_empty
    ]
    is_clear = len(values) == 1 or (values and not table.has_header)
    return [rows, cols, (values[0].place,)] if is_clear else [rows, cols]


def _first_ids(profiles: list[Profile]) -> Key:
    row_names, col_names, _ = profiles[0].table.hints.known_names
    names = {vocabulary.simplified(name) for name in row_names + col_names} - {""}

    def rank(profile: Profile) -> int:
        if vocabulary.simplified(profile.name) in names:
            return 0
        if profile.meaning in (Meaning.USER, Meaning.ITEM):
            return 1
        is_counter = profile.meaning is Meaning.COUNTER or profile.name.lower() == "id"
        return 3 if is_counter or profile.meaning in (Meaning.VALUE, Meaning.TIME) else 2

    first, second = sorted(sorted(profiles, key=rank)[:2], key=lambda profile: profile.place)
    return Key((first,), (second,))


def _refuse_values_as_ids(
    table: Table, rows: tuple[int, ...], cols: tuple[int, ...], known: Lookups
) -> None:
    """Refuse a wide table, which has values where a list of cells has its second id."""
    for axis, lookup in zip((rows, cols), known, strict=True):
        labels = ids.as_labels(list(ids_of(table, axis).labels))
        if lookup is not None and (lookup(labels, table.source) == ids.UNKNOWN).all():
            raise InputError(
                f"{table.source}: column {table.title(axis[0])} holds no id that the model knows. "
                "Give a line of row id and column id for each cell. To fill in a wide table, use "
                "bmglobal complete --filled."
            )


def _check_order(
    table: Table, rows: tuple[int, ...], cols: tuple[int, ...], known: Lookups
) -> None:
    """Stop if the model would know far more of the ids with the two columns exchanged."""
    labels = [ids.as_labels(list(ids_of(table, axis).labels)) for axis in (rows, cols)]

    def fraction_known(order: list[int]) -> float:
        found = [
            lookup(labels[at], table.source)
            for lookup, at in zip(known, order, strict=True)
            if lookup
        ]
        return float(
            np.prod([np.mean(positions != ids.UNKNOWN) for positions in found if len(positions)])
        )

    if fraction_known([1, 0]) > 2 * fraction_known([0, 1]):
        references = [table.reference(*axis) for axis in (rows, cols)]
        raise InputError(
            f"{table.source}: the ids in column {table.title(rows[0])} are more like the model's "
            f"columns than its rows. If so, pass {table.advice(columns=references[::-1])}. If "
            f"not, pass {table.advice(columns=references)}."
        )
