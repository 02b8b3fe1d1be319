"""Labels of every ordinary type find their own row, before and after saving."""

import datetime as dt
import json
import uuid
from decimal import Decimal
from fractions import Fraction
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bmglobal as bg
from bmglobal._core import saved_labels
from bmglobal._validation import ids

PARIS = ZoneInfo("Europe/Paris")
MONTHS = pd.period_range("2020", periods=3, freq="M")
NANOSECONDS = pd.to_datetime(10**18 + np.arange(4))
CLOCKS_GO_BACK = pd.date_range("2020-10-25", periods=5, freq="30min", tz="UTC")


def objects(*labels):
    return pd.Index(np.fromiter(labels, object), dtype=object, tupleize_cols=False)


INDEXES = {
    "look-alike text": objects("é", "e\u0301", "a b", "a\xa0b", "1", 1, b"1", "b'1'", "\udc80"),
    "large integers": objects(2**64, 2**64 + 1, -(10**40), 10**5000, 10**5000 + 1),
    "floats": pd.Index([0.1, np.nextafter(0.1, 1), np.nan, np.inf, -np.inf, 1e300]),
    "float32": pd.Index(np.float32([0.1, 0.2, np.nan])),
    "booleans": pd.Index([True, False]),
    "booleans and integers": objects(True, 1, False, 0, "True"),
    "missing": objects(None, np.nan, pd.NA, pd.NaT, "None", "nan", "<NA>", "NaT"),
    "nullable integers": pd.Index([1, None, 3], dtype="Int64"),
    "nullable text": pd.Index(["a", None], dtype="string"),
    "bytes": objects(b"", b"\x00", b"\xff"),
    "tuples": objects((), (1,), ((1,),), (1, "a"), ("1", "a"), (1, np.nan), "(1, 'a')"),
    "levels": pd.MultiIndex.from_product([MONTHS, NANOSECONDS[:2], ["x", None]]),
    "dates": objects(dt.date(2020, 1, 2), dt.date.min, "2020-01-02", dt.datetime(2020, 1, 2)),
    "times": objects(dt.time(1), dt.time(1, 0, 0, 1), dt.time(1, tzinfo=dt.UTC), "01:00:00"),
    "datetimes": objects(dt.datetime.min, dt.datetime.max, dt.datetime(2020, 1, 1, tzinfo=PARIS)),
    "nanoseconds": NANOSECONDS.insert(1, pd.NaT),
    "zoned nanoseconds": NANOSECONDS.tz_localize("Asia/Kolkata"),
    "an hour that comes twice": CLOCKS_GO_BACK.tz_convert(PARIS),
    "local mean time": pd.date_range("1850", periods=2, tz=ZoneInfo("America/New_York")),
    "distant seconds": pd.Index(np.array(["1000-01-01", "12000-01-01"], "M8[s]")),
    "datetime64": objects(*np.array([1, 2], "M8[ps]"), np.datetime64("2020-03")),
    "Timedelta": pd.to_timedelta([0, 1, 2, 86400 * 10**9, -1, None]),
    "days": pd.to_timedelta(np.arange(3), "D"),
    "timedelta": objects(dt.timedelta(1), dt.timedelta.max, dt.timedelta(microseconds=-1)),
    "timedelta64": objects(np.timedelta64(7, "ns"), np.timedelta64(2, "h"), 5),
    "periods": MONTHS.insert(0, pd.NaT),
    "frequencies": objects(*(pd.Period("2020", f) for f in ("Y", "Q-JAN", "W-SAT", "D", "5min"))),
    "intervals": pd.interval_range(0.5, 3.5),
    "closed ends": objects(*(pd.Interval(0, 1, ends) for ends in ("left", "right", "both"))),
    "zoned intervals": pd.IntervalIndex.from_breaks(CLOCKS_GO_BACK.tz_convert(PARIS)),
    "other numbers": objects(Decimal("0.1"), 0.1, "0.1", Decimal("NaN"), Fraction(1, 3), 1j),
    "UUID": objects(uuid.UUID(int=1), uuid.UUID(int=2), str(uuid.UUID(int=1))),
    "categories": pd.CategoricalIndex([3, None, 1]),
    "bins": pd.CategoricalIndex(pd.cut([1, 5, 9], 3)),
    "categories of times": pd.CategoricalIndex(NANOSECONDS),
}


def fitted(labels):
    """A model in which every row predicts differently, and no row predicts 0."""
    values = np.arange(1.0, len(labels) + 1)
    rows, cols = np.arange(len(labels), dtype=np.int32), np.zeros(len(labels), np.int32)
    return bg.complete(bg.Observations(rows, cols, values, (len(labels), 1), labels, ("c",)), 0.01)


def through_json(labels):
    return saved_labels.from_json(json.loads(json.dumps(saved_labels.to_json(labels))))


def find(labels, *wanted):
    return ids.Lookup(labels)(ids.as_labels(list(wanted)), "rows").tolist()


@pytest.mark.parametrize("kind", INDEXES)
def test_each_label_finds_its_own_row(kind, tmp_path):
    index = INDEXES[kind]
    before = fitted(tuple(index.tolist()))
    before.save(tmp_path / "model")
    after, expected = bg.load(tmp_path / "model"), before.to_dense()[:, 0]
    assert len(set(expected) - {0}) == len(index)
    for model in before, after:
        for wanted in index, index.to_numpy(), index.tolist(), after.row_labels[:1]:
            wanted = list(wanted) if isinstance(wanted, tuple) else wanted
            np.testing.assert_allclose(model.predict(wanted, "c"), expected[: len(wanted)])
    assert list(map(type, after.row_labels)) == list(map(type, before.row_labels))
    assert list(map(ids.as_text, after.row_labels)) == list(map(ids.as_text, before.row_labels))


def test_a_frame_s_labels_are_saved_on_both_axes(tmp_path):
    frame = pd.DataFrame(np.outer([1.0, 2, 3, 4], [1, 2, 3]), NANOSECONDS, MONTHS)
    bg.complete(frame, 1e-3).save(tmp_path / "model")
    rows, cols = frame.index.to_numpy()[:, None], frame.columns.to_numpy()
    np.testing.assert_allclose(bg.load(tmp_path / "model").predict(rows, cols), frame, rtol=1e-3)


SCALARS = st.one_of(
    st.text(),
    st.integers(),
    st.floats(allow_nan=False),
    st.none(),
    st.binary(),
    st.dates(),
    st.times(),
    st.datetimes(timezones=st.sampled_from([None, dt.UTC, PARIS])),
    st.timedeltas(),
    st.decimals(allow_nan=False),
    st.uuids(),
    st.integers(-(2**62), 2**62).map(pd.Timestamp),
    st.integers(-(2**62), 2**62).map(pd.Timedelta),
)


@given(st.lists(SCALARS | st.tuples(SCALARS, SCALARS), unique=True).map(tuple))
def test_any_labels_come_back_as_they_were(labels):
    restored = through_json(labels)
    assert restored == labels
    assert find(restored, *labels) == list(range(len(labels)))


@pytest.mark.parametrize(
    ("label", "other"),
    [
        (196, "196"),
        (196.0, "196"),
        (True, 1),
        (None, np.nan),
        (dt.date(2020, 1, 2), "2020-01-02"),
        (pd.Timestamp("2020-01-02"), "2020-01-02"),
        (pd.Timestamp("2020-01-02"), dt.date(2020, 1, 2)),
        (np.datetime64("2020-01-02"), "2020-01-02"),
        (np.datetime64("2020-01-02T03:04", "ns"), dt.datetime(2020, 1, 2, 3, 4)),
        (NANOSECONDS[1].to_datetime64(), "2001-09-09 01:46:40.000000001"),
        (CLOCKS_GO_BACK[0], CLOCKS_GO_BACK[0].tz_convert(PARIS).to_pydatetime()),
        (np.timedelta64(24, "h"), dt.timedelta(1)),
        ((1, "a"), "(1, 'a')"),
        # Files before version 4 hold these as text.
        (np.timedelta64(1, "D"), "1 days 00:00:00"),
        (dt.timedelta(1), "1 day, 0:00:00"),
        ((MONTHS[0], "x"), ("2020-01", "x")),
    ],
)
def test_two_spellings_of_a_label_find_each_other(label, other):
    assert find(("first", label), other) == find(("first", other), label) == [1]


@pytest.mark.parametrize(
    ("label", "other"),
    [
        (NANOSECONDS[0], NANOSECONDS[1].to_datetime64()),
        (pd.Timestamp("2020-01-02"), pd.Timestamp("2020-01-02", tz="UTC")),
        (np.timedelta64(5, "ns"), 5),
        (2**53, 2**53 + 1),
        ("007", 7),
    ],
)
def test_a_label_that_is_only_near_is_unknown(label, other):
    assert find((label,), other) == find((other,), label) == [ids.UNKNOWN]


def test_a_text_that_fits_two_labels_is_refused():
    with pytest.raises(bg.InputError, match=r"'0.1', which could mean 0.1 or Decimal"):
        find((0.1, Decimal("0.1")), "0.1")


def test_a_zone_that_the_machine_lacks_leaves_the_moment():
    moment = CLOCKS_GO_BACK[0].tz_convert(PARIS)
    text = json.dumps(saved_labels.to_json((moment, moment.to_pydatetime())))
    assert "Europe/Paris" in text
    restored = saved_labels.from_json(json.loads(text.replace("Paris", "Atlantis")))
    assert [own.isoformat() for own in restored] == [moment.isoformat()] * 2


def test_the_timestamps_of_older_files_are_read():
    assert saved_labels.from_json({"timestamp": NANOSECONDS[1].isoformat()}) == NANOSECONDS[1]


class Shop:
    def __init__(self, name):
        self.name = name

    def __str__(self):
        return self.name


def test_any_other_type_is_saved_as_its_text_unless_two_would_become_one(tmp_path):
    shops = [Shop("north"), Shop("south")]
    model = fitted(tuple(shops))
    model.save(tmp_path / "model")
    assert (bg.load(tmp_path / "model").predict(shops, "c") == model.predict(shops, "c")).all()
    with pytest.raises(bg.InputError, match=r"row_labels has .* the same text"):
        fitted((shops[0], "north")).save(tmp_path / "model")
