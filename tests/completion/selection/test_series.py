"""The default call on long series: their cycles, each shape of hole, and awkward times."""

import datetime

import numpy as np
import pandas as pd
import pytest

import bmglobal as bg
from bmglobal._completion.entries.hole_shapes import SHAPES, HoleShapes
from bmglobal._completion.selection.series.cycles import find_cycles
from bmglobal._completion.selection.series.patterns import fitted_patterns
from bmglobal._completion.serving import summary
from bmglobal._completion.solver.series.circles import Circles
from tests.completion.readings import framed, holes, persistent, quietly, rmse, stations, stretches


def cycles_of(table, expected=()):
    seen = ~np.isnan(table.T[None])
    return find_cycles(Circles(np.nan_to_num(table.T[None]), seen * 1.0), list(expected))


@pytest.mark.parametrize("period", [4, 7, 24, 108, 12.42])
def test_a_cycle_is_found_from_the_values_alone(period):
    table = stations(1500, period=period, cycle=3)
    table[stretches(np.random.default_rng(0), (1500, 1), 5, 0.2)[:, 0]] = np.nan
    assert cycles_of(table) == pytest.approx([period], abs=0.01)


def test_a_week_is_found_beside_a_day():
    is_weekend = (np.arange(1500) // 24 % 7 > 4)[:, None]
    assert cycles_of(stations(1500) - 6 * is_weekend) == (24, 168)


@pytest.mark.parametrize("memory", [0, 0.9, 1])
def test_no_cycle_is_found_in_noise(memory):
    tables = (persistent(np.random.default_rng(seed), (600, 3), memory) for seed in range(20))
    assert not any(cycles_of(table, [24, 168]) for table in tables)


def test_holes_get_their_shapes():
    rows = ["..xx.x...x.xxxxxxx", "xxxxxxxxxx.x....xx"]
    series, places = np.nonzero(np.array([list(row) for row in rows]) == "x")
    shapes = HoleShapes(series, places, np.arange(18.0), period=4)
    found = shapes(np.array([0, 0, 0, 0, 1]), np.array([1, 4, 7, 10, 13]))
    assert [SHAPES[k] for k in found.shapes] == [
        "ends",
        "lone holes",
        "runs",
        "blackouts",
        "whole cycles",
    ]
    assert found.fractions.tolist() == [1 / 2, 1, 1 / 3, 1 / 2, 1 / 4]


@pytest.mark.parametrize("cycle", [0, 10])
def test_every_shape_of_hole_beats_both_simple_methods(cycle):
    truth = framed(stations(1500, 6, cycle=cycle))
    hidden = holes(truth.shape)
    given = truth.mask(np.any(list(hidden.values()), axis=0))
    model = bg.complete(given)
    assert (model.converged, model.priors[0].period) == (True, 24 if cycle else None)
    assert {own.shape for own in model._errors_by_shape} >= set(hidden)
    line, mean = (
        given.interpolate(limit_direction="both"),
        given.groupby(given.index.hour).transform("mean"),
    )
    for cells in hidden.values():
        best = min(rmse(line, truth, cells), rmse(mean, truth, cells))
        assert rmse(model.to_dense(), truth, cells) < 1.02 * best


def test_rush_hours_survive_blackouts_as_well_as_in_the_hourly_means():
    rng, hours = np.random.default_rng(3), np.arange(500)[:, None] % 24
    peaks = np.exp(-(((hours - [7, 17]) / 2) ** 2)) @ rng.uniform(200, 500, (2, 6))
    truth = framed(rng.poisson(30 + peaks) * 1.0)
    down = stretches(rng, (500, 1), 4, 0.2) & np.ones(6, bool)
    given = truth.mask(down)
    with pytest.warns(UserWarning, match="no better than the seasonal mean"):
        model = bg.complete(given)
    mean = given.groupby(given.index.hour).transform("mean")
    assert rmse(model.to_dense(), truth, down) < 1.02 * rmse(mean, truth, down)


@pytest.mark.parametrize("form", [lambda s: s, np.asarray, list, pd.Series.to_frame])
@pytest.mark.parametrize("missing", [slice(20, 24), slice(0, 4), slice(44, 48)])
def test_one_series_keeps_its_season_and_its_trend(form, missing):
    truth = np.tile([20.0, -10, 0, 90], 12) + 100 + 2 * np.arange(48)
    noisy = truth + np.random.default_rng(0).normal(size=48)
    noisy[missing] = np.nan
    model = quietly(form(pd.Series(noisy, pd.period_range("2010Q1", periods=48, freq="Q"))))
    assert model.shape == (48, 1)
    np.testing.assert_allclose(model.to_dense()[missing, 0], truth[missing], atol=4)


def awkward_times():
    hours, rng = pd.date_range("2023-10-20", periods=700, freq="h"), np.random.default_rng(0)
    berlin = hours[:500].tz_localize("UTC").tz_convert("Europe/Berlin")
    return {
        "no nights": hours[hours.hour >= 6],
        "absent lines": hours[rng.random(700) < 0.8],
        "uneven steps": hours[0]
        + pd.to_timedelta(rng.uniform(10, 110, 500).cumsum().round(), "min"),
        "a time zone": berlin,
        "an hour that comes twice": berlin.tz_localize(None),
        "shuffled": hours[rng.permutation(500)],
    }


@pytest.mark.parametrize("name", awkward_times())
def test_a_daily_cycle_is_followed_whatever_the_times(name):
    times, rng = awkward_times()[name], np.random.default_rng(0)
    hours = (times.hour + times.minute / 60).to_numpy()[:, None]
    truth = 50 + np.sin(2 * np.pi * hours / 24) * [20, 10] + 0.3 * rng.normal(size=(len(times), 2))
    down = np.isin(times.day, [3, 30])[:, None] & np.ones(2, bool)
    model = quietly(framed(np.where(down, np.nan, truth), times))
    assert model.shape == truth.shape
    assert "(a day)" in model.summary()
    assert rmse(model.to_dense(), truth, down) < (1.5 if name == "uneven steps" else 0.5)


@pytest.mark.parametrize(
    "period", ["1D", 18, 24, datetime.timedelta(days=1), np.timedelta64(24, "h")]
)
def test_a_stated_day_has_the_steps_that_are_open(period):
    times = awkward_times()["no nights"][:100]
    model = bg.complete(framed(stations(100, 2), times), 1, priors=(bg.Prior(period=period), None))
    assert model.priors[0].period == 18


def test_a_stated_period_is_used_along_the_columns_of_a_long_table():
    truth = framed(stations(300, 3, period=10))
    long = truth.drop(truth.index[100:110]).stack().rename("value").rename_axis(["time", "station"])
    entries = long.reset_index()[["station", "time", "value"]]
    model = bg.complete(entries, priors=(bg.Prior(), bg.Prior(period="10h")))
    assert model.priors[1].period == 10
    assert "10 of the evenly spaced times have no column" in model.summary()


@pytest.mark.parametrize("period", [1, -3, "soon", "24", np.inf])
def test_a_period_that_is_none_is_refused(period):
    with pytest.raises(bg.InputError, match="period"):
        bg.Prior(period=period)


@pytest.mark.parametrize(
    ("period", "message"), [("1D", "not times"), (50, "shorter than the axis")]
)
def test_a_period_that_the_axis_cannot_have_is_refused(period, message):
    with pytest.raises(bg.InputError, match=message):
        bg.complete(stations(40), priors=(bg.Prior(period=period), bg.Prior()))


def test_counts_under_the_poisson_loss_get_a_period_in_their_prior():
    rates = np.exp((stations(240, 3) - 70) / 10)
    given = np.random.default_rng(0).poisson(rates).astype(float)
    given[100:124] = np.nan
    model = quietly(framed(given), loss="poisson")
    assert model.priors[0].period == 24
    assert rmse(np.exp(model.to_dense()), rates, np.isnan(given)) < rates.std() / 2


def test_a_fault_is_left_out_and_the_settings_repeat_the_fit():
    given = framed(stations(300, 3))
    given.iloc[50:55], given.iloc[56, 0] = np.nan, -999
    with pytest.warns(UserWarning, match="-999"):
        model = bg.complete(given)
    assert model.converged
    assert model.priors[0].period == 24
    again = bg.complete(given, **model.settings)
    np.testing.assert_allclose(again.to_dense(), model.to_dense(), atol=0.05)
    assert model.to_dense().min() > 70


def test_patterns_carry_a_holiday_into_its_hidden_rush_hour():
    rng, hours = np.random.default_rng(0), np.arange(24 * 30)
    rush = np.exp(-(((hours % 24 - 8) / 2) ** 2)) + np.exp(-(((hours % 24 - 17) / 2) ** 2))
    is_holiday = np.isin(hours // 24, [4, 12, 21])
    values = np.outer(rng.uniform(2, 3, 12), rush * ~is_holiday) + rng.normal(0, 0.1, (12, 720))
    is_seen = np.ones(values.shape, bool)
    is_seen[:, 12 * 24 + 14 : 12 * 24 + 21] = False
    found = fitted_patterns(values * is_seen, is_seen, (24.0,)).at(hours)
    assert found[:, 12 * 24 + 17].max() < -1
    assert np.abs(found[:, 13 * 24 + 17]).max() < 0.2


def test_a_shape_that_loses_to_its_baseline_is_warned_of():
    truth = framed(stations(1500, 6, cycle=0) + 5 * persistent(np.random.default_rng(0), (1500, 6)))
    given = truth.mask(stretches(np.random.default_rng(0), truth.shape, 1, 0.03))
    given.iloc[200:700, 0] = np.nan
    # At this rank, and with so little smoothness, only the long hole is filled well.
    model = quietly(given, priors=(bg.Prior(smooth=0.01), bg.Prior()), max_rank=1)
    assert [own.shape for own in model._errors_by_shape if own.loses] == ["lone holes"]
    vars(model).update(_gain_may_be_chance=False, baseline_error=np.inf)
    with pytest.warns(UserWarning, match="In lone holes, .* worse than linear interpolation"):
        summary.warn_unless_baseline_is_beaten(model, was_short_of_time=False)


def test_directions_get_a_warning_and_other_series_none():
    rng = np.random.default_rng(0)
    frame = framed(np.column_stack([8 * persistent(rng, 200) % 360, rng.uniform(0, 360, 200)]))
    with pytest.warns(UserWarning, match="values of a look like directions"):
        quietly(frame)


def test_threads_do_not_change_the_answer():
    given = framed(stations(1100, 20))
    given = given.mask(holes(given.shape)["runs"])
    one, two = (bg.complete(given, n_threads=count) for count in (1, 2))
    np.testing.assert_allclose(one.to_dense(), two.to_dense(), atol=1e-2)
