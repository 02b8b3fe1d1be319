"""Read a file of anchors, which has a line for each with its id and its coordinates."""

from typing import Any

import numpy as np

from bmglobal._errors import InputError
from bmglobal._io.read.tables import open_table
from bmglobal._types import Floats
from bmglobal._validation.tables.hints import Hints
from bmglobal._validation.tables.labels import BLANK
from bmglobal._validation.tables.table import Table

_CURE = "Give a line for each anchor, with its id and then its coordinates, as in 'gate,0,2.5'."


def read_anchors(name: str) -> dict[Any, Floats]:
    table = open_table(name, Hints())
    id_place, axes = _columns(table)
    if not axes:
        raise InputError(f"{name} has no coordinates. {_CURE}")
    table.require_fields([id_place, *axes])
    labels = table.columns[id_place].ids()
    positions = np.column_stack([table.values(at) for at in axes])
    anchors: dict[Any, Floats] = {}
    for record, (label, position) in enumerate(zip(labels.by_record(), positions, strict=True)):
        if labels.codes[record] == BLANK or label in anchors or np.isnan(position).any():
            fault = "repeats an id" if label in anchors else "lacks an id or a coordinate"
            raise InputError(f"{table.lines(record)} {fault}. {_CURE}")
        anchors[label] = position
    return anchors


def _columns(table: Table) -> tuple[int, list[int]]:
    """Return the places of the ids and of the coordinates.

    Columns named x, y and z are the coordinates wherever they stand, and the ids are in the first
    other one. Without such names, the ids come first, and later columns of text are passed over.
    """
    names = [column.name.lower() for column in table.columns]
    axes = [names.index(axis) for axis in "xyz" if axis in names]
    others = [place for place in range(len(names)) if place not in axes]
    if len(axes) > 1 and others:
        return others[0], axes
    places = range(1, len(names))
    return 0, [at for at in places if table.columns[at].has_numbers()]
