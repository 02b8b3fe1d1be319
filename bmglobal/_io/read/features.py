"""A file of side features."""

from bmglobal._input import ids
from bmglobal._input.features import FeatureTable
from bmglobal._input.tables.features import features_of_file
from bmglobal._input.tables.hints import Hints
from bmglobal._io.read.tables import open_table


def read_features(name: str, hints: Hints, known: ids.Labels | None) -> FeatureTable:
    """``known`` has the data's labels on that axis, by which the column of ids is found."""
    return features_of_file(open_table(name, hints), known).checked(name)
