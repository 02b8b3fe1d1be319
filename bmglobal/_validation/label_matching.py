"""Decide when two labels name the same row or column.

Python's own equality will not do. NaN is unequal to itself, True is equal to 1, and the three types
that hold a moment, or a span of time, hash differently and lose digits when they are compared.
"""

import datetime
import sys
from collections.abc import Hashable
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy as np

_SECOND = 10**18  # in attoseconds, which are NumPy's finest unit
_ATTOSECONDS = {
    "W": 7 * 86400 * _SECOND,
    "D": 86400 * _SECOND,
    "h": 3600 * _SECOND,
    "m": 60 * _SECOND,
    "s": _SECOND,
    "ms": 10**15,
    "us": 10**12,
    "ns": 10**9,
    "ps": 10**6,
    "fs": 10**3,
    "as": 1,
}
_EPOCH = datetime.datetime(1970, 1, 1)
_MICROSECOND = datetime.timedelta(microseconds=1)


def native(label: Any) -> Any:
    """Turn a NumPy scalar into Python's own. Times stay, since Python's hold fewer digits."""
    if isinstance(label, np.generic) and not isinstance(label, np.datetime64 | np.timedelta64):
        return label.item()
    return tuple(map(native, label)) if isinstance(label, tuple) else label


def missing_kind(label: Any) -> str | None:
    """Say which of the marks for a missing value a label is, if any."""
    if label is None:
        return "None"
    if isinstance(label, float | np.floating):
        return "NaN" if label != label else None
    if isinstance(label, Decimal):
        return "decimal NaN" if label.is_nan() else None
    if isinstance(label, np.datetime64 | np.timedelta64):
        return "NaT" if np.isnat(label) else None
    pandas = sys.modules.get("pandas")
    if pandas is not None and (label is pandas.NA or label is pandas.NaT):
        return "NA" if label is pandas.NA else "NaT"
    return None


def key(label: Any, loose: bool = False) -> Hashable:
    """Return a value that is equal for two labels only if they are the same, in any types.

    A ``loose`` key takes True for 1, and any missing value for any other, as pandas does when it
    converts an index.
    """
    if type(label) is str or type(label) is int:
        return label
    if isinstance(label, tuple):
        return tuple, *(key(part, loose) for part in label)
    if missing := missing_kind(label):
        return None if loose else ("missing", missing)
    if isinstance(label, bool | np.bool_):
        return int(label) if loose else (bool, bool(label))
    if isinstance(label, datetime.datetime | np.datetime64):
        is_zoned = isinstance(label, datetime.datetime) and label.utcoffset() is not None
        return "moment", is_zoned, _since_epoch(label)
    if isinstance(label, datetime.timedelta | np.timedelta64):
        return "span", _length(label)
    same: Hashable = native(label)
    return same


def text(label: Any) -> str:
    """Return a label as a file would spell it."""
    if isinstance(label, float | np.floating) and float(label).is_integer():
        return str(int(label))
    if type(label) is int and label.bit_length() > 64:
        return str(Decimal(label))  # str refuses an integer of thousands of digits.
    if isinstance(label, np.datetime64 | np.timedelta64 | datetime.timedelta):
        label = _in_pandas(label)
    if isinstance(label, datetime.datetime):
        return label.isoformat(" ").removesuffix(" 00:00:00")
    return str(native(label))


def _in_pandas(time: Any) -> Any:
    """Return a Timestamp or a Timedelta, if one can hold the time exactly."""
    import pandas as pd

    with suppress(OverflowError, ValueError):
        converted = (pd.Timestamp if isinstance(time, np.datetime64) else pd.Timedelta)(time)
        if key(converted) == key(time):
            return converted
    return time


def _since_epoch(moment: Any) -> Hashable:
    """Return the attoseconds since 1970, in UTC if the moment has a zone."""
    if hasattr(moment, "to_datetime64"):
        moment = moment.to_datetime64()
    if isinstance(moment, np.datetime64):
        is_calendar = np.datetime_data(moment.dtype)[0] in ("Y", "M")
        return _length(moment.astype("datetime64[D]") if is_calendar else moment)
    offset = moment.utcoffset() or datetime.timedelta()
    return _length(moment.replace(tzinfo=None) - _EPOCH - offset)


def _length(span: Any) -> Hashable:
    """Return a span in attoseconds. Years and months vary in length, and so keep their unit."""
    if hasattr(span, "to_timedelta64"):
        span = span.to_timedelta64()
    if isinstance(span, datetime.timedelta):
        return span // _MICROSECOND * _ATTOSECONDS["us"]
    unit, multiple = np.datetime_data(span.dtype)
    count = multiple * int(span.astype(np.int64))
    return count * _ATTOSECONDS[unit] if unit in _ATTOSECONDS else (count, unit)
