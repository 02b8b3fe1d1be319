"""A second kind of entries, in dense NumPy, which shows all that a new kind must write.

Every cell counts: f = ½ Σ C ∘ (X - M)². An unlisted cell has the target 0 and a small weight.
"""

from types import SimpleNamespace
from unittest import mock

import cvxpy as cp
import numpy as np
import pytest

import bmglobal as bg
from bmglobal._completion.entries.interface import Entries, LossTerms, Residual
from bmglobal._completion.model.effects import Effects, RidgeOffsets
from bmglobal._completion.model.free_offsets import FreeOffsets
from bmglobal._completion.model.losses import SquaredLoss
from bmglobal._completion.model.priors.both_axes import Priors
from bmglobal._completion.model.problem import CompletionProblem
from bmglobal._completion.prepare import prepared
from bmglobal._completion.solver.bm_global import BmGlobal
from bmglobal._completion.solver.heuristics import HEURISTICS
from bmglobal._completion.solver.interface import WarmStart
from bmglobal._core.control import RunControl
from bmglobal._core.settings import checked_settings
from bmglobal._core.subspace import RestrictedGradient
from bmglobal._linalg.sparse import COLUMNS, ROWS
from tests import dense

TABLE = dense.planted(9, 12, rank=2, noise=0.5) / 3
UNLISTED_WEIGHT, LAM = 0.1, 0.3


class EveryCell(Entries):
    def __init__(self, table):
        self.M, self.C = np.nan_to_num(table), np.where(np.isnan(table), UNLISTED_WEIGHT, 1.0)
        super().__init__(dense.entries(self.M).pattern)

    def residual(self, loss, W, H, coefficients, precision=np.float64, damping=1.0):
        return DenseResidual(self, self.C * (W @ H.T - self.M), precision)


class DenseMatrix:
    """This serves as `Products` and as `Curvatures`."""

    def __init__(self, A):
        self.A = A

    def on(self, side):
        return self.A if side == ROWS else self.A.T

    def times_on(self, side, block):
        return (self.on(side) @ block).astype(block.dtype)

    def gram_times(self, block):
        return self.times_on(ROWS, self.times_on(COLUMNS, block))

    def sums(self, side):
        return self.on(side).sum(axis=1)

    def largest(self):
        return self.A.max()

    def dense(self):
        return self.A


class DenseResidual(Residual):
    def __init__(self, entries, R, precision):
        self.entries, self.R, self.C, self.precision = entries, R, entries.C, precision

    def total_loss(self):
        return np.sum(self.R**2 / self.C) / 2

    def loss_terms(self):
        f, norm, scale = self.total_loss(), np.linalg.norm(self.R), np.abs(self.entries.M).max()
        return LossTerms(f, f, 0.0, lambda t: (1 - t) ** 2 * f, norm, scale)

    def matrix(self):
        return DenseMatrix(self.R)

    def restricted(self, X, P):
        return RestrictedGradient.of(X, P, -self.R.T @ np.hstack([X.U, P]))

    def curvatures(self):
        return DenseMatrix(self.C)

    def change_along(self, left, right):
        step = left @ right.T
        change = self.C * step
        return SimpleNamespace(
            squares=np.vdot(step, change),
            times_on=DenseMatrix(change).times_on,
            apply=lambda length: np.add(self.R, length * change, out=self.R),
        )

    def sweeps(self, X, offset_columns):
        return ExactSweeps(self, X)

    def expansion(self, factors):
        return DenseExpansion(self.R, self.C, factors)

    def fit_constant(self):
        constant = -self.R.sum() / self.C.sum()
        self.R += constant * self.C
        return constant

    def fit_offsets(self):
        R, C = self.R, self.C
        normal = np.block([[np.diag(C.sum(axis=1)), C], [C.T, np.diag(C.sum(axis=0))]])
        both = np.linalg.lstsq(normal, -np.append(R.sum(axis=1), R.sum(axis=0)), rcond=1e-10)[0]
        rows, cols = np.split(both, [len(R)])
        R += C * (rows[:, None] + cols)
        return rows, cols

    def sums_vanish(self):
        return all(np.abs(self.R.sum(axis)).max() < 1e-10 for axis in (0, 1))


class ExactSweeps:
    """Each row's ridge regression is solved exactly, so the number of CG steps is ignored."""

    def __init__(self, residual, X):
        self.residual, self.both, self.rank = residual, list(X.factors()), X.rank

    def half_sweep(self, side, offsets, lam, relaxation, steps):
        R, C = self.residual.matrix().on(side), self.residual.curvatures().on(side)
        (columns, constants), other = offsets, self.both[1 - side]
        own = np.hstack([self.both[side], columns])
        opposite = np.hstack([other, np.tile(constants, (len(other), 1))])
        hessians = (C[:, None] * opposite.T) @ opposite + lam * np.eye(own.shape[1])
        gradients = R @ opposite + lam * own
        move = -relaxation * np.linalg.solve(hessians, gradients[..., None])[..., 0]
        R += C * (move @ opposite.T)
        self.both[side], columns = np.hsplit(own + move, [self.rank])
        return columns

    def factors(self):
        return tuple(self.both)


class DenseExpansion:
    def __init__(self, R, C, factors):
        self.R, self.C, self.dtype = R, C, factors.dtype
        self.W, self.H = W, H = np.split(factors, [len(R)])
        self.gradient, self.diagonal = self._stacked(R, W, H), self._stacked(C, W**2, H**2)

    def hessian_times(self, move):
        dW, dH = np.split(move, [len(self.R)])
        change = self.C * (dW @ self.H.T + self.W @ dH.T)
        return self._stacked(change, self.W, self.H) + self._stacked(self.R, dW, dH)

    def along_line(self, move):
        dW, dH = np.split(move, [len(self.R)])
        A, B, C = dW @ self.H.T + self.W @ dH.T, dW @ dH.T, self.C
        return np.sum([self.R * B + C * A**2 / 2, C * A * B, C * B**2 / 2], axis=(1, 2))

    def _stacked(self, A, W, H):
        return np.vstack([A @ H, A.T @ W], dtype=self.dtype)


def loss_in_cvxpy(values):
    entries = EveryCell(TABLE)
    return cp.sum(cp.multiply(entries.C, cp.square(values - entries.M))) / 2


def minimum(objective):
    return cp.Problem(cp.Minimize(objective)).solve("CLARABEL")


@pytest.fixture(params=["sweeps", "Newton"], autouse=True)
def either_step(request):
    """So easy a problem would never call for Newton's step by itself."""
    changes = {"newton_effort": 0} if request.param == "Newton" else {}
    with mock.patch.dict(vars(HEURISTICS), changes):
        yield


@pytest.mark.usefixtures("either_bound")
@pytest.mark.parametrize("offsets", ["none", "ridge", "free"])
def test_bm_global_reaches_the_optimum(offsets):
    entries, loss, (m, n) = EveryCell(TABLE), SquaredLoss(), TABLE.shape
    zeros = 0.0, np.zeros(m), np.zeros(n)
    effects = {
        "none": Effects((m, n)),
        "ridge": RidgeOffsets((m, n), *zeros, ridge=1.0),
        "free": FreeOffsets((m, n), *zeros),
    }[offsets].fitted_alone(entries, loss)
    problem = CompletionProblem(entries, loss, effects, Priors(), lam=LAM)
    control = RunControl(checked_settings(tol=1e-7))
    outcome = BmGlobal(problem, WarmStart(problem.zero), control).run().outcome

    X, mean, a, b = cp.Variable((m, n)), cp.Variable(), cp.Variable((m, 1)), cp.Variable((1, n))
    values = X if offsets == "none" else X + mean + a @ np.ones((1, n)) + np.ones((m, 1)) @ b
    ridge = (cp.sum_squares(a) + cp.sum_squares(b)) / 2 if offsets == "ridge" else 0
    optimum = minimum(loss_in_cvxpy(values) + ridge + LAM * cp.normNuc(X))
    assert outcome.status == "optimal"
    assert outcome.objective == pytest.approx(optimum, rel=1e-6)


def test_complete_takes_the_new_kind_from_one_place(monkeypatch):
    def every_cell(listed):
        table = np.full(listed.shape, np.nan)
        table[listed.cells] = listed.values
        return EveryCell(table)

    monkeypatch.setattr(prepared, "ObservedEntries", every_cell)
    result, X = bg.complete(TABLE, LAM, tol=1e-7), cp.Variable(TABLE.shape)
    assert result.objective == pytest.approx(minimum(loss_in_cvxpy(X) + LAM * cp.normNuc(X)))
    np.testing.assert_allclose(result.to_dense(), X.value, atol=1e-3)
    with pytest.raises(NotImplementedError, match="only the listed cells"):
        bg.complete(TABLE + 2, LAM, offsets=True)
