"""The parts from which a completion is put together, each against its definition."""

import numpy as np
import pytest
import scipy.optimize
from hypothesis import given
from hypothesis import strategies as st

from bmglobal._completion.entries.working_residual import WorkingResidual
from bmglobal._completion.model.effects import RidgeOffsets
from bmglobal._completion.model.estimate import FactoredModel
from bmglobal._completion.model.losses import NAMED_LOSSES, SquaredLoss
from bmglobal._completion.model.priors.both_axes import Priors
from bmglobal._linalg.sparse import COLUMNS, ROWS
from bmglobal._validation.observations import observe
from tests import dense


@pytest.mark.parametrize("name", NAMED_LOSSES)
@given(x=st.floats(-4, 4), label=st.sampled_from([0.0, 1.0]), t=st.floats(0.05, 1))
def test_a_loss_agrees_with_finite_differences_and_with_its_conjugate(name, x, label, t):
    loss, x = NAMED_LOSSES[name](), np.array([x])
    m = loss.encoded(observe([[label]], "data"), "data").values
    value, z = loss.value(x, m)[0], loss.derivative(x, m)
    difference = (loss.value(x + 1e-6, m) - loss.value(x - 1e-6, m)) / 2e-6
    assert z == pytest.approx(difference, abs=1e-5)

    local, safe = loss.curvatures(x, m, z)
    one_sided = [(loss.derivative(x + h, m) - z) / h for h in (1e-6, -1e-6)]
    assert min(one_sided) - 1e-3 <= local <= max(one_sided) + 1e-3
    assert safe >= local - 1e-9

    def negated(point):
        return loss.value(np.array([point]), m)[0] - t * z[0] * point

    conjugate = -scipy.optimize.minimize_scalar(negated, bounds=(-30, 10), method="bounded").fun
    gap = loss.fenchel_gap(x, m, z, np.sum, value)(t)
    assert gap == pytest.approx(value + conjugate - t * z[0] * x[0], abs=1e-4)


@given(st.integers(0, 3), st.floats(0.1, 10), st.integers(0, 99))
def test_offsets_keep_their_values_and_their_penalty_in_every_form(rank, lam, seed):
    rng = np.random.default_rng(seed)
    W, H = rng.normal(size=(6, rank)), rng.normal(size=(5, rank))
    a, b = rng.normal(size=6), rng.normal(size=5)
    offsets = RidgeOffsets((6, 5), 0.5, a, b, ridge=3.0)

    def values_and_penalty(W, H, offsets):
        left, right = offsets.augmented(W, H)
        return left @ right.T, offsets.penalty() + lam * (np.vdot(W, W) + np.vdot(H, H)) / 2

    values, penalty = values_and_penalty(W, H, offsets)
    assert np.allclose(values, W @ H.T + 0.5 + a[:, None] + b)
    moved = FactoredModel(W, H, offsets, Priors()).rebalanced(lam)
    same_values, lower_penalty = values_and_penalty(moved.W, moved.H, moved.effects)
    assert np.allclose(same_values, values)
    assert lower_penalty < penalty

    (rows, constant), (cols, _) = (offsets.as_columns(side, lam) for side in (ROWS, COLUMNS))
    assert np.allclose(rows @ constant, a)
    assert lam * (np.vdot(rows, rows) + np.vdot(cols, cols)) / 2 == pytest.approx(offsets.penalty())


def test_the_residual_is_reused_only_while_that_is_accurate_enough():
    table = dense.planted(200, 150)
    working, calls = WorkingResidual(dense.entries(table), SquaredLoss()), []

    def zero():
        calls.append(1)
        return np.zeros((200, 0)), np.zeros((150, 0)), np.zeros(0)

    def update(accuracy):
        before, R = len(calls), working.update(zero, accuracy, damping=1.0)
        assert R.total_loss() == pytest.approx(np.nansum(table**2) / 2, rel=1e-6)
        assert R.loss_terms().is_approximate == (len(calls) == before)
        return "fresh" if len(calls) > before else "reused", R.precision

    assert update(1.0) == ("fresh", np.float32)
    assert update(1.0) == ("reused", np.float32)
    working.current.mark_outdated()
    assert update(1.0) == ("fresh", np.float32)
    assert update(1e-4) == ("fresh", np.float32)
    assert update(0.0) == ("fresh", np.float64)
