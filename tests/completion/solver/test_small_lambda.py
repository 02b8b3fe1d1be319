"""Data of exactly low rank, and a λ at which the model almost interpolates the data."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bmglobal as bg
from bmglobal._completion.solver.augmented_lagrangian import AugmentedLagrangian
from bmglobal._completion.solver.heuristics import HEURISTICS
from tests import dense

pytestmark = pytest.mark.usefixtures("instruction_set", "either_solver")


@pytest.mark.parametrize("lam", [1, 1e-4])
@pytest.mark.parametrize(("m", "n", "fraction"), [(900, 800, 0.09), (300, 1500, 0.15)])
def test_exact_recovery_keeps_the_rank_low(m, n, fraction, lam):
    shape = {"m": m, "n": n, "rank": 6, "noise": 0}
    table, truth = dense.planted(**shape, fraction=fraction), dense.planted(**shape, fraction=1)
    result = bg.complete(table, lam, max_iter=40)
    dense.assert_optimal(result, table)
    assert max(record.rank for record in result.history) <= 3 * 6
    assert np.linalg.norm(result.to_dense() - truth) < 0.05 * lam * np.linalg.norm(truth)


def test_weak_components_under_a_clear_gap_are_still_found():
    shape = {"m": 300, "n": 250, "noise": 0, "fraction": 1}
    truth = 1e3 * dense.planted(**shape, rank=2) + dense.planted(**shape, rank=3, seed=1)
    table = np.where(np.random.default_rng(2).random(truth.shape) < 0.3, truth, np.nan)
    result = bg.complete(table, 1e-2)
    dense.assert_optimal(result, table)
    assert result.rank == 5


@settings(max_examples=8, deadline=None, derandomize=True)
@given(seed=st.integers(0, 1000), lam=st.sampled_from([3e-2, 1e-2, 1e-3]))
def test_near_interpolation_is_solved_with_a_true_gap(seed, lam):
    table = dense.planted(70, 60, fraction=0.2, noise=0.5, seed=seed)
    dense.assert_optimal(bg.complete(table, lam), table)


@pytest.mark.parametrize("more", ["nothing", "offsets", "weights", "prior"])
def test_the_augmented_lagrangian_keeps_the_optimum(more):
    rows, cols, values = dense.triple(dense.planted(70, 60, fraction=0.2, noise=0.5))
    keywords = {
        "offsets": {"offsets": True},
        "weights": {"weights": np.random.default_rng(0).uniform(0.5, 2, len(values))},
        "prior": {"priors": (bg.Prior(counts=0.5), bg.Prior())},
    }.get(more, {})
    swept, was_used = AugmentedLagrangian.swept, []

    def spy(*arguments, **options):
        estimate = swept(*arguments, **options)
        was_used.append(estimate is not None)
        return estimate

    with mock.patch.object(AugmentedLagrangian, "swept", spy):
        result = bg.complete((rows, cols, values), 0.02, tol=1e-6, **keywords)
    with mock.patch.dict(vars(HEURISTICS), lagrangian_patience=0):
        plain = bg.complete((rows, cols, values), 0.02, tol=1e-6, **keywords)
    assert any(was_used)
    assert result.converged
    assert result.objective == pytest.approx(plain.objective, rel=2e-6)


def test_the_bits_do_not_depend_on_the_threads():
    table = dense.planted(400, 300, fraction=0.1, noise=0.5)
    one, two = (bg.complete(table, 0.05, n_threads=threads) for threads in (1, 2))
    np.testing.assert_array_equal(one.to_dense(), two.to_dense())


@pytest.mark.parametrize("lam", [1e-2, 1e-4, 1e-7])
def test_a_tiny_lambda_gives_full_rank(lam):
    table = dense.planted(40, 12, noise=1, fraction=0.85)
    result = bg.complete(table, lam)
    dense.assert_optimal(result, table)
    assert result.rank == 12


def test_exact_recovery_without_noise():
    whole = dense.planted(150, 120, rank=4, fraction=1, noise=0)
    table = np.where(np.random.default_rng(1).random(whole.shape) < 0.4, whole, np.nan)
    result = bg.complete(table, 1e-5)
    dense.assert_optimal(result, table)
    assert result.rank == 4
    np.testing.assert_allclose(result.to_dense(), whole, atol=1e-4)


@pytest.mark.parametrize("offsets", [False, 1e-5])
@pytest.mark.parametrize("seed", [*range(8), 89, 93])
def test_a_lambda_too_small_for_float32_still_interpolates(seed, offsets):
    table = dense.planted(9, 7, rank=2, seed=seed)
    with pytest.warns(bg.ConvergenceWarning):
        result = bg.complete(table, 1e-50, max_iter=80, offsets=offsets)
    assert np.nanmax(np.abs(result.to_dense() - table)) < 1e-6
