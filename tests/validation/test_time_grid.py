"""Times go to the slots of an even grid, and the absent ones are found."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bmglobal._completion.model.priors.axis import MatrixAxis
from bmglobal._validation.absent_times import AbsentTimes
from bmglobal._validation.order import DAY, YEAR
from bmglobal._validation.time_grid import seconds_in

HOURS = pd.date_range("2024-01-01", periods=24 * 21, freq="h")


def grid_of(labels):
    return MatrixAxis(len(labels), tuple(labels)).grid


def absent(labels):
    return list(pd.to_datetime(AbsentTimes.of(tuple(labels)).absent.round(), unit="s"))


@pytest.mark.parametrize(
    ("labels", "whole", "slots"),
    [
        (HOURS, DAY, 24),
        (HOURS.strftime("%d/%m/%Y %H:%M"), 7 * DAY, 168),
        (HOURS.strftime("%Y-%m-%d %H:%M:%S").str.removesuffix(" 00:00:00"), DAY, 24),
        (HOURS.strftime("%Y / %m / %d / %H"), DAY, 24),
        (HOURS.to_period("h"), DAY, 24),
        (HOURS - HOURS[0], DAY, 24),
        (HOURS[(HOURS.hour >= 6) & (HOURS.hour < 22)], DAY, 16),
        (HOURS[(HOURS.hour >= 9) & (HOURS.day_of_week < 5)], 7 * DAY, 75),
        (pd.bdate_range("2024", periods=60), 7 * DAY, 5),
        (pd.date_range("2020", periods=800), YEAR, 365.25),
        (pd.date_range("2020", periods=40, freq="MS"), YEAR, 12),
        (pd.period_range("2020", periods=20, freq="Q").astype(str), YEAR, 4),
        ([100 * (2000 + k // 12) + k % 12 + 1 for k in range(40)], YEAR, 12),
    ],
)
def test_even_times_take_one_slot_each(labels, whole, slots):
    grid = grid_of(labels)
    assert grid.slots.tolist() == list(range(len(labels)))
    assert grid.calendar[whole] == slots
    assert absent(labels) == []


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.floats(0, 200))
def test_times_find_their_slots_in_any_order_despite_jitter_and_absent_lines(seed, jitter):
    rng = np.random.default_rng(seed)
    kept = rng.permutation([0, *rng.choice(np.arange(1, 500), 400, replace=False), 500])
    labels = HOURS[kept] + pd.to_timedelta(1800 + rng.uniform(-jitter, jitter, len(kept)), "s")
    assert grid_of(labels).slots.tolist() == kept.tolist()
    assert len(absent(labels)) == 99


def test_absent_hours_are_named_but_closed_nights_are_not():
    by_day = HOURS[HOURS.hour >= 6]
    assert absent(by_day.delete([3, 4, 100])) == list(by_day[[3, 4, 100]])


@pytest.mark.parametrize("start", ["2023-03-24", "2023-10-27"])
@pytest.mark.parametrize(
    "form", [list, lambda times: times.astype(str), lambda t: t.tz_localize(None)]
)
def test_a_cycle_follows_the_local_clock_through_a_change(start, form):
    times = pd.date_range(start, periods=200, freq="h", tz="Europe/Berlin")
    assert (grid_of(form(times)).slots % 24).tolist() == times.hour.tolist()
    assert absent(form(times)) == []


def test_a_stray_line_makes_no_closed_hour_absent():
    office = HOURS[(HOURS.hour // 8 == 1) & (HOURS.day_of_week < 5)]
    assert absent(office.delete(30).union([pd.Timestamp("2024-01-06 03:00")])) == [office[30]]


@pytest.mark.parametrize("zone", ["UTC", "Europe/Berlin"])
@pytest.mark.parametrize("day", ["2024-03-31", "2024-10-27"])
def test_with_a_time_zone_every_absent_instant_is_found(zone, day):
    instants = pd.Timestamp(day) + pd.to_timedelta(np.arange(-60, 60), "h")
    labels = instants.tz_localize("UTC").tz_convert(zone)
    for lacking in [62], [59, 60, 61, 62]:
        assert absent(labels.delete(lacking).astype(str)) == list(instants[lacking])


def test_a_finer_stretch_makes_the_whole_grid_finer():
    labels = HOURS.append(pd.date_range(HOURS[-1], periods=101, freq="15min")[1:])
    assert grid_of(labels).calendar[DAY] == 96
    assert len(set(grid_of(labels).slots)) == len(labels)


def test_a_gap_of_years_is_shortened_by_whole_weeks():
    labels = HOURS.append(HOURS + pd.Timedelta(days=5000))
    slots = grid_of(labels).slots
    assert slots.max() < 3 * len(HOURS)
    assert (slots % 168 == 24 * labels.day_of_week + labels.hour).all()


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("1D", DAY), ("2W", 14 * DAY), ("year", YEAR), ("90min", 5400), ("h", 3600), ("24", None)],
)
def test_durations(text, seconds):
    assert seconds_in(text) == seconds
