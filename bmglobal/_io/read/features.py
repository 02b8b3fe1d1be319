"""Read a file of side features."""

from dataclasses import replace

from bmglobal._io.read.tables import open_table
from bmglobal._validation import ids
from bmglobal._validation.features import FeatureTable
from bmglobal._validation.tables.features import features_of_file
from bmglobal._validation.tables.hints import Hints
from bmglobal._validation.tables.table import Table


def read_features(name: str, hints: Hints, known: ids.Labels | None) -> FeatureTable:
    """Read the features. The column of ids is found by the data's labels, which are ``known``."""
    table = open_table(name, hints)
    if not table.has_header and _begins_with_names(table, known):
        table = open_table(name, replace(hints, header=True))
    return FeatureTable.of_encoded(features_of_file(table, known), name)


def _begins_with_names(table: Table, known: ids.Labels | None) -> bool:
    """Tell whether the first record has no id, number or recurring category, as a header does."""
    cells = [column.text(0) for column in table.columns]
    if known is not None and (ids.Lookup(known)(ids.as_labels(cells), table.source) >= 0).any():
        return False
    return all(
        column.numbers.is_word[0] and (column.codes() == column.codes()[0]).sum() == 1
        for column in table.columns
    )
