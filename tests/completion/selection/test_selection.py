"""What ``lam="auto"`` chooses, judged on cells that it never saw."""

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_wine
from sklearn.impute import KNNImputer

import bmglobal as bg
from bmglobal._completion.selection.splits import held_out_masks
from bmglobal._validation.order import Order
from tests import dense
from tests.completion.samples import YEARS, panel


def holes(kind, shape, rng):
    found = (rng.random(shape) < 0.3) & (kind == "random")
    for row in rng.permutation(shape[0])[: shape[0] // 4]:
        start = rng.integers(1, shape[1] - 8)
        found[row, start : start + 7] |= kind == "runs"
        found[row, -7:] |= kind == "ends"
    found[:, [5, 13, 22]] |= kind == "years"
    return found


def ratings(seed=0, m=600, n=300):
    """People tend to rate what they like, and some rate far more than others."""
    rng = np.random.default_rng(seed)
    liking = rng.normal(size=(m, 3)) @ rng.normal(size=(3, n)) / 2
    chance = np.exp(liking + rng.normal(0, 0.7, (m, 1)) + rng.normal(0, 0.7, n)) / 40
    stars = np.clip(np.round(3 + liking + rng.normal(0, 0.7, (m, n))), 1, 5)
    is_rated, is_test = rng.random((m, n)) < chance, rng.random((m, n)) < 0.2
    return np.where(is_rated & ~is_test, stars, np.nan), np.where(is_rated & is_test, stars, np.nan)


@pytest.mark.filterwarnings("ignore:On held-out entries")
@pytest.mark.parametrize(
    ("kind", "ratio"), [("random", 0.9), ("runs", 0.9), ("ends", 0.8), ("years", 1.05)]
)
def test_a_panel_is_filled_better_than_by_simple_methods(kind, ratio):
    truth = panel()
    hidden = holes(kind, truth.shape, np.random.default_rng(1))
    frame = pd.DataFrame(np.where(hidden, np.nan, truth), columns=YEARS)
    result = bg.complete(frame)
    ours, *others = (
        np.sqrt(np.mean((np.asarray(filled) / truth - 1)[hidden] ** 2))
        for filled in (
            result.to_dense(),
            frame.interpolate(axis=1, limit_direction="both"),
            KNNImputer(keep_empty_features=True).fit_transform(frame.to_numpy()),
        )
    )
    assert ours < ratio * min(others)
    assert (result.converged, result.scale) == (True, "log")
    assert "neighbouring columns" in result.summary()


@pytest.mark.parametrize("transposed", [False, True])
def test_the_ordered_axis_of_a_plain_array_is_found_beside_one_sorted_by_size(transposed):
    truth = panel(m=25)
    truth = truth[np.argsort(truth[:, 0])]
    table = np.where(holes("runs", truth.shape, np.random.default_rng(0)), np.nan, truth)
    rows, cols = bg.complete(table.T if transposed else table).priors
    assert (rows.smooth > cols.smooth) == transposed


def test_unrelated_columns_get_no_smoothness():
    table = load_wine().data[np.random.default_rng(0).permutation(178)]
    table[np.random.default_rng(1).random(table.shape) < 0.2] = np.nan
    assert [prior.smooth for prior in bg.complete(table, standardize=True).priors] == [0, 0]


def test_rising_units_are_not_taken_for_an_order():
    table = dense.planted(150, 8, rank=2, fraction=0.8, noise=0.01) * 10.0 ** np.arange(8)
    result = bg.NuclearImputer().fit(table).result_
    assert result.priors[1].smooth == 0
    assert result.validation[:, 1].min() < 0.2


def test_ratings_get_priors_that_pay_and_the_choice_can_be_passed_back():
    train, test = ratings()
    result = bg.complete(train, test=test)
    plain = bg.complete(train, test=test, priors=(bg.Prior(), bg.Prior()))
    assert result.test_rmse < 0.97 * plain.test_rmse
    assert (result.clip, result.scale) == ((1, 5), "linear")
    assert result.validation[:, 1].min() < result.baseline_error
    chosen = {name: getattr(result, name) for name in ("priors", "offsets", "scale", "clip")}
    again = bg.complete(train, result.lam, test=test, **chosen)
    assert again.objective == pytest.approx(result.objective, rel=2e-4)
    assert again.test_rmse == pytest.approx(result.test_rmse, rel=1e-3)

    cells = np.nonzero(~np.isnan(test))
    for level in 0.5, 0.9:
        low, high = result.predict_interval(*cells, level)
        assert np.mean((low <= test[cells]) & (test[cells] <= high)) == pytest.approx(
            level, abs=0.04
        )


def test_what_is_given_is_kept():
    table = np.where(holes("ends", (12, 30), np.random.default_rng(0)), np.nan, panel(m=12))
    priors = bg.Prior(), bg.Prior(smooth=50)
    result = bg.complete(table, priors=priors, scale="linear", offsets=7.0, clip=False)
    assert (result.priors, result.scale, result.offsets, result.clip) == (
        priors,
        "linear",
        7,
        False,
    )


def test_noise_is_reported_as_no_better_than_the_baseline():
    table = dense.planted(60, 40, rank=0, noise=1) + 1
    with pytest.warns(UserWarning, match="no better than the mean"):
        assert "NO BETTER" in bg.complete(table).summary()


def test_cells_of_which_the_data_says_nothing_are_named():
    table = np.full((21, 20), np.nan)
    table[:10, :10], table[10:20, 10:] = (dense.planted(10, 10, 1, 1, seed=k) for k in (0, 1))
    text = bg.complete(table, 0.1).summary()
    assert "row 20: the data says nothing" in text
    assert "2 groups that share no row or column" in text


@pytest.mark.parametrize("kind", ["ends", "years"])
def test_entries_are_held_out_in_the_shape_of_the_holes(kind):
    rng = np.random.default_rng(0)
    hidden = holes(kind, (40, 30), rng)
    entries = dense.entries(np.where(hidden, np.nan, 1.0))
    masks = held_out_masks(entries, True, (1, np.arange(30.0)), [], rng)
    assert masks
    for mask in masks:
        held = np.zeros(hidden.shape, bool)
        held[~hidden] = mask
        if kind == "ends":
            assert (held[held.any(axis=1)] == (np.arange(30) >= 23)).all()
        else:
            assert held[:, held.any(axis=0)].all()


@pytest.mark.parametrize(
    ("labels", "positions", "is_time"),
    [
        ([2001, 2000, 2002, 2005], [1, 0, 2, 5], True),
        (["Y2000", "Y2001", "Y2002", "Y2004"], [0, 1, 2, 4], True),
        (["2019Q4", "2020Q1", "2020Q2", "2020Q4"], [0, 1, 2, 4], True),
        ([201911, 201912, 202001, 202003], [0, 1, 2, 4], True),
        (["30/01/2020", "31/01/2020", "01/02/2020", "03/02/2020"], [0, 1, 2, 4], True),
        (list(pd.to_datetime(["2020-01", "2020-02", "2020-03", "2020-05"])), [0, 1, 2, 4], True),
        (["Mar", "Jan", "Feb", "May"], [2, 0, 1, 4], True),
        ([0.5, 1.0, 1.5, 4.0], [0, 1, 2, 7], False),
        (["height", "weight", "age", "income"], [0, 1, 2, 3], False),
    ],
)
def test_labels_give_positions(labels, positions, is_time):
    order = Order.of(tuple(labels), len(labels))
    assert (order.positions.tolist(), order.is_time) == (positions, is_time)


@pytest.mark.filterwarnings("ignore:On held-out entries")
def test_a_panel_with_no_noise_is_still_certified():
    table = np.add.outer(np.arange(9.0) % 4, np.arange(12.0))
    holed = np.where(np.random.default_rng(0).random(table.shape) < 0.2, np.nan, table)
    result = bg.complete(pd.DataFrame(holed, columns=YEARS[:12]))
    assert result.converged
    np.testing.assert_allclose(result.to_dense(), table, atol=1e-4)


def test_the_imputer_fills_a_series_in_the_order_of_its_dates():
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(120, 3)).cumsum(axis=0).cumsum(axis=0) * [1, 100, 0.01]
    hidden = (rng.random(truth.shape) < 0.1) | (np.arange(120) == 60)[:, None]
    frame = pd.DataFrame(np.where(hidden, np.nan, truth), columns=list("abc"))
    frame = frame.assign(day=pd.date_range("2020-01-01", periods=120)).sample(
        frac=1, random_state=0
    )
    filled = bg.NuclearImputer().fit_transform(frame.reset_index(drop=True)).sort_values("day")
    errors = (filled[list("abc")].to_numpy() - truth) / truth.std(axis=0)
    assert np.abs(errors).max() < 0.1


def test_new_values_that_have_no_logarithm_do_not_stop_a_pipeline():
    table = np.outer(np.geomspace(1, 1e4, 20), [1.0, 2, 3])
    imputer = bg.NuclearImputer(1e-3, scale="log").fit(table)
    with pytest.warns(UserWarning, match="counts as the least value"):
        filled = imputer.transform([[0, np.nan, 0]])
    np.testing.assert_allclose(filled, [[0, 2, 0]], rtol=0.01)


def seasons():
    """Three mild places and two with hard winters, which share their weather."""
    rng, year = np.random.default_rng(0), np.cos(np.arange(240) * 2 * np.pi / 240)[:, None]
    weather = 3 * rng.normal(size=(240, 1)) * [0, 0, 0.3, 1, 1] + rng.normal(size=(240, 5))
    return pd.DataFrame(
        60 - year * [3, -4, 6, 30, 25] + weather, pd.date_range("2020", periods=240)
    )


def test_a_few_series_are_held_out_for_their_own_holes_at_both_ends():
    hidden = (np.arange(240) >= 200) & (np.arange(5) >= 3)[:, None]
    entries = dense.entries(np.where(hidden, np.nan, 1.0))
    masks = held_out_masks(entries, True, (1, np.arange(240.0)), [], np.random.default_rng(0))
    ever_held = np.zeros(hidden.shape, bool)
    ever_held[~hidden] = np.any(masks, axis=0)
    assert ever_held[3:, 160:200].all()
    assert ever_held[3:, :40].all()
    assert not ever_held[:3].any()


def test_a_lone_row_is_filled_from_its_other_columns_under_a_smooth_prior():
    truth = seasons()
    imputer = bg.NuclearImputer(priors=(bg.Prior(smooth=1e4), bg.Prior())).fit(truth)
    holed = truth.copy()
    holed[3] = np.nan
    alone = pd.concat(imputer.transform(holed[day : day + 1]) for day in range(0, 240, 8))
    assert (alone[3] - truth[3]).std() < 0.4 * truth[3].std()


@pytest.mark.filterwarnings("ignore:On held-out entries")
def test_the_years_of_a_noisy_panel_keep_their_unit_and_an_empty_one_is_filled():
    rng = np.random.default_rng(0)
    counts = rng.poisson(np.geomspace(10, 1e4, 20)[:, None] * rng.exponential(size=(20, 30)))
    frame = pd.DataFrame(counts * 1.0, columns=YEARS)
    frame[2000] = np.nan
    imputer = bg.NuclearImputer()
    filled = imputer.fit_transform(frame)[2000]
    assert imputer.result_.col_scales is None
    assert filled[15:].mean() > 5 * filled[:5].mean()


def test_a_few_frosts_in_one_column_leave_the_rain_bounded():
    table = np.abs(dense.planted(60, 4, fraction=1))
    table[:2, 1] = -1
    assert bg.complete(table).clip[0].tolist() == [0, -np.inf, 0, 0]
