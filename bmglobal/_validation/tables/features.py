"""Find the ids in a table of side features, and encode its other columns as numbers."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse

from bmglobal._errors import InputError
from bmglobal._validation import ids, order
from bmglobal._validation.tables import numbers, vocabulary
from bmglobal._validation.tables.columns import Column
from bmglobal._validation.tables.frames import frame_table
from bmglobal._validation.tables.hints import Hints
from bmglobal._validation.tables.labels import BLANK
from bmglobal._validation.tables.table import Table

_LIST_MARK = "|"  # It joins several categories in one cell, as in "Action|Comedy".
_SAMPLE = 1000  # records that show whether a column holds the ids

FeatureName = tuple[str, str | None]  # the column that a feature comes from, and any category
Encoded = tuple[list[FeatureName], scipy.sparse.csr_array]
EncodedTable = tuple[scipy.sparse.csr_array, list[FeatureName], ids.Labels | None]


def features_of_frame(given: Any, name: str, known: ids.Labels | None) -> EncodedTable:
    """Encode a frame, or a dict from each id to its features."""
    if isinstance(given, Mapping):
        given = pd.DataFrame.from_dict(dict(given), orient="index").rename_axis("id")
    table = frame_table(given, name, Hints())
    if known is None:
        return _encoded(table, range(table.index_width), None)
    assert table.index is not None
    index = tuple(table.index.tolist())
    # An index of unnamed integers may be a mere count, so a column that fits as well has the ids.
    if pd.api.types.is_integer_dtype(table.index) and table.index.name is None:
        place = _id_column(table, known)
        labels = () if place is None else table.columns[place].ids().labels
        if place is not None and _matches(labels, known) >= _matches(index, known):
            return _encoded(table, [place], _labels(table, place))
    return _encoded(table, range(table.index_width), _distinct(index, name))


def features_of_file(table: Table, known: ids.Labels | None) -> EncodedTable:
    """Encode a file's table. If the data has no labels, the records follow the data's order."""
    if known is None:
        return _encoded(table, (), None)
    place = _id_column(table, known) or 0
    return _encoded(table, [place], _labels(table, place))


def _id_column(table: Table, known: ids.Labels) -> int | None:
    """Find the first column whose cells all differ and that has the most of the known labels.

    A column that repeats itself is taken only if there is no other, so that the repeat is named.
    """
    lookup, best, most = ids.Lookup(known), None, (False, 0)
    for place, column in enumerate(table.columns):
        labels = column.ids().labels
        sample = ids.as_labels(list(labels[:: 1 + len(labels) // _SAMPLE]))
        matches = int(np.count_nonzero(lookup(sample, table.source) != ids.UNKNOWN))
        score = len(labels) == len(table), matches * len(labels) // max(1, len(sample))
        if matches and 2 * len(labels) > len(table) and score > most:
            best, most = place, score
        if most >= (True, min(len(known), len(table))):
            break
    return best


def _matches(labels: ids.Labels, known: ids.Labels) -> int:
    places = ids.Lookup(known)(ids.as_labels(list(labels)), "features")
    return int(np.count_nonzero(places != ids.UNKNOWN))


def _labels(table: Table, place: int) -> ids.Labels:
    found = table.columns[place].ids()
    if (is_blank := found.codes == BLANK).any():
        raise InputError(
            f"{table.lines(int(is_blank.argmax()))} has no id. Give one, or remove the line."
        )
    return _distinct(tuple(found.by_record()), table.source)


def _distinct(labels: ids.Labels, name: str) -> ids.Labels:
    repeats = pd.Index(labels, dtype=object, tupleize_cols=False).duplicated()
    if repeats.any():
        raise InputError(
            f"{name} has the id {labels[repeats.argmax()]!r} twice. Keep one line for each."
        )
    return labels


def _encoded(table: Table, id_places: Any, labels: ids.Labels | None) -> EncodedTable:
    places = [place for place in range(len(table.columns)) if place not in id_places]
    parts = list(_encoded_columns(table, places))
    features = [feature for listed, _ in parts for feature in listed]
    if not features or len(table) == 0:
        raise InputError(f"{table.source} has no features beside its ids. Add a column of them.")
    matrix = scipy.sparse.hstack([block for _, block in parts], format="csr")
    return scipy.sparse.csr_array(matrix), features, labels


def _encoded_columns(table: Table, places: list[int]) -> Iterator[Encoded]:
    sources: set[str] = set()
    for count, place in enumerate(places):
        column = table.columns[place]
        source = column.name if column.name and column.name not in sources else str(count)
        sources.add(source)
        is_code = column.has_leading_zeros() or (
            column.name and vocabulary.names_a_code(column.name)
        )
        is_categorical = isinstance(
            getattr(getattr(column, "series", None), "dtype", None), pd.CategoricalDtype
        )
        if column.holds_times() and (days := _days(column)) is not None:
            yield [(source, None)], scipy.sparse.csr_array(days[:, None])
        elif is_code or is_categorical or column.numbers.is_word.any():
            yield _one_hot(column, source)
        else:
            yield [(source, None)], scipy.sparse.csr_array(table.values(place)[:, None])


def _days(column: Column) -> np.ndarray | None:
    """Return dates as days since 1970."""
    found = column.ids()
    seconds = order.seconds_since_1970([ids.as_text(label) for label in found.labels])
    return None if seconds is None else np.append(seconds / 86400, np.nan)[found.codes]


def _one_hot(column: Column, source: str) -> Encoded:
    found, places = column.ids(), dict[str, int]()
    memberships = []
    for code, label in enumerate(found.labels):
        text = ids.as_text(label)
        for category in dict.fromkeys(part.strip() for part in text.split(_LIST_MARK)):
            if category and (category == "NA" or not numbers.is_missing(category)):
                memberships.append((code, places.setdefault(category, len(places))))
    codes, categories = np.array(memberships, int).reshape(-1, 2).T
    shape = len(found.labels) + 1, len(places)  # The last row is that of a blank cell.
    by_label = scipy.sparse.csr_array((np.ones(len(codes)), (codes, categories)), shape)
    return [(source, category) for category in places], by_label[found.codes]
