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


@pytest.mark.parametrize("lam", [1, 1e-4])
@pytest.mark.parametrize(("m", "n", "share"), [(900, 800, 0.09), (300, 1500, 0.15)])
def test_exact_recovery_keeps_the_rank_low(m, n, share, lam):
    shape = {"m": m, "n": n, "rank": 6, "noise": 0}
    table, truth = dense.planted(**shape, share=share), dense.planted(**shape, share=1)
    result = bg.complete(table, lam, max_iter=40)
    dense.assert_optimal(result, table)
    assert max(record.rank for record in result.history) <= 3 * 6
    assert np.linalg.norm(result.to_dense() - truth) < 0.05 * lam * np.linalg.norm(truth)


def test_weak_components_under_a_clear_gap_are_still_found():
    shape = {"m": 300, "n": 250, "noise": 0, "share": 1}
    truth = 1e3 * dense.planted(**shape, rank=2) + dense.planted(**shape, rank=3, seed=1)
    table = np.where(np.random.default_rng(2).random(truth.shape) < 0.3, truth, np.nan)
    result = bg.complete(table, 1e-2)
    dense.assert_optimal(result, table)
    assert result.rank == 5


@settings(max_examples=8, deadline=None, derandomize=True)
@given(seed=st.integers(0, 1000), lam=st.sampled_from([3e-2, 1e-2, 1e-3]))
def test_near_interpolation_is_solved_with_a_true_gap(seed, lam):
    table = dense.planted(70, 60, share=0.2, noise=0.5, seed=seed)
    dense.assert_optimal(bg.complete(table, lam), table)


@pytest.mark.parametrize("more", ["nothing", "offsets", "weights", "prior"])
def test_the_augmented_lagrangian_keeps_the_optimum(more):
    rows, cols, values = dense.triple(dense.planted(70, 60, share=0.2, noise=0.5))
    keywords = {
        "offsets": {"offsets": True},
        "weights": {"weights": np.random.default_rng(0).uniform(0.5, 2, len(values))},
        "prior": {"priors": (bg.Prior(counts=0.5), bg.Prior())},
    }.get(more, {})
    spy = mock.patch.object(
        AugmentedLagrangian, "swept", autospec=True, side_effect=AugmentedLagrangian.swept
    )
    with spy as swept:
        result = bg.complete((rows, cols, values), 0.02, tol=1e-6, **keywords)
    with mock.patch.dict(vars(HEURISTICS), lagrangian_patience=0):
        plain = bg.complete((rows, cols, values), 0.02, tol=1e-6, **keywords)
    assert swept.called
    assert result.converged
    assert result.objective == pytest.approx(plain.objective, rel=2e-6)


def test_the_bits_do_not_depend_on_the_threads():
    table = dense.planted(400, 300, share=0.1, noise=0.5)
    one, two = (bg.complete(table, 0.05, n_threads=threads) for threads in (1, 2))
    np.testing.assert_array_equal(one.to_dense(), two.to_dense())
