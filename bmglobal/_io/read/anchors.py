"""A file of anchors: a line for each, with a point's id and then its coordinates."""

from typing import Any

import numpy as np

from bmglobal._errors import InputError
from bmglobal._input.tables.hints import Hints
from bmglobal._input.tables.labels import BLANK
from bmglobal._io.read.tables import open_table
from bmglobal._types import Floats

_CURE = "Give a line for each anchor, with its id and then its coordinates, as in 'gate,0,2.5'."


def read_anchors(name: str) -> dict[Any, Floats]:
    """Columns of text after the first are passed over."""
    table = open_table(name, Hints())
    places = range(1, len(table.columns))
    numeric = [at for at in places if not np.isnan(table.columns[at].numbers.values).all()]
    if not numeric:
        raise InputError(f"{name} has no coordinates. {_CURE}")
    table.require_fields([0, *numeric])
    labels, positions = (
        table.columns[0].ids(),
        np.column_stack([table.values(at) for at in numeric]),
    )
    anchors: dict[Any, Floats] = {}
    for line, (label, position) in enumerate(zip(labels.by_line(), positions, strict=True)):
        if labels.codes[line] == BLANK or label in anchors or np.isnan(position).any():
            fault = "repeats an id" if label in anchors else "lacks an id or a coordinate"
            raise InputError(f"{table.lines(line)} {fault}. {_CURE}")
        anchors[label] = position
    return anchors
