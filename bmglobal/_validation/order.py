"""Find where the rows or the columns lie along an ordered axis, as far as their labels tell."""

import datetime
import numbers
import re
import warnings
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from bmglobal._types import Floats
from bmglobal._validation import ids

# In units of the usual step. Beyond this range, differences would be lost in rounding.
_STEP_RANGE = 0.05, 1e4
_CALENDAR_JITTER = 0.11  # Months differ in length by this fraction, yet count as equal steps.
_YEARS = 1600, 2200
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_PARTS_OF_A_YEAR = {"s": 2, "h": 2, "q": 4, "m": 12, "w": 52.2}
_PART_LAST = re.compile(r"(?P<year>\d{4})[- _]?(?P<kind>[shqmw])(?P<part>\d\d?)")
_PART_FIRST = re.compile(r"(?P<kind>[hq])(?P<part>\d)[- /_]?(?P<year>\d{4})")
_NUMBER = re.compile(r"(?:^-)?\d+(?:\.\d+)?")
_DATE_OR_CLOCK = re.compile(
    rf".*(\d[-/:]\d|\d\.\d+\.\d|({'|'.join(_MONTHS)})\D*\d|\d\D*({'|'.join(_MONTHS)}))"
)
_FIRST_LABELS = 20


@dataclass(frozen=True)
class Order:
    """``positions`` all differ, and their median step is 1."""

    positions: Floats
    is_time: bool = False  # whether the labels are years, dates or times
    step: float = 0.0  # that median step in the labels' own unit, or 0 if they give no order

    @classmethod
    def of(cls, labels: ids.Labels | None, size: int, step: float = 0.0) -> Self:
        """Use the labels' order if they give one, or else the matrix's. ``step`` is the unit."""
        places, is_time = _places(labels) if labels else (None, False)
        if places is None or not np.isfinite(places).all() or len(np.unique(places)) < max(size, 2):
            return cls(np.arange(float(size)))
        rising = np.argsort(places)
        steps = np.diff(places[rising])
        step = step or float(np.median(steps))
        steps /= step
        is_whole = np.abs(steps / np.round(steps).clip(1) - 1) < _CALENDAR_JITTER
        steps = np.round(steps) if is_time and is_whole.all() else steps
        positions = np.empty(size)
        positions[rising] = np.append(0, np.cumsum(steps.clip(*_STEP_RANGE)))
        return cls(positions, is_time, step)


def look_like_times(labels: ids.Labels | None) -> bool:
    """Judge by the first few labels, which is quick however many there are."""
    first = (labels or ())[:_FIRST_LABELS]
    return Order.of(first, len(first)).is_time


def _places(labels: ids.Labels) -> tuple[Floats | None, bool]:
    """Return a number for each label, and whether they are times."""
    kinds = datetime.date, datetime.timedelta, np.datetime64, np.timedelta64
    if all(isinstance(label, kinds) for label in labels):
        return _seconds(list(labels)), True
    if all(hasattr(label, "ordinal") for label in labels):  # These are pandas' periods.
        return np.array([label.ordinal for label in labels], float), True
    if all(isinstance(label, numbers.Real) for label in labels) and max(map(abs, labels)) < 1e300:
        return _from_numbers(np.array(labels, float))
    texts = [_text(label) for label in labels]
    for reader in _from_parts_of_years, _from_month_names, seconds_since_1970:
        if (places := reader(texts)) is not None:
            return places, True
    # Such names as Y2019, "2019 [YR2019]" and week7 differ only in a number.
    if len({_NUMBER.sub("#", text) for text in texts}) > 1 and not all(
        t[:4].isdigit() for t in texts
    ):
        return None, False
    found = [_NUMBER.search(text) for text in texts]
    return _from_numbers(np.array([match[0] if match else np.nan for match in found], float))


def _text(label: Any) -> str:
    """Return a label as one text, even if it has several parts, such as a year and a month."""
    parts = [ids.as_text(part) for part in (label if isinstance(label, tuple) else [label])]
    if len(parts) > 1 and all(map(str.isdecimal, parts)):
        clock = ":".join([*parts[3:], "00"]) if parts[3:] else ""
        parts = ["-".join(part.zfill(2) for part in parts[:3]), clock]
    return " ".join(parts).strip().lower()


def _from_numbers(values: Floats) -> tuple[Floats, bool]:
    """Return places as `_places` does. Years, and dates such as 201901 or 20190131, are times."""
    for digits in 2, 4:
        years, rest = np.divmod(values, 10**digits)
        months, days = np.divmod(rest, 10 ** (digits - 2))
        if _within(years, *_YEARS) and _within(months, 1, 12) and _within(days, digits > 2, 31):
            firsts = (12 * (years - 1970) + months - 1).astype(np.int64).astype("datetime64[M]")
            return firsts.astype("datetime64[D]").astype(float) + days, True
    return values, _within(values, *_YEARS)


def _within(values: Floats, low: float, high: float) -> bool:
    return bool(((low <= values) & (values <= high)).all())


def _from_parts_of_years(texts: list[str]) -> Floats | None:
    places = []
    for text in texts:
        if not (match := _PART_LAST.fullmatch(text) or _PART_FIRST.fullmatch(text)):
            return None
        places.append(int(match["year"]) + int(match["part"]) / _PARTS_OF_A_YEAR[match["kind"]])
    return np.array(places)


def _from_month_names(texts: list[str]) -> Floats | None:
    if not all(text[:3] in _MONTHS and text.rstrip(".").isalpha() for text in texts):
        return None
    return np.array([_MONTHS.index(text[:3]) for text in texts], float)


def seconds_since_1970(texts: list[str]) -> Floats | None:
    """Parse dates. If the day may be before or after the month, the evener steps decide."""
    if not (texts and all(_DATE_OR_CLOCK.match(text.lower()) for text in texts)):
        return None
    import pandas as pd

    texts = [re.sub(r" (\d\d)\.(\d\d)\.(\d\d)$", r" \1:\2:\3", text).upper() for text in texts]
    readings = []
    for options in {}, {"dayfirst": True}, {"format": "%b-%y"}, {"format": "%Y %b"}:
        with warnings.catch_warnings(action="ignore"):
            times = pd.to_datetime(texts, errors="coerce", utc=True, **options)
        if not times.hasnans:
            readings.append((times - pd.Timestamp(0, tz="UTC")).total_seconds().to_numpy())
    return min(readings, key=_unevenness, default=None)


def _unevenness(places: Floats) -> float:
    steps = np.diff(np.sort(places))
    return float(steps.max() / np.median(steps)) if len(steps) and steps.all() else np.inf


def _seconds(times: list[Any]) -> Floats | None:
    try:
        spans = [time - times[0] for time in times]
    except (TypeError, ValueError, OverflowError):  # They are of kinds that cannot be compared.
        return None
    return np.array([_span_seconds(span) for span in spans])


def _span_seconds(span: Any) -> float:
    if isinstance(span, np.timedelta64):  # Its unit may be months, which have no fixed length.
        return (
            np.nan if np.isnat(span) else float(span.astype("timedelta64[us]").astype(float)) / 1e6
        )
    return float(span.total_seconds())
