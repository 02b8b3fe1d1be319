"""polyMF-SS and its subspace search, against the C library, a grid search and dense NumPy."""

import ctypes
import itertools
import math
import platform

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from bmglobal._reference.completion import polymf
from bmglobal._reference.completion.subspace_search import Biquadratic, subspace_search
from tests import dense


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="needs the GNU C library")
def test_the_random_numbers_are_those_of_the_c_library():
    library = ctypes.CDLL(None)
    library.srandom(1)
    expected = [library.random() for _ in range(1000)]
    assert list(itertools.islice(polymf.glibc_random(), 1000)) == expected


def least_value(f):
    """Search a grid of β over the whole line, and refine it. For each β, f is a parabola in α."""
    low, high = -1.57, 1.57
    for _ in range(3):
        angles, spacing = np.linspace(low, high, 2001, retstep=True)
        beta = np.tan(angles)
        at_zero, at_one, at_minus_one = (f.value(alpha, beta) for alpha in (0, 1, -1))
        slope = (at_one - at_minus_one) / 2
        curvature = at_one + at_minus_one - 2 * at_zero
        values = at_zero - slope**2 / (2 * curvature)
        best = angles[values.argmin()]
        low, high = best - spacing, best + spacing
    return values.min()


@given(
    seed=st.integers(0, 2**32),
    entries=st.integers(1, 6),
    lam=st.sampled_from([0.05, 1, 20]),
    length=st.sampled_from([0.1, 1, 10]),
)
def test_the_search_finds_the_global_minimum(seed, entries, lam, length):
    errors, a, b, u, v = np.random.default_rng(seed).normal(size=(5, entries))
    u *= length

    def objective(alpha, beta):
        left, right = a + alpha * u, b + beta * v
        return np.sum((errors + left * right) ** 2 + lam * (left**2 + right**2)) / 2

    residual = errors + a * b
    f = Biquadratic(
        A=(u * v) @ (u * v),
        B=(u * v) @ (u * b),
        C=(u * v) @ (a * v),
        D=(u * v) @ (residual + a * b),
        E=(u * b) @ (u * b) + lam * u @ u,
        F=(a * v) @ (a * v) + lam * v @ v,
        G=(u * b) @ residual + lam * a @ u,
        K=(a * v) @ residual + lam * b @ v,
    )
    change = objective(*subspace_search(f, 0.0)) - objective(0, 0)
    assert change == pytest.approx(least_value(f), abs=1e-8)


@given(*[st.sampled_from([0, 0.01, -0.3, 0.9, -1.2, 2, -7])] * 3)
@example(-7, 0, 0)
@example(2, 0, 0)
@example(-7, 0, 0.9)
@example(2, 0.9, 0)
def test_the_search_on_the_normal_form_and_its_hard_case(r, c, d):
    f = Biquadratic(A=1, B=0, C=0, D=r, E=1, F=1, G=c - d, K=c + d)
    assert f.value(*subspace_search(f, 0.0)) == pytest.approx(least_value(f), abs=1e-8)


def test_a_negligible_leading_coefficient_gives_the_coordinate_steps_of_the_release():
    f = Biquadratic(A=0, B=1, C=1, D=1, E=2, F=5, G=2, K=4)
    assert subspace_search(f, previous_beta=2) == (-8 / 4, -6 / 3)
    assert subspace_search(f._replace(E=1e-18), previous_beta=2) == (0, -4 / 5)
    assert subspace_search(f._replace(F=1e-18), previous_beta=2) == (-8 / 4, 0)


@pytest.mark.parametrize("change", [{"B": 1}, {"C": 2}, {"G": 1e200}, {"D": math.nan}], ids=str)
def test_a_search_that_fails_takes_no_step(change):
    f = Biquadratic(A=1, B=0, C=0, D=1, E=1, F=1, G=1, K=2)
    assert subspace_search(f._replace(**change), 0.0) == (0, 0)


@pytest.mark.parametrize("careful", [False, True])
def test_only_a_careful_run_refuses_an_uphill_step(monkeypatch, careful):
    monkeypatch.setattr(polymf, "subspace_search", lambda f, previous_beta: (50.0, 50.0))
    table, lam = dense.planted(20, 30, rank=3, noise=1), 2
    rng = np.random.default_rng(0)
    W, H = rng.normal(size=(20, 3)), rng.normal(size=(30, 3))
    R, _ = dense.residual(table, W, H, np.float64)
    solver = polymf.PolyMF(R, W, H, lam, careful)
    solver.epoch()
    before = solver.objective
    solver.epoch()
    assert (solver.objective < before) == careful

    W, H = solver.factors()
    errors = (W @ H.T - table)[~np.isnan(table)]
    np.testing.assert_allclose(R.values(), errors, atol=1e-12 * np.abs(errors).max())
    penalty = lam * (np.sum(W**2) + np.sum(H**2))
    assert solver.objective == pytest.approx((errors @ errors + penalty) / 2)


def test_one_gain_does_not_count_towards_the_largest(monkeypatch):
    """No recording depends on this habit of the release, so the gains are scripted."""
    # In the first epoch, 1e6 makes the next gain small. In the second, it is the one left out.
    gains = [1, 1e6, 1, 1, 1e6, 1, 1, 1, 1, 1e6, 1]
    monkeypatch.setattr(polymf.RankOneResidual, "alternate", lambda *_: gains.pop(0))
    W, H = np.ones((4, 1)), np.ones((5, 1))
    R, _ = dense.residual(np.ones((4, 5)), W, H, np.float64)
    solver = polymf.PolyMF(R, W, H, lam=1)
    for remaining in 8, 3, 0:
        solver.epoch()
        assert len(gains) == remaining
