"""Conjugate gradients against LAPACK."""

from itertools import islice

import numpy as np
import pytest

from bmglobal._linalg.blocks import column_dots
from bmglobal._linalg.conjugate_gradients import conjugate_gradients

RNG = np.random.default_rng(0)
ROOT, RIGHT = RNG.normal(size=(8, 30)), RNG.normal(size=(8, 3))
A = ROOT @ ROOT.T


def after(steps, matrix, right, precondition=np.copy, **options):
    """Return the last state, and the number of steps that were taken."""
    states = conjugate_gradients(lambda x: matrix @ x, right.copy(), precondition, **options)
    *earlier, last = islice(states, steps + 1)
    return last, len(earlier)


@pytest.mark.parametrize("precondition", [np.copy, lambda r: r / np.diag(A)], ids=["none", "diag"])
def test_n_steps_solve_n_equations(precondition):
    state, _ = after(8, A, RIGHT[:, 0], precondition)
    np.testing.assert_allclose(state.solution, np.linalg.solve(A, RIGHT[:, 0]), atol=1e-10)


def test_an_exact_preconditioner_needs_one_step():
    state, _ = after(1, A, RIGHT, lambda r: np.linalg.solve(A, r))
    np.testing.assert_allclose(state.solution, np.linalg.solve(A, RIGHT), atol=1e-12)


@pytest.mark.parametrize("steps", [0, 1, 3])
def test_each_state_holds_the_remainder_and_its_size(steps):
    state, _ = after(steps, A, RIGHT, lambda r: r / 2)
    np.testing.assert_allclose(state.remainder, RIGHT - A @ state.solution, atol=1e-12)
    assert state.size == pytest.approx(np.sum(state.remainder**2) / 2)


def test_each_column_can_be_a_system_of_its_own():
    right = RIGHT * [1, 1e6, 0]
    early, _ = after(2, A, right, inner=column_dots)
    np.testing.assert_allclose(early.solution[:, 0], after(2, A, right[:, 0])[0].solution)
    state, _ = after(8, A, right, inner=column_dots)
    np.testing.assert_allclose(state.solution, np.linalg.solve(A, right), rtol=1e-7)


def test_the_steps_end_where_the_curvature_is_too_small():
    indefinite, flat, right = np.diag([2.0, -1.0]), np.diag([1.0, 1e-12]), np.ones(2)
    state, steps = after(9, indefinite, right)
    assert steps == 1
    assert state.direction @ indefinite @ state.direction < 0
    assert after(9, flat, right, least_curvature=lambda d: 1e-9 * (d @ d))[1] == 1
    assert after(9, A, np.zeros(8))[1] == 0
