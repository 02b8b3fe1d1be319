"""Write new times as a column of a table writes its own, such as 31/01/2019 9:00 or 2019Q1."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from bmglobal._types import Floats
from bmglobal._validation.order import YEAR

_PIECE = re.compile(r"\d+|[^\W\d_]+|.", re.DOTALL)
_FORMATS = [
    "%Y",
    "%m",
    "%d",
    "%H",
    "%M",
    "%S",
    "%y",
    "%I",
    "%b",
    "%B",
    "%a",
    "%A",
    "%p",
    "%Y%m",
    "%Y%m%d",
    "%Y%m%d%H",
    "%Y%m%d%H%M",
    "%H%M",
]
_MONTH = YEAR / 12
_FIRST_YEAR = 1500  # A clock past this many years counts from the year 0, and not from 1970.
_MOST_CHANGES = 0.01  # A piece that changes less often than this, as a time zone does, is copied.


def as_dates(clock: Floats, step: float, wanted: Floats) -> pd.DatetimeIndex:
    """Turn some times on the grid of a clock into dates. Months are counted, and not measured."""
    first = float(clock.min())
    if step < _MONTH * 0.99:
        return pd.to_datetime(np.round(wanted), unit="s")
    if first > _FIRST_YEAR * YEAR:  # A part of a year is numbered by its end.
        start = round(first / _MONTH) - 12 * 1970 - round(step / _MONTH) % 12
        origin = pd.Timestamp(np.datetime64(start, "M"))
    else:
        origin = pd.Timestamp(round(first), unit="s")
    dates = pd.DatetimeIndex(
        [origin + pd.DateOffset(months=round(since / _MONTH)) for since in wanted - first]
    )
    return dates + pd.offsets.MonthEnd(0) if origin.is_month_end else dates


def spelled(
    cells: list[str], known: pd.DatetimeIndex, wanted: pd.DatetimeIndex, near: np.ndarray
) -> list[str] | None:
    """Return the ``wanted`` dates in the form of the cells, which spell the ``known`` ones.

    Each wanted date has a cell that is ``near`` it. Return None if the form is not understood.
    """
    pieces = [_PIECE.findall(cell) for cell in cells]
    # Spreadsheets write midnight as a bare date, so only the longest cells show the form.
    longest = max(map(len, pieces))
    kept = np.flatnonzero([len(own) == longest for own in pieces])
    known, near, found = known[kept], np.searchsorted(kept, near).clip(max=len(kept) - 1), []
    for own in np.array([pieces[at] for at in kept], object).T:
        forms = zip(_forms(known), _forms(wanted), strict=True)
        is_constant = (own == own[0]).all()
        fitting = () if is_constant else (new for old, new in forms if (old == own).all())
        if (new := next(iter(fitting), None)) is None:
            if np.count_nonzero(own[1:] != own[:-1]) > _MOST_CHANGES * len(own) + 2:
                return None
            new = own[near]
        found.append(new)
    return list(map("".join, zip(*found, strict=True)))


def _forms(dates: pd.DatetimeIndex) -> Iterator[np.ndarray]:
    """Yield each way to write a part of the dates."""
    yield np.array(dates.quarter.astype(str), object)
    for form in _FORMATS:
        texts = dates.strftime(form)
        yield np.array(texts, object)
        yield np.array(texts.str.replace(r"^0(?=\d)", "", regex=True), object)
