"""What the default call makes of tables: units, faults, and fills that could be true."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bmglobal as bg
from bmglobal._cli import main
from bmglobal._completion.prepare.far_out import LeftOut
from bmglobal._completion.prepare.processes import PooledData
from bmglobal._validation.observations import observe
from tests import dense
from tests.completion.samples import panel

no_better = pytest.mark.filterwarnings("ignore:On held-out entries")


def related_columns(m=300, n=8, seed=0):
    """Return normal rows in mixed units, a copy with holes, and the best possible fills."""
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(n, n)) / np.arange(1, n + 1)[:, None] ** 1.5 * 10.0 ** np.arange(n)
    truth, C = rng.normal(size=(m, n)) @ root, root.T @ root
    is_seen = rng.random(truth.shape) < 0.8
    best = [
        C[:, k] @ np.linalg.solve(C[k][:, k], x[k]) for x, k in zip(truth, is_seen, strict=True)
    ]
    means = 3 * truth.std(axis=0)
    return truth + means, np.where(is_seen, truth + means, np.nan), best + means


def error(filled, truth, table):
    return np.sqrt(np.mean(((filled - truth) / truth.std(axis=0))[np.isnan(table)] ** 2))


def framed(table):
    rows, names = [f"s{k}" for k in range(len(table))], list("abcdefghijkl")[: table.shape[1]]
    return pd.DataFrame(table, pd.Index(rows, name="site"), names)


@pytest.mark.parametrize("seed", range(3))
def test_mixed_units_are_filled_nearly_as_well_as_by_the_true_covariance(seed):
    truth, table, best = related_columns(seed=seed)
    result = bg.complete(table, random_state=seed)
    assert result.converged
    assert error(result.to_dense(), truth, table) < 1.1 * error(best, truth, table)


def test_a_learned_covariance_is_a_convex_model_that_can_be_passed_back_and_folded_into():
    truth, table, _ = related_columns()
    table[0] = np.nan
    result = bg.complete(table)
    assert "covariance" in result.summary()
    recipe = {name: getattr(result, name) for name in ("lam", "priors", "offsets", "scale", "clip")}
    for again in bg.complete(table, **result.settings), bg.complete(table, **recipe):
        assert again.objective == pytest.approx(result.objective, rel=1e-4)
        assert error(again.to_dense() - result.to_dense() + truth, truth, table) < 1e-2
    np.testing.assert_allclose(result.fold_in(table[1:]), result.to_dense()[1:], rtol=1e-6)
    np.testing.assert_allclose(result.to_dense()[0], np.nanmean(table, axis=0), rtol=0.05)


def test_python_the_command_and_the_imputer_make_the_same_choice(tmp_path, capsys):
    frame = framed(related_columns(120, 5)[1])
    frame.to_csv(tmp_path / "a.csv")
    result = bg.complete(frame)
    assert main(["complete", str(tmp_path / "a.csv"), "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert facts["standardize"]
    assert facts["lam"] == pytest.approx(result.lam) == bg.NuclearImputer().fit(frame).lam_


def test_a_part_follows_exactly_from_the_total_though_most_holes_come_in_blocks():
    parts = np.random.default_rng(0).integers(20, 200, (120, 3)) * 1.0
    truth = np.column_stack([parts.sum(axis=1), parts])
    table = truth.copy()
    table[:10, 1:] = table[50, 2] = np.nan
    assert bg.complete(table).predict(50, 2) == pytest.approx(truth[50, 2], abs=0.5)


@no_better
@pytest.mark.parametrize("seed", range(5))
def test_a_series_that_starts_late_follows_its_neighbours_under_every_seed(seed):
    rng = np.random.default_rng(0)
    level = 8 + rng.normal(0, 0.5, (200, 1)).cumsum(axis=0)
    truth = level + rng.normal(0, 0.2, (200, 4)) + [0, 1, 2, 3]
    frame = pd.DataFrame(truth, pd.date_range("1995", periods=200, freq="MS"), list("abcd"))
    frame.iloc[:24, 2] = np.nan
    errors = (bg.complete(frame, random_state=seed).to_dense() - truth)[:24, 2]
    assert np.sqrt(np.mean(errors**2)) < 0.4


def test_the_search_goes_past_the_plateau_of_one_strong_component():
    rng = np.random.default_rng(0)
    contrast = rng.normal(0, 0.8, (400, 1)) * np.repeat([1, -1], 4)
    logs = rng.normal(16, 2, (400, 1)) + contrast + rng.normal(0, 0.2, (400, 8))
    is_seen = rng.random(logs.shape) < rng.uniform(0.1, 1, (400, 1))
    result = bg.complete(np.where(is_seen, np.exp(logs), np.nan))
    is_judged = ~is_seen & (is_seen.sum(axis=1, keepdims=True) >= 5)
    assert np.std((np.log(result.to_dense()) - logs)[is_judged]) < 0.3


def test_counts_with_zeros_get_square_roots_where_those_predict_better():
    rng = np.random.default_rng(0)
    roots = 6 * (1.5 + rng.normal(size=(60, 3)) @ rng.normal(size=(3, 12)) / 2).clip(0)
    counts = rng.poisson(roots**2) * 1.0
    result = bg.complete(np.where(rng.random(counts.shape) < 0.8, counts, np.nan))
    assert (result.scale, counts.min()) == ("sqrt", 0)
    assert result.to_dense().min() >= 0


@pytest.mark.parametrize("fault", [-999, 1e9, "times 1000"])
@pytest.mark.parametrize("kind", ["one unit", "mixed units", "panel"])
def test_one_absurd_cell_is_named_and_does_no_harm(kind, fault):
    truth = {
        "one unit": dense.planted(60, 12, rank=2, fraction=1) + 5,
        "mixed units": related_columns(100, 3)[0],
        "panel": panel(),
    }[kind]
    clean = np.where(np.random.default_rng(0).random(truth.shape) < 0.8, truth, np.nan)
    clean[7, 1] = truth[7, 1]
    table = clean.copy()
    table[7, 1] = 1000 * truth[7, 1] if fault == "times 1000" else fault
    with pytest.warns(UserWarning, match="in row 7, column 1"):
        result = bg.complete(table)
    assert (result.loss, result.converged) == ("huber", True)
    errors = [error(fit.to_dense(), truth, clean) for fit in (result, bg.complete(clean))]
    assert errors[0] < 1.25 * errors[1]
    again = bg.complete(table, **pickle.loads(pickle.dumps(result.settings)))
    assert again.objective == pytest.approx(result.objective, rel=2e-4)


@no_better
def test_a_stated_loss_fits_every_value_and_the_imputer_is_not_misled_by_a_fault():
    truth, table, _ = related_columns(100, 4)
    table[7], table[7, 1], table[7, 2] = truth[7], 1e9, np.nan
    assert bg.complete(table, loss="squared").observed == np.isfinite(table).sum()
    with pytest.warns(UserWarning, match="left out"):
        filled = bg.NuclearImputer().fit_transform(table)
    assert abs(filled[7, 2] - truth[7, 2]) < 3 * truth[:, 2].std()


@given(st.sampled_from(["normal", "lognormal", "poisson", "binary"]), st.integers(0, 999))
def test_the_extremes_of_ordinary_columns_are_no_faults(kind, seed):
    rng = np.random.default_rng(seed)
    sizes = rng.normal(size=(100, 1)) + rng.normal(0, 0.5, (100, 10))
    table = {
        "normal": sizes,
        "lognormal": np.exp(2 * sizes),
        "poisson": rng.poisson(np.exp(sizes - 1)),
        "binary": sizes > 2.5,
    }[kind] * 10.0 ** np.arange(10)
    assert LeftOut.far_out_in(PooledData(observe(table, "data"))) is None


@pytest.mark.parametrize(
    "faults",
    [{(4, 0): -999, (4, 1): 9999}, {(4, 0): 1e6, (4, 1): 3e7}, {(4, 9): 999_999}, {(4, 2): 0}],
    ids=["two codes in a row", "two errors in a row", "a code in a skewed column", "a stray 0"],
)
def test_faults_are_found_beside_each_other_and_in_any_column(faults):
    rng = np.random.default_rng(0)
    table = np.column_stack([rng.uniform(40, 100, (60, 9)), rng.lognormal(2, 3, 60)])
    table[tuple(np.transpose(list(faults)))] = list(faults.values())
    found = LeftOut.far_out_in(PooledData(observe(table, "data")))
    assert list(zip(found.rows, found.cols, strict=True)) == list(faults)


def test_one_column_of_large_values_is_no_fault_in_any_row():
    rng = np.random.default_rng(0)
    table = np.column_stack([rng.uniform(1, 9, (200, 12)), rng.lognormal(8, 2, 200)])
    table[rng.random(table.shape) < 0.3] = np.nan
    assert LeftOut.far_out_in(PooledData(observe(table, "data"))) is None


def test_a_wild_value_in_a_new_row_is_named():
    truth, table, _ = related_columns(100, 4)
    with pytest.warns(UserWarning, match="-999 in column 0"):
        bg.NuclearImputer().fit(table).transform([[-999, np.nan, *truth[0, 2:]]])


def test_a_fault_among_sparse_ratings_is_found():
    ratings = np.round(dense.planted(300, 200, fraction=0.05) + 3).clip(1, 5)
    ratings[4, 9] = 99
    found = LeftOut.far_out_in(PooledData(observe(ratings, "data")))
    assert (found.rows.tolist(), found.cols.tolist()) == ([4], [9])


@pytest.mark.filterwarnings("ignore:Some values are far")
def test_many_outliers_get_hubers_loss():
    rng, truth = np.random.default_rng(0), dense.planted(60, 30, rank=2, fraction=1)
    table = truth + (rng.random(truth.shape) < 0.04) * rng.uniform(-15, 15, truth.shape)
    table[rng.random(truth.shape) < 0.2] = np.nan
    result = bg.complete(table)
    assert result.loss == "huber"
    assert np.std((result.to_dense() - truth)[np.isnan(table)]) < 0.2


def test_fills_keep_to_each_columns_own_scale():
    rng = np.random.default_rng(0)
    z = rng.normal(size=(200, 1)) + rng.normal(0, 0.3, (200, 4))
    columns = z[:, 0] > 0, np.round(3 + 2 * z[:, 1]).clip(1, 5), (90 + 15 * z[:, 2]).clip(0, 100)
    table = np.column_stack([*columns, 50 * z[:, 3]])
    filled = bg.complete(np.where(rng.random(z.shape) < 0.8, table, np.nan)).to_dense()
    assert (filled.min(axis=0)[:2].tolist(), filled.max(axis=0)[:3].tolist()) == (
        [0, 1],
        [1, 5, 100],
    )


@no_better
def test_a_logarithmic_model_does_not_leap_beyond_the_data():
    table = np.outer(np.geomspace(1, 1e3, 20), np.geomspace(1, 1e3, 10))
    table[12:, 6:] = np.nan
    result = bg.complete(table, standardize=False)
    assert result.scale == "log"
    assert result.to_dense().max() == pytest.approx(1.5 * np.nanmax(table))


@no_better
@pytest.mark.parametrize("seed", range(3))
def test_an_empty_row_gets_the_columns_means_with_a_wide_interval(seed):
    rng = np.random.default_rng(seed)
    truth = np.outer(rng.uniform(0.5, 1.5, 60), rng.uniform(50, 150, 12))
    table = np.where(rng.random(truth.shape) < 0.8, truth + rng.normal(size=truth.shape), np.nan)
    table[0] = np.nan
    result = bg.complete(table)
    np.testing.assert_allclose(result.to_dense()[0], truth.mean(axis=0), rtol=0.1)
    low, high = result.predict_interval(0, np.arange(12))
    assert np.mean((low <= truth) & (truth <= high)) > 0.8


@pytest.mark.parametrize("seed", range(3))
def test_skewed_noise_is_no_better_than_a_baseline_on_the_same_scale(seed):
    table = np.exp(dense.planted(40, 30, rank=0, fraction=0.4, noise=1.5, seed=seed))
    with pytest.warns(UserWarning, match="no better than"):
        bg.complete(table)


def test_intervals_cover_each_column_however_well_it_is_predicted():
    truth, table, _ = related_columns(1500, 6)
    truth[:, 5] = np.random.default_rng(1).normal(size=1500)
    table[:, 5] += truth[:, 5] - table[:, 5]
    low, high = bg.complete(table).predict_interval(*np.indices(table.shape))
    covered = np.where(np.isnan(table), (low <= truth) & (truth <= high), np.nan)
    np.testing.assert_allclose(np.nanmean(covered, axis=0), 0.9, atol=0.07)


def filled_by_the_command(frame, folder, *flags):
    frame.to_csv(folder / "a.csv")
    assert main(["complete", str(folder / "a.csv"), "--filled", str(folder / "f.csv"), *flags]) == 0
    return pd.read_csv(folder / "f.csv", index_col=0)


def test_a_column_that_is_1_or_blank_is_named_and_left_alone(tmp_path, capsys):
    frame = framed(related_columns(40, 3)[1]).assign(fog=np.where(np.arange(40) % 5, np.nan, 1))
    filled = filled_by_the_command(frame, tmp_path)
    assert filled.count().tolist() == [40, 40, 40, 8]
    assert "column fog: every value is 1" in capsys.readouterr().err


def test_cells_between_two_groups_stay_blank(tmp_path):
    table = np.full((6, 4), np.nan)
    table[:3, :2] = [[101, 120], [110, np.nan], [95, 113]]
    table[3:, 2:] = [[540, 610], [500, 566], [575, 650]]
    assert filled_by_the_command(framed(table), tmp_path).count().tolist() == [3, 3, 3, 3]


@pytest.mark.parametrize("is_panel", [False, True])
def test_the_plot_has_the_fills_and_their_intervals(is_panel, tmp_path, monkeypatch):
    figures = []
    monkeypatch.setattr("bmglobal._io.write.plots.save", lambda _, figure: figures.append(figure))
    frame = framed(related_columns(60, 4)[1])
    if is_panel:
        frame = framed(panel(m=4)[:, :12]).set_axis(range(2000, 2012), axis=1)
        frame = frame.mask(np.arange(48).reshape(4, 12) % 5 == 2)
    filled = filled_by_the_command(frame, tmp_path, "--plot", "p.png")
    given, expected = (each.iloc[0] if is_panel else each.iloc[:, 0] for each in (frame, filled))
    axes = figures[0].subfigs[0].axes[0]
    observed, fills = (line.get_ydata() for line in axes.lines)
    assert axes.get_title() == given.name
    np.testing.assert_allclose(np.sort(observed)[: given.count()], given.dropna().sort_values())
    np.testing.assert_allclose(fills, expected[given.isna().to_numpy()], rtol=1e-4)
    ends = np.array(axes.collections[0].get_segments())[:, :, 1]
    assert ((ends[:, 0] <= fills) & (fills <= ends[:, 1])).all()


@pytest.mark.parametrize("seed", range(3))
def test_a_table_without_offsets_gets_none_in_spite_of_outliers(seed):
    rng = np.random.default_rng(seed)
    truth = rng.normal(size=(60, 5)) @ rng.normal(size=(5, 50))
    table = truth + (rng.random(truth.shape) < 0.05) * rng.choice([-30, 30], truth.shape)
    table[rng.random(truth.shape) >= 0.5] = np.nan
    result = bg.complete(table, loss="huber")
    assert np.abs(result.row_offsets).max() < 1e-3
    assert np.linalg.norm(result.to_dense() - truth) < 0.25 * np.linalg.norm(truth)
