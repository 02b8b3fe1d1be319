"""A warning of series that are directions in degrees, which no linear model can fill near north."""

from typing import Any

import numpy as np

from bmglobal._errors import warn
from bmglobal._types import Floats, Mask
from bmglobal._validation import ids

_TURN = 360.0
_NEAR_NORTH = 45.0


def warn_of_angles(table: Floats, is_seen: Mask, names: list[Any]) -> None:
    """The table has a row for each series, in order of time."""
    rows = zip(table, is_seen, names, strict=True)
    if found := [ids.as_text(name) for row, seen, name in rows if _are_angles(row[seen])]:
        warn(
            f"The values of {', '.join(found)} look like directions in degrees. They are fitted as "
            "plain numbers, so a hole between 350 and 10 gets about 180. Replace such a series by "
            "its sine and its cosine, fill those, and take the angle from them."
        )


def _are_angles(values: Floats) -> bool:
    """Say whether they keep to one turn, and cross north more often than they jump about half."""
    steps = np.abs(np.diff(values))
    crossings = np.count_nonzero(steps > _TURN - _NEAR_NORTH)
    halves = np.count_nonzero(np.abs(steps - _TURN / 2) < _NEAR_NORTH / 2)
    if crossings <= max(1, halves / 2):
        return False
    return bool(max(np.ptp(values), values.max()) <= _TURN * (1 + 1e-9))
