"""Algorithm 1 and its shared parts, against dense LAPACK."""

import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bmglobal as bg
from bmglobal._core.algorithm import bm_global
from bmglobal._core.certificate import final_gap, try_to_certify
from bmglobal._core.deadline import Deadline
from bmglobal._core.subspace import RestrictedGradient, proximal_step
from bmglobal._linalg.lowrank import LowRank


def misfit(W, H):
    errors = W @ H.T - np.diag([3.0, 2, 0.5])
    return (errors**2).sum() / 2, errors


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        (bg.complete, (np.eye(3), 0.1)),
        (bg.embed, ([3, 4, 5], 0.1)),
        (bg.conform, ([3, 4, 5],)),
        (bg.solve_qsdp, ([np.eye(2)], [1], np.eye(2) / 10)),
        (bg.minimize, (misfit, (3, 3), 1)),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
@pytest.mark.usefixtures("bm_global")
def test_every_iteration_of_a_fast_method_is_one_of_algorithm_1(function, arguments):
    depths = []

    def count_frames(record):
        frame, depth = sys._getframe(), 0
        while frame := frame.f_back:
            depth += frame.f_code is bm_global.__code__
        depths.append(depth)

    result = function(*arguments, callback=count_frames)
    assert depths == [1] * len(result.history) != []


@given(st.integers(2, 9), st.integers(0, 2), st.floats(0.1, 3), st.booleans(), st.integers(0, 99))
def test_on_the_whole_space_the_step_is_the_exact_proximal_step(size, rank, step_size, psd, seed):
    rng = np.random.default_rng(seed)
    W, H, G = *rng.normal(size=(2, size, rank)), rng.normal(size=(size, size))
    X = LowRank.from_factors(W, W if psd else H)
    P = np.linalg.qr(X.U, mode="complete")[0][:, rank:]
    basis, dense = np.hstack([X.U, P]), (X.U * X.s) @ X.V.T
    if psd:
        G += G.T
        gradient = RestrictedGradient.symmetric(LowRank(X.U, X.s, X.U), P, -G @ basis)
        values, vectors = np.linalg.eigh(dense - step_size * G)
        expected = vectors * (values - step_size).clip(0) @ vectors.T
        assert gradient.norm_estimate == pytest.approx(-np.linalg.eigvalsh(G)[0])
    else:
        gradient = RestrictedGradient.of(X, P, -G.T @ basis)
        left, values, right = np.linalg.svd(dense - step_size * G)
        expected = left * (values - step_size).clip(0) @ right
        assert gradient.norm_estimate == pytest.approx(np.linalg.norm(G, 2))
        error = np.linalg.norm(G.T @ X.U + X.V, 2) if rank else 0
        assert gradient.stationarity_error(1.0) == pytest.approx(error)
    step = proximal_step(X.s, gradient.slopes, step_size, 1.0, max_rank=size, noise=0, psd=psd)
    right_basis = np.hstack([gradient.X.V, gradient.Q])
    found = (basis @ step.left * step.s) @ (right_basis @ step.right).T
    np.testing.assert_allclose(found, expected, atol=1e-6)


class Scripted:
    """A solver whose bounds on the gap are given."""

    def __init__(self, *bounds):
        self.bounds = iter(bounds)

    def gap_bounds(self, rounds, deadline):
        return self.bounds


def test_only_an_upper_bound_is_ever_reported():
    undecided = (0.5, 9), (0.6, 1.5)
    assert try_to_certify(Scripted(*undecided), 1, 0, Deadline()) is None
    assert final_gap(Scripted(*undecided), 1, Deadline()) == 1.5
    assert try_to_certify(Scripted(*undecided, (0.7, 0.75), (0.7, 0.7)), 1, 0, Deadline()) == 0.75
    assert final_gap(Scripted(*undecided), 1, Deadline(at=0)) == 9
