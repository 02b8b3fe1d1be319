import cvxpy as cp
import numpy as np
import pytest

from bench import effect_peers, intervals, placebos


def test_the_weights_of_synthetic_did_are_optimal():
    rng = np.random.default_rng(0)
    A, b, w, c = rng.normal(size=(9, 6)), rng.normal(size=9), cp.Variable(6), cp.Variable()
    objective = cp.sum_squares(A @ w + c - b) + 0.3**2 * 9 * cp.sum_squares(w)
    cp.Problem(cp.Minimize(objective), [w >= 0, cp.sum(w) == 1]).solve()
    assert effect_peers._simplex_weights(A, b, 0.3) == pytest.approx(w.value, abs=1e-5)


def test_under_unlike_trends_the_experiment_favours_factors():
    rng = np.random.default_rng(0)
    Y = np.outer(rng.normal(size=10), np.arange(10)) + rng.normal(0, 0.01, (10, 10))
    found = placebos.experiment((Y, placebos.pretended_treatment(Y.shape, 1, 0), False))
    assert abs(found["bmglobal"]) < abs(found["DiD"]) / 3


def test_the_selection_biases_difference_in_differences_and_not_ours():
    Y, is_hidden, _ = task = intervals.DESIGNS["steep trends"](np.random.default_rng(0))
    assert effect_peers.did(Y, is_hidden.any(axis=1), 10) > 2
    assert abs(intervals.experiment(task)["bias"]) < 0.5
