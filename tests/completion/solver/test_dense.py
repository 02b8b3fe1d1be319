"""The dense solver against BM-Global, CVXPY and the dense formula for the gap."""

import cvxpy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bmglobal as bg
from bmglobal._completion.solver import choice
from bmglobal._completion.solver.dense import solver
from tests import dense, dense_priors

TABLE = dense.planted(14, 11, rank=2, fraction=0.7, noise=0.4)
FEATURES = np.random.default_rng(1).normal(size=(14, 2))
PRIORS = {
    "plain": (bg.Prior(), bg.Prior()),
    "counts": (bg.Prior(counts=1), bg.Prior(counts=0.5)),
    "smooth rows": (bg.Prior(smooth=100, order=2), bg.Prior(counts=1)),
    "smooth columns": (bg.Prior(), bg.Prior(counts=0.5, smooth=30)),
    "both smooth": (bg.Prior(smooth=3), bg.Prior(smooth=10, order=2)),
    "features": (bg.Prior(features=FEATURES), bg.Prior(smooth=3, features=FEATURES[:11])),
    "pattern": (bg.Prior(0.5, 0.7), bg.Prior(0.5, 0.7)),
}
VALUES = {
    "squared": TABLE,
    "huber": TABLE + 20 * (np.arange(154).reshape(14, 11) % 37 == 0),
    "logistic": np.where(np.isnan(TABLE), np.nan, np.indices(TABLE.shape).sum(axis=0) % 3 == 0),
    "poisson": np.round(np.exp(TABLE / 2 + 1)),
}


def solved(is_dense, *arguments, **keywords):
    """Call `complete` with one solver, and make the other fail."""
    complete = bg.complete  # It is imported on first use, which must not see the patch.
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(choice, "suits_dense_solver", lambda *_: is_dense)
        patch.delattr(*((choice.BmGlobal, "start") if is_dense else (solver.Splitting, "step")))
        return complete(*arguments, **keywords)


@pytest.mark.parametrize("priors", PRIORS)
@pytest.mark.parametrize(
    ("loss", "offsets", "has_weights"),
    [
        ("squared", False, False),
        ("squared", True, True),
        ("squared", "free", False),
        ("huber", "free", True),
        ("logistic", True, False),
        ("poisson", 0.5, True),
    ],
)
def test_it_has_the_optimum_of_bm_global_and_a_true_gap(priors, loss, offsets, has_weights):
    weights = np.random.default_rng(0).uniform(0.2, 3, TABLE.shape) if has_weights else None
    model = {"priors": PRIORS[priors], "offsets": offsets, "loss": loss, "weights": weights}
    found, expected = (solved(way, VALUES[loss], 0.4, tol=1e-6, **model) for way in (True, False))
    assert found.converged
    assert found.objective == pytest.approx(expected.objective, rel=2e-6)
    objective, gap = dense_priors.objective_and_gap(found, VALUES[loss], PRIORS[priors], weights)
    assert found.objective == pytest.approx(objective, rel=1e-9)
    assert gap <= found.gap + 1e-9


@pytest.mark.parametrize("priors", ["plain", "smooth rows", "features"])
def test_it_agrees_with_cvxpy_under_offsets_covariates_and_weights(priors):
    rng, seen = np.random.default_rng(0), ~np.isnan(TABLE)
    price, weights = rng.normal(size=TABLE.shape), rng.uniform(0.5, 2, TABLE.shape)
    left, right = dense_priors.roots(PRIORS[priors], seen)
    Z, a, b = cvxpy.Variable(TABLE.shape), cvxpy.Variable((14, 1)), cvxpy.Variable((1, 11))
    mean, coefficient = cvxpy.Variable(), cvxpy.Variable()
    x = (
        left @ Z @ right.T
        + mean
        + a @ np.ones((1, 11))
        + np.ones((14, 1)) @ b
        + coefficient * price
    )
    errors = cvxpy.multiply(seen * np.sqrt(weights), x - np.nan_to_num(TABLE + 2 * price))
    penalty = 0.5 * cvxpy.normNuc(Z) + 1.5 * (cvxpy.sum_squares(a) + cvxpy.sum_squares(b))
    optimum = cvxpy.Problem(cvxpy.Minimize(cvxpy.sum_squares(errors) / 2 + penalty)).solve(
        "CLARABEL"
    )
    model = {"priors": PRIORS[priors], "weights": weights, "covariates": {"price": price}}
    result = solved(True, TABLE + 2 * price, 0.5, offsets=3, tol=1e-8, **model)
    assert result.objective == pytest.approx(optimum, rel=1e-6)
    assert result.coefficients["price"] == pytest.approx(coefficient.value, abs=1e-3)


@settings(max_examples=40)
@given(
    st.integers(3, 25),
    st.integers(3, 25),
    st.sampled_from([0.3, 0.9]),
    st.sampled_from([0, 3, 1e4]),
    st.sampled_from([False, True, "free"]),
    st.integers(0, 999),
)
def test_empty_times_and_any_shape_get_the_same_optimum(m, n, fraction, smooth, offsets, seed):
    table = dense.planted(m, n, fraction=fraction, noise=1, seed=seed)
    table[0, 0], table[:, 1] = 1, np.nan
    model = {"offsets": offsets, "priors": (bg.Prior(), bg.Prior(smooth=smooth))}
    found, expected = (solved(way, table, 0.3, **model) for way in (True, False))
    assert found.objective == pytest.approx(expected.objective, rel=1e-4, abs=1e-12)


def test_a_tiny_lambda_under_huber_and_priors_on_both_axes_takes_few_iterations():
    rng = np.random.default_rng(0)
    table = dense.planted(16, 20, fraction=0.3, noise=1)
    priors = bg.Prior(pattern=1), bg.Prior(0, 1, 3, rng.normal(size=(20, 1)), order=2)
    weights = np.exp(rng.normal(size=table.shape))
    result = bg.complete(table, 2e-3, weights=weights, priors=priors, offsets=10, loss=bg.Huber(1))
    assert result.converged
    assert len(result.history) < 20


def test_bm_global_goes_on_where_it_gives_up(monkeypatch):
    monkeypatch.setattr(solver, "_MOST_ITERATIONS", 1)
    result = bg.complete(TABLE, 0.1, tol=1e-8)
    dense.assert_optimal(result, TABLE)
    assert (np.diff([record.objective for record in result.history]) <= 1e-12).all()


def test_a_sparse_list_of_users_who_give_one_rating_to_everything_is_certified():
    rng = np.random.default_rng(0)
    ratings = np.repeat(rng.integers(1, 6, (406, 1)), 31, axis=1) * 1.0
    ratings[:8] = rng.integers(1, 6, (8, 31))
    result = bg.complete(np.where(rng.random(ratings.shape) < 0.24, ratings, np.nan), max_iter=60)
    assert result.converged
