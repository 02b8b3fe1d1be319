"""A model of long series gives intervals, fills new rows, and is saved like any other."""

import pickle

import numpy as np
import pandas as pd
import pytest

import bmglobal as bg
from tests.completion.readings import framed, holes, quietly, rmse, stations


def covered(model, truth, cells, level=0.9):
    i, j = np.nonzero(cells)
    low, high = model.predict_interval(truth.index[i], truth.columns[j], level)
    return (low <= truth.to_numpy()[cells]) & (truth.to_numpy()[cells] <= high), high - low


@pytest.fixture(scope="module")
def fitted():
    truth = framed(stations(600))
    hidden = holes((480, 4))
    given = truth[:480].mask(np.any(list(hidden.values()), axis=0))
    return truth, given, hidden, bg.complete(given)


def test_intervals_hold_in_each_shape_and_are_wider_in_blackouts():
    found = {}
    for seed in range(3):
        truth = framed(stations(1200, 9, seed=seed))
        hidden = holes(truth.shape, seed)
        model = bg.complete(truth.mask(np.any(list(hidden.values()), axis=0)))
        for shape, cells in hidden.items():
            found.setdefault(shape, []).append(np.mean(covered(model, truth, cells), axis=1))
    means = {shape: np.mean(each, axis=0) for shape, each in found.items()}
    assert all(0.85 <= coverage <= 0.95 for coverage, _ in means.values()), means
    assert means["lone holes"][1] < means["runs"][1] < means["blackouts"][1]


def test_intervals_are_narrow_at_calm_hours():
    rng, is_day = np.random.default_rng(0), (np.arange(720) % 24 >= 12)[:, None]
    truth = framed(
        is_day * rng.normal(0, 10, (720, 2)) + rng.normal(0, 0.5, (720, 2)) + 50 * is_day
    )
    hidden = rng.random(truth.shape) < 0.2
    model = quietly(truth.mask(hidden), scale="linear")
    by_day, by_night = (covered(model, truth, hidden & own)[1].mean() for own in (is_day, ~is_day))
    assert by_night < by_day / 3


def test_a_level_that_the_errors_cannot_support_is_warned_of_and_widened():
    rng = np.random.default_rng(0)
    table = np.outer(rng.normal(size=30), rng.normal(size=20)) + rng.normal(0, 0.3, (30, 20))
    test = np.arange(19), np.arange(19), table.diagonal()[:19].copy()
    np.fill_diagonal(table, np.nan)
    model = bg.complete(table, 2, test=test)
    width = np.ptp(model.predict_interval(0, 0, 0.9))
    with pytest.warns(UserWarning, match="19 held-out errors, which support levels of up to 0.9"):
        assert np.ptp(model.predict_interval(0, 0, 0.99)) > 1.5 * width


def test_intervals_between_unconnected_groups_are_as_wide_as_the_data():
    rng = np.random.default_rng(1)
    truth = framed(3 + rng.normal(size=(80, 2)) @ rng.normal(size=(2, 20)), np.arange(80) * 7 % 80)
    across = (np.arange(80)[:, None] < 40) == (np.arange(20) < 10)
    model = bg.complete(truth.mask(across | (rng.random(truth.shape) < 0.2)))
    assert covered(model, truth, across)[0].mean() > 0.85


def test_a_saved_or_pickled_model_is_whole(fitted, tmp_path):
    truth, given, hidden, model = fitted
    model.save(tmp_path / "model.bmg")
    assert b"bmglobal._" not in pickle.dumps((model, model.priors))
    for copy in bg.load(tmp_path / "model.bmg"), pickle.loads(pickle.dumps(model)):
        assert (copy.summary(), copy.priors) == (model.summary(), model.priors)
        np.testing.assert_array_equal(copy.fold_in(given), model.fold_in(given))
        widths = (covered(own, truth[:480], hidden["runs"])[1] for own in (copy, model))
        np.testing.assert_array_equal(*widths)
    again = bg.complete(given, **copy.settings)
    assert again.objective == pytest.approx(model.objective, rel=2e-4)


@pytest.mark.parametrize("form", [lambda frame: frame, np.asarray])
def test_the_imputer_gives_the_fits_own_fills(fitted, form):
    _, given, _, _ = fitted
    imputer = bg.NuclearImputer()
    filled = imputer.fit_transform(form(given))
    np.testing.assert_allclose(filled, imputer.result_.to_dense(), atol=0.05)


@pytest.mark.parametrize("weeks", [0, 500])
def test_later_rows_have_the_fitted_cycle_even_if_they_are_few(fitted, weeks):
    truth, _, _, model = fitted
    later = truth[485:493].shift(weeks, freq=pd.Timedelta(weeks=1))
    given = later.assign(a=np.nan)
    assert rmse(model.fold_in(given), later, given.isna()) < 2  # The cycle alone has a spread of 8.


def test_an_unknown_time_gets_the_level_of_its_series_and_a_wide_interval(fitted):
    _, given, _, model = fitted
    low, high = model.predict_interval("never", "a")
    with pytest.warns(UserWarning, match="only the mean"):
        assert model.predict("never", "a") == pytest.approx(given["a"].mean(), abs=1)
    assert high - low > 2 * given["a"].std()


def test_later_rows_may_be_in_another_zone_or_off_the_grid():
    times = pd.date_range("2024-04-01", periods=600, freq="h", tz="Asia/Tokyo")
    is_open = times.hour >= 8
    truth = framed(stations(600, 2), times)[is_open]
    model, later = quietly(truth[:384]), truth[384:] * np.nan
    expected = model.fold_in(later)
    assert rmse(expected, truth[384:], later.isna()) < 5  # The cycle alone has a spread of 8.
    np.testing.assert_allclose(model.fold_in(later.tz_convert("UTC")), expected)
    np.testing.assert_allclose(model.fold_in(later.shift(-30, freq="min")), expected)
    closed = later.reindex(later.index.append(later.index[:1] - pd.Timedelta(hours=5)))
    np.testing.assert_allclose(model.fold_in(closed)[:-1], expected, atol=1)


def test_a_growing_series_has_no_ceiling():
    truth = 100 * np.exp(0.02 * np.arange(200) + np.random.default_rng(0).normal(0, 0.01, 200))
    model = quietly(np.where(np.arange(200) < 150, truth, np.nan))
    np.testing.assert_allclose(model.to_dense()[:, 0], truth, rtol=0.1)
