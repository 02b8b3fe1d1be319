"""Priors and free offsets at a given λ: the optimum, the gap, and what a model does afterwards."""

import pickle
import tracemalloc

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit

import bmglobal as bg
from tests import dense, dense_priors

pytestmark = pytest.mark.usefixtures("either_solver")

early = pytest.mark.filterwarnings("ignore::bmglobal.ConvergenceWarning")
KINDS = {
    "counts": lambda size, rng: bg.Prior(counts=0.7),
    "pattern": lambda size, rng: bg.Prior(pattern=1.2),
    "smooth": lambda size, rng: bg.Prior(smooth=30),
    "straight": lambda size, rng: bg.Prior(smooth=30, order=2),
    "features": lambda size, rng: bg.Prior(features=rng.normal(size=(size, 3))),
    "all": lambda size, rng: bg.Prior(0.5, 0.8, 2.0, rng.random((size, 2))),
    "plain": lambda size, rng: bg.Prior(),
}


def problem(kinds, shape=(14, 11), loss="squared", seed=0, fraction=0.7):
    rng = np.random.default_rng(seed)
    table = dense.planted(*shape, rank=2, fraction=fraction, seed=seed)
    table[0, 0] = 1
    holes = 0 * table
    if loss == "logistic":
        table = (rng.random(shape) < expit(np.nan_to_num(table) / 3)) + holes
    elif loss == "poisson":
        table = rng.poisson(3 * np.exp(np.nan_to_num(table) / 2)) + holes
    return table, tuple(KINDS[kind](size, rng) for kind, size in zip(kinds, shape, strict=True))


def assert_true_gap(result, table, priors, weights=None):
    objective, gap = dense_priors.objective_and_gap(result, table, priors, weights)
    # Early on, the solver's factors of X need not be the shortest, which overstates the penalty.
    assert -1e-7 <= 1 - objective / result.objective <= 1e-7 + result.gap / 100
    assert result.gap >= 0.999 * gap - 1e-7


@pytest.mark.parametrize("offsets", [False, 2.0, "free"])
@pytest.mark.parametrize("loss", ["squared", "huber", "logistic", "poisson"])
@pytest.mark.parametrize("kind", list(KINDS))
def test_the_gap_is_true_and_small(kind, loss, offsets):
    table, priors = problem((kind, kind), (18, 21), loss, fraction=0.85)
    weights = np.random.default_rng(1).uniform(0.2, 3, table.shape)
    result = bg.complete(table, 0.4, priors=priors, loss=loss, offsets=offsets, weights=weights)
    assert result.converged
    assert result.rank > 0
    assert_true_gap(result, table, priors, weights)


@early
@pytest.mark.usefixtures("either_bound")
@settings(max_examples=40)
@given(
    st.tuples(*[st.sampled_from(list(KINDS))] * 2),
    st.tuples(st.integers(3, 25), st.integers(3, 25)),
    st.sampled_from([0.2, 0.6, 1]),
    st.sampled_from([0.02, 0.5, 50]),
    st.sampled_from([False, 0.5, "free"]),
    st.sampled_from([1, 3, 200]),
    st.integers(0, 999),
)
def test_the_gap_is_true_wherever_a_run_stops(kinds, shape, fraction, lam, offsets, max_iter, seed):
    table, priors = problem(kinds, shape, seed=seed, fraction=fraction)
    result = bg.complete(table, lam, priors=priors, offsets=offsets, max_iter=max_iter)
    if result.objective > 1e-12:
        assert_true_gap(result, table, priors)


@pytest.mark.parametrize("offsets", [False, "free"])
@pytest.mark.parametrize("kinds", [("all", "straight"), ("pattern", "features"), ("plain",) * 2])
def test_agreement_with_cvxpy(kinds, offsets):
    table, priors = problem(kinds, (9, 7))
    seen = ~np.isnan(table)
    left, right = dense_priors.roots(priors, seen)
    Z = cp.Variable(table.shape)
    x = left @ Z @ right.T + (cp.Variable((9, 1)) + cp.Variable((1, 7)) if offsets else 0)
    misfit = cp.sum_squares(cp.multiply(seen, x - np.nan_to_num(table))) / 2
    optimum = cp.Problem(cp.Minimize(misfit + 0.3 * cp.normNuc(Z))).solve(solver=cp.CLARABEL)
    result = bg.complete(table, 0.3, priors=priors, offsets=offsets, tol=1e-7)
    assert result.objective == pytest.approx(optimum, rel=1e-6)
    np.testing.assert_allclose(result.to_dense(), x.value, atol=2e-2)


def test_labels_give_the_order_and_uneven_steps():
    """Between two times, the values under a smooth prior lie on a straight line."""
    years = [2010, 2000, 2001, 2004, 2002, 2011]
    frame = pd.DataFrame(np.outer([1.0, 2, 3], np.subtract(years, 2000)), columns=years)
    holed = frame.copy()
    holed[2004] = np.nan
    result = bg.complete(holed, 1e-4, priors=(bg.Prior(), bg.Prior(smooth=1e5)))
    np.testing.assert_allclose(result.to_dense(), frame, atol=0.15)


def test_free_offsets_that_fit_exactly_are_optimal():
    table = np.add.outer([0.1, 7.3, 2.9], [1.7, 0.3, 5.1, 0.9])
    holed = np.where(np.eye(3, 4), np.nan, table)
    result = bg.complete(holed, 1.0, offsets="free")
    assert (result.converged, result.objective, result.offsets) == (True, 0, "free")
    np.testing.assert_allclose(result.to_dense(), table)


@pytest.mark.parametrize(("loss", "value"), [("logistic", 0), ("logistic", 1), ("poisson", 0)])
def test_a_free_offset_that_would_be_infinite_is_refused(loss, value):
    table, _ = problem(("plain", "plain"), (20, 20), loss, fraction=1)
    table[:, 3] = value
    with pytest.raises(bg.InputError, match=r"column 3 .*offsets=True"):
        bg.complete(table, 1.0, loss=loss, offsets="free")


@pytest.mark.parametrize("offsets", [False, True, "free"])
@pytest.mark.parametrize("loss", ["squared", "poisson"])
@pytest.mark.parametrize("kind", list(KINDS))
def test_folding_in_the_fitted_rows_gives_their_predictions(kind, loss, offsets):
    """At the optimum, each row of W is already the best one for the rest of the model."""
    table, priors = problem((kind, "all"), (14, 11), loss)
    result = bg.complete(table, 0.5, priors=priors, loss=loss, offsets=offsets, tol=1e-9)
    expected = result.predict(*np.indices(table.shape))
    folded = result.fold_in(table, features=priors[0].features)
    np.testing.assert_allclose(folded, expected, atol=2e-3, rtol=2e-3)


@pytest.mark.parametrize("kind", list(KINDS))
def test_a_saved_or_pickled_model_is_whole(kind, tmp_path):
    table, priors = problem((kind, "all"))
    test = np.where(np.isnan(table), 1.0, np.nan)
    result = bg.complete(np.exp(table), 0.3, priors=priors, scale="log", clip=(0.5, 4), test=test)
    result.save(tmp_path / "model")
    cells = np.indices(table.shape)
    for copy in bg.load(tmp_path / "model"), pickle.loads(pickle.dumps(result)):
        assert copy.summary() == result.summary()
        np.testing.assert_array_equal(copy.fold_in(np.exp(table)), result.fold_in(np.exp(table)))
        np.testing.assert_array_equal(
            copy.predict_interval(*cells), result.predict_interval(*cells)
        )
        again = bg.complete(np.exp(table), copy.lam, priors=copy.priors, scale=copy.scale)
        assert again.objective == pytest.approx(result.objective, rel=2e-4)


def test_the_bits_do_not_depend_on_the_threads():
    table, priors = problem(("all", "pattern"), (900, 300), fraction=0.2)
    one, two = (bg.complete(table, 20, priors=priors, offsets=True, n_threads=n) for n in (1, 2))
    assert one.rank > 0
    np.testing.assert_array_equal(one.to_dense(), two.to_dense())


def test_nothing_square_is_formed():
    """A 20,000 × 20,000 matrix would take 3.2 GB."""
    rng, m = np.random.default_rng(0), 20_000
    rows, cols = np.repeat(np.arange(m), 4), (np.arange(4 * m) * 7 + rng.integers(0, 6, 4 * m)) % 50
    data = scipy.sparse.coo_array((rng.normal(size=4 * m) + cols % 2, (rows, cols)))
    priors = bg.Prior(0.5, 1, 10, rng.normal(size=(m, 3))), bg.Prior(pattern=0.1)
    tracemalloc.start()
    result = bg.complete(data, 300, priors=priors, tol=1e-2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.rank > 0
    assert peak < 3e8


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bg.Prior(counts=-1), "counts is -1"),
        (lambda: bg.Prior(smooth=np.nan), "smooth"),
        (lambda: bg.Prior(order=3), "Give 1 or 2"),
        (lambda: bg.complete(np.eye(3), 1, priors=bg.Prior()), "a pair of Prior"),
        (lambda: bg.complete(np.eye(3), 1, scale="log"), "needs values over 0"),
        (lambda: bg.complete(np.eye(3), 1, scale="root"), "scale"),
        (lambda: bg.complete(-np.eye(3), 1, scale="sqrt"), "values of at least 0"),
        (lambda: bg.complete(np.eye(3), 1, clip=(2, 1)), "low must not be over high"),
        (lambda: bg.complete(np.eye(3), 1, row_features=np.eye(2)[:, :1] * 3), "2 lines, for 3"),
        (lambda: bg.complete(np.eye(3), 1, row_features=[1, 2, np.inf]), "infinite"),
        (lambda: bg.complete(np.eye(3), 1, priors=(bg.Prior(1),) * 2, method="reference"), "prior"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(bg.InputError, match=message):
        call()
