"""Loose bounds, uneven weights and large kernels."""

import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist, squareform
from sklearn.utils import estimator_checks

import bmglobal as bg
from bmglobal._linalg.graph import Graph
from bmglobal._semidefinite.positions.dense_stress import DenseStress


@pytest.mark.parametrize("dim", [2, None])
def test_true_but_loose_bounds_do_not_spoil_what_the_exact_pairs_fix(dim):
    rng = np.random.default_rng(1)
    points = rng.uniform(0, 10, (300, 2))
    points = points[(points[:, 0] < 3.5) | (np.abs(points[:, 1] - 5) > 1.8)]
    i, j = KDTree(points).query_pairs(2, output_type="ndarray").T
    d = np.linalg.norm(points[i] - points[j], axis=1)
    slack = np.where(rng.random(len(d)) < 0.33, 4, 1)
    result = bg.embed((i, j, d * np.nan), dim=dim, bounds=(d / slack, d * slack))
    np.testing.assert_allclose(pdist(result.positions), pdist(points), atol=1e-4)


def test_points_that_only_bounds_hold_may_need_another_dimension():
    points = np.random.default_rng(0).normal(size=(30, 3))
    points[:25, 2] = 0
    d, (_, j) = pdist(points), np.triu_indices(30, 1)
    slack = np.where(j < 25, 1, 1.07)
    result = bg.embed(d * np.nan, bounds=(d / slack, d * slack))
    assert (result.positions.shape[1], result.stress < 1e-5) == (3, True)


@pytest.mark.parametrize("seed", range(4))
def test_heavy_pairs_that_keep_to_their_bounds_do_not_slow_the_solve(seed):
    rng, (i, j) = np.random.default_rng(seed), np.triu_indices(14, 1)
    d = pdist(rng.normal(size=(14, 3))) * rng.lognormal(0, 0.3, len(i))
    lower = np.where(rng.random(len(i)) < 0.6, d * rng.random(len(i)) ** 2, np.nan)
    pairs, weights = (i, j, np.where(np.isnan(lower), d, np.nan)), np.fmin(lower, d) ** -2
    assert bg.embed(pairs, 0.1, bounds=(lower, None), weights=weights, max_iter=60).converged


def test_the_stress_by_products_is_that_of_its_definition():
    rng, (i, j) = np.random.default_rng(0), np.triu_indices(100, 1)
    is_kept = rng.random(len(i)) < 0.7
    i, j, X = i[is_kept].astype(np.int32), j[is_kept].astype(np.int32), rng.normal(size=(100, 4))
    d, w = rng.uniform(1, 3, (2, len(i)))
    lengths, gradient = np.linalg.norm(X[i] - X[j], axis=1), np.zeros_like(X)
    pulls = (w * (lengths - d) / lengths)[:, None] * (X[i] - X[j])
    np.add.at(gradient, i, pulls)
    np.add.at(gradient, j, -pulls)
    total, found = DenseStress(Graph(100, j, i, 1), d, w)(X + 1000)
    assert total == pytest.approx(w @ (lengths - d) ** 2)
    np.testing.assert_allclose(found, gradient, atol=1e-8)


def test_a_large_exact_kernel_with_repeated_points_gets_its_dimension():
    points = np.random.default_rng(0).normal(size=(200, 6))
    d = pdist(np.vstack([points, points[:20]]))
    result = bg.embed(d)
    assert result.positions.shape == (220, 6)
    np.testing.assert_allclose(pdist(result.positions), d, atol=1e-5)


def test_rounding_below_0_between_copies_is_0():
    D = squareform(pdist([[0, 0], [0, 0], [3, 0], [0, 4]]))
    D[0, 1] = D[1, 0] = -2e-7
    assert bg.embed(D, dim=2).max_error < 1e-6


@pytest.mark.filterwarnings("ignore")
def test_scikit_learn_s_check_of_frames_with_a_precomputed_kernel():
    estimator = bg.KernelEmbedding(lam=0.1)
    assert estimator_checks.check_set_output_transform_pandas("kernel", estimator) is None
