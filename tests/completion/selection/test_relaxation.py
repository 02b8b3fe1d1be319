"""Relaxed models: what "auto" finds, what its gap proves, and all that must work with one."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bmglobal as bg
from bmglobal._completion.solver.limited_rank import LimitedRankFit
from tests import dense
from tests.completion.samples import long_tailed


def noisy(m=200, n=150, rank=5, fraction=0.2, noise=0.5, seed=0):
    """Return a table with holes, and the matrix of low rank behind it."""
    rng = np.random.default_rng(seed)
    truth = rng.normal(size=(m, rank)) @ rng.normal(size=(rank, n))
    values = truth + noise * rng.normal(size=truth.shape)
    return np.where(rng.random((m, n)) < fraction, values, np.nan), truth


def least_squares(table, truth, rank):
    """Alternate exact row fits, from the truth itself."""
    H, sides = np.linalg.svd(truth)[2][:rank].T, [table, table.T] * 15
    for side in sides:
        W, seen = H, ~np.isnan(side)
        H = np.array([np.linalg.lstsq(W[k], row[k])[0] for row, k in zip(side, seen, strict=True)])
    return W @ H.T


def rmse(a, b):
    return np.sqrt(np.nanmean((a - b) ** 2))


TABLE, TRUTH = noisy()


@pytest.fixture(scope="module")
def relaxed():
    return bg.complete(TABLE)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("rank", "fraction"), [(5, 0.2), (5, 0.5), (10, 0.24)])
def test_it_finds_the_true_rank_and_the_error_of_least_squares(rank, fraction, seed):
    table, truth = noisy(rank=rank, fraction=fraction, seed=seed)
    result = bg.complete(table, random_state=seed)
    assert result.converged
    assert rank <= result.rank <= rank + 2
    assert rmse(result.to_dense(), truth) < 1.12 * rmse(least_squares(table, truth, rank), truth)


@pytest.mark.parametrize("sizes", [(30, 1, 1), (1000, 1, 1), (100, 30, 3, 1)])
def test_a_strong_component_does_not_hide_weak_ones(sizes):
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(400, len(sizes))) * sizes @ rng.normal(size=(len(sizes), 300))
    values = truth + 0.05 * rng.normal(size=truth.shape)
    result = bg.complete(np.where(rng.random(truth.shape) < 0.08, values, np.nan))
    assert result.rank >= len(sizes)
    assert rmse(result.to_dense(), truth) < 0.6  # Losing the weakest one would cost 1.


def test_data_without_noise_is_recovered():
    table, truth = noisy(noise=0)
    result = bg.complete(table)
    assert (result.converged, result.rank) == (True, 5)
    assert rmse(result.to_dense(), truth) < 1e-3


def test_pure_noise_is_not_fitted():
    table, truth = noisy(rank=0, noise=1)
    with pytest.warns(UserWarning, match="no better than"):
        assert rmse(bg.complete(table).to_dense(), truth) < 0.3


def root_of_covariance(prior, seen):
    """Return K^½, from the formula in the documentation of Prior."""
    counts = seen.sum(axis=1).clip(1)
    F = seen / np.sqrt(counts)[:, None]
    K = np.diag((counts / counts.mean()) ** -prior.counts) + prior.pattern**2 * F @ F.T
    values, vectors = np.linalg.eigh(K + prior.features @ prior.features.T)
    return vectors * np.sqrt(values) @ vectors.T


@settings(max_examples=6)
@given(st.integers(0, 1000), st.booleans())
def test_the_gap_is_that_of_the_convex_problem_that_the_priors_state(seed, is_ratings):
    table = long_tailed(seed=seed) if is_ratings else noisy(seed=seed)[0]
    result, seen = bg.complete(table, offsets=False), ~np.isnan(table)
    left, right = map(root_of_covariance, result.priors, (seen, seen.T))
    X = result.U * result.s @ result.V.T
    R, Z = np.nan_to_num(X - table), np.linalg.solve(left, np.linalg.solve(right, X.T).T)
    primal = np.sum(R**2) / 2 + result.lam * np.linalg.norm(Z, "nuc")
    R *= min(1, result.lam / np.linalg.norm(left @ R @ right, 2))
    dual = -np.sum(R**2) / 2 - np.sum(R * np.nan_to_num(table))
    assert result.objective == pytest.approx(primal, rel=1e-5)
    assert (primal - dual) / primal <= result.gap + 1e-5 <= result.tol + 1e-5


def labelled(table):
    return pd.DataFrame(table).rename(index="u{}".format, columns="film {}".format)


SIDE = np.linalg.svd(TRUTH)[0][:, :2]
CALLS = {
    "plain": (TABLE, {}),
    "ratings": (long_tailed(), {}),
    "labels and features": (labelled(TABLE), {"row_features": labelled(SIDE)}),
    "transposed": (TABLE.T, {"col_features": SIDE}),
    "huber": (TABLE, {"loss": "huber"}),
    "logistic": (np.sign(noisy(rank=2)[0]), {"loss": "logistic"}),
    "poisson": (np.round(np.exp(noisy(rank=2)[0] / 3 + 1)), {"loss": "poisson"}),
    "standardised": (TABLE * np.arange(1, 151), {"standardize": True}),
}


@pytest.mark.parametrize("name", CALLS)
def test_the_settings_give_the_model_back_after_saving(name, tmp_path):
    data, keywords = CALLS[name]
    result = bg.complete(data, **keywords)
    assert result.converged
    assert "directions learned from the data" in result.summary()
    result.save(tmp_path / "model")
    loaded = pickle.loads(pickle.dumps(bg.load(tmp_path / "model")))
    again = bg.complete(data, **pickle.loads(pickle.dumps(loaded.settings)))
    assert again.objective == pytest.approx(result.objective, rel=2e-4)
    assert (again.rank, again.priors) == (result.rank, result.priors)
    fitted, size = result.to_dense(), result.to_dense().std()
    assert rmse(again.to_dense(), fitted) < 0.02 * size
    # A fitted row that is folded in must come out as it was fitted.
    rows, cols = np.indices(data.shape)
    if isinstance(data, pd.DataFrame):
        rows, cols = data.index.to_numpy()[rows], data.columns.to_numpy()[cols]
    expected = result.predict(rows, cols)
    for model in loaded, again:
        assert rmse(model.fold_in(data), expected) < 0.04 * expected.std()


def test_the_directions_count_as_plain_features_too(relaxed):
    priors = tuple(bg.Prior(p.counts, p.pattern, features=p.features) for p in relaxed.priors)
    again = bg.complete(TABLE, **relaxed.settings | {"priors": priors})
    assert again.objective == pytest.approx(relaxed.objective, rel=2e-4)
    assert "features=<learned directions>" in repr(relaxed.settings)


def test_the_settings_carry_over_to_data_with_other_rows():
    frame = labelled(TABLE)
    old = bg.complete(frame[:190])
    with pytest.warns(UserWarning, match="10 of these 195 ids have none"):
        new = bg.complete(frame[:4:-1], **old.settings)
    assert new.row_labels == tuple(frame.index[:4:-1])
    assert rmse(new.to_dense()[10:], TRUTH[189:4:-1]) < 1.1 * rmse(old.to_dense(), TRUTH[:190])
    with pytest.warns(UserWarning, match="10 of these 200 ids have none"):
        assert bg.complete(TABLE, **old.settings).converged


def test_intervals_cover(relaxed):
    values = TRUTH + 0.5 * np.random.default_rng(1).normal(size=TRUTH.shape)
    rows, cols = np.nonzero(np.isnan(TABLE))
    low, high = relaxed.predict_interval(rows, cols)
    assert 0.87 < np.mean((low <= values[rows, cols]) & (values[rows, cols] <= high)) < 0.95


def test_given_priors_are_kept_and_max_rank_is_obeyed():
    plain = bg.Prior(), bg.Prior()
    assert bg.complete(TABLE, priors=plain).priors == plain
    capped = bg.complete(TABLE, max_rank=3)
    assert (capped.rank, capped.converged) == (3, True)


def test_a_checkpoint_resumes_the_path(relaxed, tmp_path, monkeypatch):
    step, steps, limit = LimitedRankFit.step, [], [np.inf]

    def counted(*arguments):
        if len(steps) == limit[0]:
            raise InterruptedError
        steps.append(1)
        step(*arguments)

    monkeypatch.setattr(LimitedRankFit, "step", counted)
    bg.complete(TABLE)
    needed, limit[0], steps[:] = len(steps), len(steps) * 2 // 3, []
    with pytest.raises(InterruptedError):
        bg.complete(TABLE, checkpoint=tmp_path / "run")
    limit[0], steps[:] = np.inf, []
    resumed = bg.complete(TABLE, checkpoint=tmp_path / "run")
    assert 0 < len(steps) < 0.8 * needed
    np.testing.assert_allclose(resumed.to_dense(), relaxed.to_dense(), atol=1e-4)
    steps.clear()
    assert bg.complete(TABLE, checkpoint=tmp_path / "run").lam == resumed.lam
    assert not steps


@pytest.mark.parametrize("table", [long_tailed(), TABLE, dense.planted(80, 60, noise=3)])
@pytest.mark.parametrize("seconds", [1e-6, 0.01, 0.03, 0.1])
def test_short_of_time_the_model_is_no_worse_than_offsets_alone(table, seconds):
    is_test = np.random.default_rng(0).random(table.shape) < 0.2
    train, test = np.where(is_test, np.nan, table), np.where(is_test, table, np.nan)
    with warnings.catch_warnings(action="ignore"):
        result = bg.complete(train, test=test, max_time=seconds, offsets=True)
    alone = bg.complete(train, 1e9, test=test, offsets=True, clip=result.clip)
    assert result.test_rmse <= 1.005 * alone.test_rmse


def test_a_search_that_max_time_cuts_short_says_so():
    with pytest.warns(Warning) as caught:  # noqa: PT030 (the model is poor too)
        bg.complete(TABLE, max_time=1e-6)
    assert any("cut the search for a model short" in str(each.message) for each in caught)
    assert bg.complete(TABLE, max_time=1e3).converged
