"""A file of side features."""

from dataclasses import replace

from bmglobal._io.read.tables import open_table
from bmglobal._validation import ids
from bmglobal._validation.features import FeatureTable
from bmglobal._validation.tables.features import features_of_file
from bmglobal._validation.tables.hints import Hints
from bmglobal._validation.tables.table import Table


def read_features(name: str, hints: Hints, known: ids.Labels | None) -> FeatureTable:
    """``known`` has the data's labels on that axis, by which the column of ids is found."""
    table = open_table(name, hints)
    if not table.has_header and _begins_with_names(table, known):
        table = open_table(name, replace(hints, header=True))
    return FeatureTable.of_encoded(features_of_file(table, known), name)


def _begins_with_names(table: Table, known: ids.Labels | None) -> bool:
    """Above text, a header looks like data. But it has no id, number or recurring category."""
    cells = [column.text(0) for column in table.columns]
    if known is not None and (ids.Lookup(known)(ids.as_labels(cells), table.source) >= 0).any():
        return False
    return all(
        column.numbers.is_word[0] and (column.codes() == column.codes()[0]).sum() == 1
        for column in table.columns
    )
