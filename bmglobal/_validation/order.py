"""Find where the rows or the columns lie along an ordered axis, as far as their labels tell."""

import datetime
import math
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
_CLOCK = re.compile(r"[ T]\d\d?:[\d:.]+$")
_JOINED_DATE = re.compile(rf"\d{{4}}({ids.JOINT}\d\d?){{1,4}}")  # from a year, a month and so on
_FIRST_LABELS = 20
_PLACE_IN_FILE = re.compile(r" \((line|row|record|column) \d+\)$")  # It follows a repeated label.
_TIME_ZONE = re.compile(r"(?<=:\d\d)(\.\d+)? ?(z|utc|[-+]\d\d(:?\d\d)?)$")
_MOST_REPEATS = 0.05  # This fraction of the times may come twice, as when the clocks go back.
_SAME_TIME = 2e-6  # Times that differ by under this fraction of a step are one that comes twice.
DAY, YEAR = 86400.0, 365.25 * 86400.0  # in seconds


@dataclass(frozen=True)
class Order:
    """``positions`` all differ, and their median step is 1."""

    positions: Floats
    is_time: bool = False  # whether the labels are years, dates or times
    step: float = 0.0  # that median step in the labels' own unit, or 0 if they give no order

    @classmethod
    def of(cls, labels: ids.Labels | None, size: int, step: float = 0.0) -> Self:
        """Use the labels' order if they give one, or else the matrix's. ``step`` is the unit."""
        places, unit = _places(labels) if labels else (None, 0.0)
        is_time = unit > 0
        least = max(2, size - is_time * math.ceil(_MOST_REPEATS * size - 0.5))
        if places is None or not np.isfinite(places).all() or len(np.unique(places)) < least:
            return cls(np.arange(float(size)))
        rising = np.argsort(places, kind="stable")
        steps = np.diff(places[rising])
        step = step or float(np.median(steps))
        steps = np.where(steps > is_time * _SAME_TIME * step, steps / step, 1.0)
        is_whole = np.abs(steps / np.round(steps).clip(1) - 1) < _CALENDAR_JITTER
        steps = np.round(steps) if is_time and is_whole.all() else steps
        positions = np.empty(size)
        positions[rising] = np.append(0, np.cumsum(steps.clip(*_STEP_RANGE)))
        return cls(positions, is_time, step)


def look_like_times(labels: ids.Labels | None) -> bool:
    """Judge by the first few labels, which is quick however many there are."""
    first = (labels or ())[:_FIRST_LABELS]
    return Order.of(first, len(first)).is_time


def clock_times(labels: ids.Labels | None) -> Floats | None:
    """Return the labels as seconds on the local clock, which daily habits follow, or else None.

    Dates count from the start of 1970.
    """
    if not labels:
        return None
    if all(isinstance(label, datetime.date | np.datetime64) for label in labels):
        import pandas as pd

        local = [x.replace(tzinfo=None) if getattr(x, "tzinfo", None) else x for x in labels]
        since = pd.DatetimeIndex(local).to_numpy() - np.datetime64(0, "s")
        return None if np.isnat(since).any() else since / np.timedelta64(1, "s")
    if isinstance(labels[0], str):
        labels = tuple(_TIME_ZONE.sub(r"\1", _text(label)) for label in labels)
    places, unit = _places(labels)
    if places is None or not unit or not np.isfinite(places).all():
        return None
    return places * unit if 2 * len(np.unique(places)) > len(places) else None


def zone_offsets(labels: ids.Labels, clock: Floats) -> Floats | None:
    """Return how far each label's local time is ahead of universal time, if they say."""
    if isinstance(labels[0], str) and _TIME_ZONE.search(_text(labels[0])):
        instants = seconds_since_1970(list(map(_text, labels)))
        return None if instants is None else np.round(clock - instants)
    if all(getattr(label, "tzinfo", None) for label in labels):
        return np.array([label.utcoffset().total_seconds() for label in labels])
    return None


def _places(labels: ids.Labels) -> tuple[Floats | None, float]:
    """Return a number for each label, and the seconds in its unit, or 0 if they are not times."""
    kinds = datetime.date, datetime.timedelta, np.datetime64, np.timedelta64
    if all(isinstance(label, kinds) for label in labels):
        return _seconds(list(labels)), 1.0
    if all(hasattr(label, "ordinal") for label in labels):  # These are pandas' periods.
        return np.array([label.ordinal for label in labels], float), _period_seconds(labels[0])
    if all(isinstance(label, numbers.Real) for label in labels) and max(map(abs, labels)) < 1e300:
        return _from_numbers(np.array(labels, float))
    texts = [_text(label) for label in labels]
    readers = (_from_parts_of_years, YEAR), (_from_month_names, YEAR / 12), (seconds_since_1970, 1)
    for reader, unit in readers:
        if (places := reader(texts)) is not None:
            return places, unit
    # Such names as Y2019, "2019 [YR2019]" and week7 differ only in a number.
    if len({_NUMBER.sub("#", text) for text in texts}) > 1 and not all(
        t[:4].isdigit() for t in texts
    ):
        return None, 0.0
    found = [_NUMBER.search(text) for text in texts]
    return _from_numbers(np.array([match[0] if match else np.nan for match in found], float))


def _text(label: Any) -> str:
    """Return a label as one text, even if it has several parts, such as a year and a month."""
    parts = [ids.as_text(part) for part in (label if isinstance(label, tuple) else [label])]
    if isinstance(label, str) and _JOINED_DATE.fullmatch(label):
        parts = label.split(ids.JOINT)
    if len(parts) > 1 and all(map(str.isdecimal, parts)):
        clock = ":".join([*parts[3:], "00"]) if parts[3:] else ""
        parts = ["-".join(part.zfill(2) for part in parts[:3]), clock]
    return _PLACE_IN_FILE.sub("", " ".join(parts).strip().lower())


def _period_seconds(period: Any) -> float:
    """Return the length of one step of a period's ordinal, which for months is their mean."""
    months = {"M": 1, "Q": 3, "Y": 12, "A": 12}.get(period.freq.rule_code[0])
    if months:
        return months * YEAR / 12
    return float((period.end_time - period.start_time).total_seconds() / period.freq.n) or 1.0


def _from_numbers(values: Floats) -> tuple[Floats, float]:
    """Return places as `_places` does. Years, and dates such as 201901 or 20190131, are times."""
    for digits in 2, 4:
        years, rest = np.divmod(values, 10**digits)
        months, days = np.divmod(rest, 10 ** (digits - 2))
        if _within(years, *_YEARS) and _within(months, 1, 12) and _within(days, digits > 2, 31):
            firsts = (12 * (years - 1970) + months - 1).astype(np.int64).astype("datetime64[M]")
            return firsts.astype("datetime64[D]").astype(float) + (days - 1).clip(0), DAY
    return values, YEAR * _within(values, *_YEARS)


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
    if (timed := next((text for text in texts if ":" in text), None)) is not None:
        # Spreadsheets write midnight as a bare date.
        midnight = re.sub(r"\d", "0", match[0]) if (match := _CLOCK.search(timed)) else ""
        texts = [text if ":" in text else text + midnight for text in texts]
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
