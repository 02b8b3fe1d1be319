"""Write labels as JSON, for the header of a model file. docs/models.md lists the forms.

A label for which JSON has no type is an object with one key, which names the type.
"""

import datetime
import re
import sys
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from typing import Any
from uuid import UUID
from zoneinfo import ZoneInfo

import numpy as np

from bmglobal._errors import InputError
from bmglobal._validation.label_matching import key, missing_kind, native

_LONGEST_INTEGER = 1024  # This is in bits. Python refuses to parse thousands of decimal digits.
# pandas 2.1 gives the first of each pair and takes either. pandas 3 takes only the second.
_FREQUENCIES = {"A": "Y", "H": "h", "T": "min", "S": "s", "L": "ms", "U": "us", "N": "ns"}


def to_json(label: Any) -> Any:
    """Convert a label or a tuple of them. A label of an unlisted type is kept as its text."""
    if type(label) is str:
        return label
    if isinstance(label, tuple):
        return [to_json(part) for part in label]
    label = native(label)
    if isinstance(label, int) and label.bit_length() > _LONGEST_INTEGER:
        return {"integer": hex(label)}
    if label is None or isinstance(label, str | int | float):
        return label
    return _pandas_form(label) or _time_form(label) or _other_form(label) or str(label)


def from_json(saved: Any) -> Any:
    """Return the label that `to_json` saved, in this release or an earlier one."""
    if isinstance(saved, list):
        return tuple(map(from_json, saved))
    if not isinstance(saved, dict):
        return saved
    ((kind, form),) = saved.items()
    return _READERS[kind](*form) if isinstance(form, list) else _READERS[kind](form)


def check_distinct(labels: tuple[Any, ...], saved: list[Any], name: str) -> None:
    """Refuse labels of which two would come back as one, as those kept as text can."""
    if all(type(label) is str or type(label) is int for label in labels):
        return
    owners: dict[Any, Any] = {}
    for label, form in zip(labels, saved, strict=True):
        owner = owners.setdefault(repr(form), label)
        if owner is not label and key(owner) != key(label):
            raise InputError(
                f"{name} has {owner!r} and {label!r}, which a model file would hold as the same "
                "text. Give labels that print differently, or pickle the result."
            )


def _pandas_form(label: Any) -> dict[str, Any] | None:
    pandas = sys.modules.get("pandas")
    if pandas is None:
        return None
    if label is pandas.NA or label is pandas.NaT:
        return {"missing": missing_kind(label)}
    if isinstance(label, pandas.Timestamp):
        offset = label.utcoffset()
        zone = [] if offset is None else [offset.total_seconds(), _zone_name(label)]
        return {"Timestamp": [str(label.to_datetime64()), *zone]}
    if isinstance(label, pandas.Timedelta):
        return {"Timedelta": _count_and_unit(label.to_timedelta64())}
    if isinstance(label, pandas.Period):
        frequency = re.sub(r"(?<![A-Z-])[AHTSLUN]\b", lambda m: _FREQUENCIES[m[0]], label.freqstr)
        return {"Period": [label.ordinal, frequency]}
    if isinstance(label, pandas.Interval):
        return {"Interval": [to_json(label.left), to_json(label.right), label.closed]}
    return None


def _time_form(label: Any) -> dict[str, Any] | None:
    if isinstance(label, np.datetime64 | np.timedelta64):
        return {type(label).__name__: _count_and_unit(label)}
    if isinstance(label, datetime.datetime):
        return {"datetime": [label.isoformat(), _zone_name(label)]}
    if isinstance(label, datetime.date):
        return {"date": label.isoformat()}
    if isinstance(label, datetime.time):
        return {"time": label.isoformat()}
    if isinstance(label, datetime.timedelta):
        return {"timedelta": [label.days, label.seconds, label.microseconds]}
    return None


def _other_form(label: Any) -> dict[str, Any] | None:
    if isinstance(label, bytes):
        return {"bytes": label.hex()}
    if isinstance(label, Decimal):
        return {"Decimal": str(label)}
    if isinstance(label, UUID):
        return {"UUID": str(label)}
    if isinstance(label, Fraction):
        return {"Fraction": [label.numerator, label.denominator]}
    if isinstance(label, complex):
        return {"complex": [label.real, label.imag]}
    return None


def _count_and_unit(time: Any) -> list[Any]:
    unit, multiple = np.datetime_data(time.dtype)
    return [int(time.astype(np.int64)), unit if multiple == 1 else f"{multiple}{unit}"]


def _zone_name(moment: datetime.datetime) -> str | None:
    """Return a name such as "Europe/Paris", from a zone of zoneinfo's or of pytz's."""
    return getattr(moment.tzinfo, "key", None) or getattr(moment.tzinfo, "zone", None)


def _named_zone(name: str | None) -> ZoneInfo | None:
    """Return the zone, or None if it is unknown here. The saved offset then fixes the moment."""
    try:
        return ZoneInfo(name) if name else None
    except (KeyError, OSError, ValueError):
        return None


def _datetime(text: str, zone_name: str | None) -> datetime.datetime:
    moment = datetime.datetime.fromisoformat(text)
    if zone := _named_zone(zone_name):
        for fold in 0, 1:  # When the clocks go back, an hour comes twice.
            if (zoned := moment.replace(tzinfo=zone, fold=fold)).utcoffset() == moment.utcoffset():
                return zoned
    return moment


def _timestamp(utc: str, offset: float | None = None, zone_name: str | None = None) -> Any:
    moment = _pandas().Timestamp(np.datetime64(utc))
    if offset is None:
        return moment
    zone = _named_zone(zone_name) or datetime.timezone(datetime.timedelta(seconds=offset))
    return moment.tz_localize(datetime.UTC).tz_convert(zone)


def _interval(left: Any, right: Any, closed: str) -> Any:
    left, right = from_json(left), from_json(right)
    if getattr(left, "tzinfo", None):  # Ends in a zone with no name may differ in their offsets.
        right = right.tz_convert(left.tzinfo)
    return _pandas().Interval(left, right, closed)


def _pandas() -> Any:
    """Import pandas only now, since that is slow and most models do not need it."""
    import pandas

    return pandas


def _period(ordinal: int, frequency: str) -> Any:
    try:
        return _pandas().Period(ordinal=ordinal, freq=frequency)
    except ValueError:  # pandas 2.1 has "A-DEC" for "Y-DEC".
        return _pandas().Period(ordinal=ordinal, freq=frequency.replace("Y-", "A-"))


_READERS: dict[str, Callable[..., Any]] = {
    "integer": lambda digits: int(digits, 16),
    "bytes": bytes.fromhex,
    "Decimal": Decimal,
    "UUID": UUID,
    "Fraction": Fraction,
    "complex": complex,
    "date": datetime.date.fromisoformat,
    "time": datetime.time.fromisoformat,
    "datetime": _datetime,
    "timedelta": datetime.timedelta,
    "datetime64": lambda count, unit: np.int64(count).view(f"datetime64[{unit}]"),
    "timedelta64": lambda count, unit: np.int64(count).view(f"timedelta64[{unit}]"),
    "missing": lambda kind: {"NA": _pandas().NA, "NaT": _pandas().NaT}[kind],
    "Timestamp": _timestamp,
    "Timedelta": lambda count, unit: _pandas().Timedelta(np.timedelta64(count, unit)),
    "Period": _period,
    "Interval": _interval,
    "timestamp": lambda text: _pandas().Timestamp(text),  # Format versions 1 to 3 have this.
}
