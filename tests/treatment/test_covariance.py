import cvxpy as cp
import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st

import bmglobal as bg
from bmglobal._treatment.covariance.regression import Regression
from bmglobal._treatment.panel import Panel, event_times
from tests.treatment.panels import effect, long_table, simulated


def trending(seed, steepness, is_selected=True):
    rng = np.random.default_rng(seed)
    slopes, times = rng.normal(size=(200, 1)), np.arange(15)
    Y = rng.normal(size=15) + steepness * slopes * times + rng.normal(size=(200, 15))
    return long_table(Y, (is_selected * slopes + rng.normal(size=(200, 1)) > 0.8) & (times >= 10))


@settings(max_examples=20)
@given(st.integers(0, 1000))
def test_the_regression_is_generalised_least_squares_with_conditional_means(seed):
    rng, (N, T) = np.random.default_rng(seed), (7, 5)
    Y, x, root = rng.normal(size=(N, T)), rng.normal(size=(N, T)), rng.normal(size=(T, 2 * T))
    hidden = rng.random((N, T)) < 0.3
    hidden[:2] = hidden[:, 0] = False
    labels, of_paths, D = (tuple(range(N)), tuple(range(T))), root @ root.T, np.diff(np.eye(T))
    treatment = hidden, event_times(1.0 * hidden)
    panel = Panel(*labels, np.arange(T), Y, *treatment, {"x": x}, np.ones((N, T)), np.arange(N))
    found = Regression(panel, 2.0).fit(D.T @ of_paths @ D)

    seen, C = ~hidden.ravel(), scipy.linalg.block_diag(*[of_paths] * N)
    X = np.column_stack([x.ravel(), np.eye(N).repeat(T, axis=0), np.tile(np.eye(T)[:, 1:], (N, 1))])
    P, y = np.linalg.inv(C[seen][:, seen]), Y.ravel()[seen]
    beta = np.linalg.solve(X[seen].T @ P @ X[seen], X[seen].T @ P @ y)
    means = X @ beta + C[:, seen] @ P @ (y - X[seen] @ beta)
    np.testing.assert_allclose(found.filled.ravel(), means, atol=1e-5)
    assert found.coefficients == pytest.approx(beta[:1], abs=1e-5)


def test_the_counterfactual_is_the_optimum_of_the_problem_that_the_result_states():
    table = simulated([5, 6], units=9, years=8, trend=0.5)
    result = effect(table, inference=None)
    wide, G = table.pivot(index="unit", columns="year"), result.fit.priors[1].features
    Z, a, b = cp.Variable((9, 8 + G.shape[1])), cp.Variable((9, 1)), cp.Variable((1, 8))
    model = Z @ np.hstack([np.eye(8), G]).T + a @ np.ones((1, 8)) + np.ones((9, 1)) @ b
    errors = cp.multiply(1 - wide.d.to_numpy(float), model - wide.y.to_numpy(float))
    problem = cp.Problem(cp.Minimize(cp.sum_squares(errors) / 2 + result.fit.lam * cp.normNuc(Z)))
    assert problem.solve(solver="CLARABEL") == pytest.approx(result.fit.objective, rel=1e-4)
    np.testing.assert_allclose(result.counterfactual, model.value, atol=0.01)


@pytest.mark.parametrize("steepness", [0.1, 0.3])
def test_selection_on_trends_leaves_no_bias(steepness):
    """The plain nuclear norm, with a validated lambda, is off by 0.5 and by 0.8."""
    results = [effect(trending(seed, steepness), inference=None) for seed in range(6)]
    assert abs(np.mean([result.att for result in results])) < 0.2
    assert all("relaxed" in result.summary() for result in results)


def test_a_random_treatment_is_not_relaxed():
    results = [effect(trending(seed, 0.3, is_selected=False), inference=None) for seed in range(4)]
    assert sum("relaxed" in result.summary() for result in results) <= 1


def test_the_effect_follows_the_unit_of_the_outcome_and_ignores_the_offsets():
    table = simulated([8, 9, 9])
    first = effect(table, inference=None)
    moved = table.assign(y=1e6 * (table.y + np.sin(table.year) + 50 * (table.unit == "u01")))
    assert effect(moved, inference=None).att == pytest.approx(1e6 * first.att, rel=1e-4)


def test_the_treated_outcomes_do_not_touch_the_counterfactual():
    table = simulated([8, 9, 9])
    first, second = (effect(table.assign(y=table.y + k * table.d), inference=None) for k in (0, 99))
    assert first.counterfactual.equals(second.counterfactual)


@pytest.mark.parametrize("factors", [0, 1, 2])
def test_a_panel_without_noise(factors):
    rng, (unit, year) = np.random.default_rng(0), np.indices((20, 12))
    Y = unit + year**2 + rng.normal(size=(20, factors)) @ rng.normal(size=(factors, 12))
    is_treated = (unit < 2) & (year >= 9)
    result = effect(long_table(Y + 5 * is_treated, is_treated), inference=None)
    assert (result.att, result.fit.status) == (pytest.approx(5, abs=0.03), "optimal")


def test_given_priors_get_a_chosen_lambda():
    priors = bg.Prior(), bg.Prior(smooth=1000)
    result = effect(simulated([8, 8]), covariates="x", priors=priors, inference=None)
    assert result.fit.priors[1].smooth == 1000
    assert result.att == pytest.approx(4.5, abs=0.4)
