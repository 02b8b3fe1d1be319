"""Offsets, the path and the choice of λ."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bmglobal as bg
from bmglobal._completion.model.effects import RidgeOffsets
from bmglobal._completion.model.estimate import FactoredEstimate
from bmglobal._completion.model.priors.both_axes import Priors
from bmglobal._linalg import conjugate_gradients
from bmglobal._linalg.sparse import COLUMNS, ROWS
from bmglobal._linalg.tall import SERIAL
from tests import dense

pytestmark = pytest.mark.usefixtures("either_solver")

early = pytest.mark.filterwarnings("ignore::bmglobal.ConvergenceWarning")


def shifted(m, n, fraction=0.6, noise=0.3, seed=0):
    rng = np.random.default_rng(seed)
    table = rng.normal(size=(m, 2)) @ rng.normal(size=(2, n)) + noise * rng.normal(size=(m, n))
    table += 50 + rng.normal(size=(m, 1)) + rng.normal(size=n)
    seen = rng.random((m, n)) < fraction
    seen[0, 0] = True
    return np.where(seen, table, np.nan), np.where(seen, np.nan, table)


def judged(result, table):
    """The objective and the gap, by a dense SVD."""
    R, ridge = np.nan_to_num(result.to_dense() - table), result.ridge
    squares = (result.row_offsets**2).sum() + (result.col_offsets**2).sum()
    objective = (R**2).sum() / 2 + ridge * squares / 2 + result.lam * result.s.sum()
    R -= R.sum() / result.observed * ~np.isnan(table)
    Z = R * result.lam / max(result.lam, np.linalg.norm(R, 2))
    sums = (Z.sum(axis=0) ** 2).sum() + (Z.sum(axis=1) ** 2).sum()
    dual = -(Z**2).sum() / 2 - np.nansum(Z * (table - np.nanmean(table))) - sums / 2 / ridge
    return objective, (objective - dual) / objective if objective > 1e-20 else 0.0


@pytest.mark.parametrize(("lam", "ridge"), [(1, True), (0.1, 0.2), (100, 10)])
@pytest.mark.parametrize("shape", [(12, 7), (6, 11)])
def test_agreement_with_cvxpy(shape, lam, ridge):
    table = shifted(*shape)[0]
    result = bg.complete(table, lam, offsets=ridge)
    X, mean = cp.Variable(shape), cp.Variable()
    a, b = cp.Variable((shape[0], 1)), cp.Variable((1, shape[1]))
    errors = cp.multiply(~np.isnan(table), X + mean + a + b - np.nan_to_num(table))
    squares = cp.sum_squares(errors) + result.ridge * (cp.sum_squares(a) + cp.sum_squares(b))
    optimum = cp.Problem(cp.Minimize(squares / 2 + lam * cp.normNuc(X))).solve(solver=cp.CLARABEL)
    assert result.objective == pytest.approx(optimum, rel=1e-6)
    assert result.mean == pytest.approx(mean.value, abs=1e-2)


@early
@pytest.mark.usefixtures("either_bound")
@given(
    st.integers(1, 40),
    st.integers(1, 40),
    st.sampled_from([0.1, 0.5, 1]),
    st.sampled_from([0.05, 1, 30]),
    st.sampled_from([0.01, 3, 1e4]),
    st.sampled_from([1, 3, 500]),
    st.integers(0, 999),
)
def test_the_gap_is_never_understated(m, n, fraction, lam, ridge, max_iter, seed):
    table = shifted(m, n, fraction, seed=seed)[0]
    result = bg.complete(table, lam, offsets=ridge, max_iter=max_iter)
    objective, gap = judged(result, table)
    assert result.objective == pytest.approx(objective, rel=1e-8, abs=1e-20)
    assert gap <= result.gap + 1e-9
    assert result.converged or max_iter < 500


def test_float32_and_threads():
    table = shifted(300, 200)[0]
    one, two = (bg.complete(table, 6, offsets=True, n_threads=count) for count in (1, 2))
    assert judged(one, table)[1] <= one.gap
    assert np.array_equal(one.to_dense(), two.to_dense())
    assert len(bg.complete(table, 6, offsets=True, start=one).history) == 1


@pytest.mark.parametrize("offsets", [False, True])
def test_the_path_starts_where_the_rank_does(offsets):
    table = shifted(40, 30)[0] - 50
    path = bg.complete_path(table, offsets=offsets)
    assert (path[0].rank, len(path)) == (0, 10)
    assert bg.complete(table, 0.99 * path[0].lam, offsets=offsets).rank > 0
    for result in path[::3]:
        alone = bg.complete(table, result.lam, offsets=offsets)
        assert result.objective == pytest.approx(alone.objective, rel=1e-6)
    assert [result.lam for result in bg.complete_path(table, [1, 3, 2])] == [3, 2, 1]
    assert len(bg.complete_path(table, [1e4, 1], callback=lambda record: True)) == 1
    with pytest.raises(bg.InputError, match=r"lams\[1\]"):
        bg.complete_path(table, [1, 0])


@pytest.mark.parametrize("noise", [1, 0.1, 1e-3])
def test_auto_beats_the_best_lambda(noise):
    table, held = shifted(120, 80, 0.4, noise)
    result = bg.complete(table, test=held, offsets=True)
    lams = 4 * noise * np.array([8, 4, 2, 1, 0.5, 0.25])
    best = min(other.test_rmse for other in bg.complete_path(table, lams, offsets=True, test=held))
    assert result.test_rmse < best
    assert result.test_rmse == pytest.approx(np.sqrt(np.nanmean((result.to_dense() - held) ** 2)))
    again = bg.complete(table, **result.settings)
    assert result.objective == pytest.approx(again.objective, rel=result.tol)


@pytest.mark.parametrize(
    "table",
    [
        [[3.0]],
        [[1, np.nan], [np.nan, 2]],
        np.full((5, 4), 7.0),
        np.arange(9.0)[None],
        np.zeros((3, 3)),
    ],
)
def test_auto_on_next_to_nothing(table):
    result = bg.complete(table)
    assert result.converged
    assert np.nanmin(table) - 1e-6 <= result.to_dense().min() <= np.nanmax(table) + 1e-6


def test_auto_follows_the_units():
    table = shifted(60, 40)[0]
    plain, scaled = bg.complete(table), bg.complete(1e9 + table * 2.0**10)
    assert scaled.lam == pytest.approx(plain.lam * 2**10, rel=1e-2)
    assert bg.complete(table, offsets=False).ridge is None
    assert bg.complete(table - 50, method="reference").converged
    with pytest.raises(bg.InputError, match="no offsets"):
        bg.complete(table, 1, method="reference", offsets=True)


def test_columns_in_different_units():
    table, held = shifted(200, 8)
    units = 10.0 ** np.arange(8)
    assert bg.complete((table - 50) * units).settings["standardize"]
    plain = bg.complete(table, standardize=True)
    result = bg.complete(table * units, standardize=True, test=held * units)
    assert np.allclose(result.to_dense() / units, plain.to_dense(), atol=1e-3)
    errors = result.predict(np.arange(200)[:, None], np.arange(8)) - held * units
    assert result.test_rmse == pytest.approx(np.sqrt(np.nanmean(errors**2)))


@early
def test_auto_keeps_to_max_time():
    with pytest.warns(UserWarning, match="max_time may have left too little time"):
        result = bg.complete(dense.planted(300, 200), max_time=1e-6)
    assert (len(result.validation), len(result.history)) == (1, 1)


def test_movielens_with_nothing_to_tune(real_data):
    train, test = (bg.read_entries(real_data(f"ratings/ua.{part}")) for part in ("base", "test"))
    assert bg.complete(train, test=test).test_rmse <= 0.935


@given(st.integers(0, 3), st.floats(0.1, 10), st.integers(0, 99))
def test_offsets_keep_their_values_and_their_penalty_in_every_form(rank, lam, seed):
    rng = np.random.default_rng(seed)
    W, H = rng.normal(size=(6, rank)), rng.normal(size=(5, rank))
    a, b = rng.normal(size=6), rng.normal(size=5)
    offsets = RidgeOffsets((6, 5), 0.5, a, b, ridge=3.0)

    def values_and_penalty(W, H, offsets):
        left, right = offsets.augmented(W, H)
        return left @ right.T, offsets.penalty() + lam * (np.vdot(W, W) + np.vdot(H, H)) / 2

    values, penalty = values_and_penalty(W, H, offsets)
    assert np.allclose(values, W @ H.T + 0.5 + a[:, None] + b)
    moved = FactoredEstimate(W, H, offsets, Priors()).rebalanced(lam, np.float64, SERIAL)
    same_values, lower_penalty = values_and_penalty(moved.W, moved.H, moved.effects)
    assert np.allclose(same_values, values)
    assert lower_penalty < penalty

    (rows, constant), (cols, _) = (offsets.as_columns(side, lam) for side in (ROWS, COLUMNS))
    assert np.allclose(rows @ constant, a)
    assert lam * (np.vdot(rows, rows) + np.vdot(cols, cols)) / 2 == pytest.approx(offsets.penalty())


def test_free_offsets_of_a_rolling_panel_are_fitted_in_few_steps(monkeypatch):
    """Row i is seen in the columns i to i + 3, so plain conjugate gradients need a step a row."""
    rng, steps, ratio = np.random.default_rng(0), [], conjugate_gradients._ratio
    rows = np.repeat(np.arange(1500), 4)
    cols, values = rows + np.tile(np.arange(4), 1500), rng.normal(size=6000)
    monkeypatch.setattr(conjugate_gradients, "_ratio", lambda *two: steps.append(1) or ratio(*two))
    result = bg.complete((rows, cols, values), 1e3, offsets="free")
    errors = result.predict(rows, cols) - values
    assert result.converged
    assert max(np.abs(np.bincount(ids, errors)).max() for ids in (rows, cols)) < 1e-9
    assert len(steps) < 2 * 1000
