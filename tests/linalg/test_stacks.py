"""The kernels for stacks of small problems, against a few lines of NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bmglobal._linalg.anderson import Anderson
from bmglobal._linalg.gaussian import conditioned
from bmglobal._linalg.thresholding import Thresholded

sizes, threads, seeds = st.integers(1, 12), st.integers(1, 2), st.integers(0, 999)


@pytest.mark.usefixtures("instruction_set")
@given(sizes, sizes, st.sampled_from([1e-9, 0.5, 2, 99]), threads, seeds)
def test_thresholding(m, n, threshold, threads, seed):
    """The stack has 0, equal singular values, a rank of 1 with an empty row, and a usual matrix."""
    stack = np.random.default_rng(seed).normal(size=(4, m, n))
    stack[:3] = 0 * stack[0], 3 * np.eye(m, n), np.outer(np.arange(m), stack[2, 0])
    U, s, Vt = np.linalg.svd(stack, full_matrices=False)
    expected = U * (s - threshold).clip(0)[:, None] @ Vt
    found = Thresholded(stack, threshold, 1e-10, threads)
    np.testing.assert_allclose(found.matrices, expected, atol=1e-9)
    last = found.low_rank(3)
    np.testing.assert_allclose(last.U * last.s @ last.V.T, expected[3], atol=1e-9)


@given(sizes, sizes, threads, seeds)
def test_conditional_means_and_covariances(m, n, threads, seed):
    rng = np.random.default_rng(seed)
    roots, values = rng.normal(size=(2, n, n + 3)), rng.normal(size=(2, m, n))
    covariances, is_hole = roots @ roots.swapaxes(1, 2), rng.random(values.shape) < 0.4
    filled, spreads = conditioned(values, is_hole, np.linalg.inv(covariances), threads)
    for k, C in enumerate(covariances):
        total = np.zeros((n, n))
        for row, seen, found in zip(values[k], ~is_hole[k], filled[k], strict=True):
            regression = C[:, seen] @ np.linalg.inv(C[seen][:, seen])
            np.testing.assert_allclose(found, regression @ row[seen], atol=1e-8)
            total += C - regression @ C[seen]
        np.testing.assert_allclose(spreads[k], total, atol=1e-8)


def test_anderson_solves_a_linear_iteration_in_a_step_for_each_unknown():
    rng = np.random.default_rng(0)
    rates, solution = np.array([0.9, 0.5, 0.1, 0.02]), rng.normal(size=(3, 4))
    point, anderson = np.zeros((3, 4)), Anderson((3, 4), memory=5, threads=2)
    for _ in range(7):
        residual = rates * (solution - point)
        point = anderson.next_point(point, residual, (residual**2).sum(axis=1))
    np.testing.assert_allclose(point, solution, atol=1e-4)
