"""A second solver, which shows all that a new method must write, and where it is plugged in."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bmglobal as bg
from bmglobal._completion.solver import choice
from bmglobal._completion.solver.certificate import Candidate, CompletionCertificate, GapTerms
from bmglobal._completion.solver.gradient import gradient_of
from bmglobal._completion.solver.interface import CompletionSolver, WarmStart
from bmglobal._core.solver import Report
from bmglobal._linalg.lowrank import LowRank
from bmglobal._linalg.sparse import COLUMNS, ROWS
from tests import dense

pytestmark = pytest.mark.usefixtures("bm_global")

TABLE = dense.planted(14, 10, rank=2, fraction=0.8, noise=0.5)


class ProximalGradient(CompletionSolver):
    """Soft-threshold a dense matrix after each gradient step, and then improve any offsets."""

    def __init__(self, problem, start, control):
        super().__init__(problem, start, control)
        self._certificate = CompletionCertificate(problem, np.random.default_rng(0))
        self._move_to(start.estimate)

    def iterate(self):
        while True:
            for _ in range(5):
                self._move_to(self._with_better_offsets(self._proximal_step()))
            if self.control.should_stop(self):
                return

    def current(self):
        return WarmStart(self.problem.with_empty_offsets_filled(self._candidate.estimate))

    def report(self):
        problem, terms = self.problem, self._candidate.terms
        gap = terms.gap(problem.lam, np.linalg.norm(self._G, 2))
        objective = terms.objective(problem.lam) + problem.constant
        rank = self._candidate.estimate.X.rank
        return Report(objective, rank, gap, ready_to_certify=gap <= self.control.settings.tol)

    def gap_bounds(self, rounds, deadline):
        return self._certificate.gap_bounds(self._candidate, rounds, deadline)

    def _move_to(self, estimate):
        R = self.problem.residual(estimate)
        estimate = estimate.with_free_terms_fitted(R)
        gradient, X = gradient_of(R, estimate.priors), estimate.X
        self._G = gradient.times(np.eye(gradient.shape[COLUMNS]))
        self._step_size = 1 / gradient.lipschitz_constant()
        terms = GapTerms.of(estimate, R, own_slopes=-np.diag(X.U.T @ self._G @ X.V))
        self._candidate = Candidate(estimate, terms, directions=X.U[:, :0])

    def _proximal_step(self):
        estimate = self._candidate.estimate
        X = estimate.X.U * estimate.X.s @ estimate.X.V.T
        U, s, Vt = np.linalg.svd(X - self._step_size * self._G, full_matrices=False)
        s -= self._step_size * self.problem.lam
        return replace(estimate, X=LowRank(U, s, Vt.T).truncated(np.count_nonzero(s > 0)))

    def _with_better_offsets(self, estimate):
        lam = self.problem.lam
        for side in (ROWS, COLUMNS) if estimate.effects.width else ():
            R = self.problem.residual(estimate)
            columns, constant = estimate.effects.as_columns(side, lam)
            slope = np.outer(R.matrix().sums(side), constant) + lam * columns
            curvature = np.outer(R.curvatures().sums(side), constant**2) + lam
            effects = estimate.effects.with_columns(side, columns - slope / curvature, lam)
            estimate = replace(estimate, effects=effects)
        return estimate


def by_proximal_gradient(function, *arguments, **keywords):
    """Call a public function while `solver_for` returns the new solver, and BM-Global fails."""
    with pytest.MonkeyPatch.context() as patch:
        patch.delattr(choice.BmGlobal, "start")
        patch.setattr(choice, "BmGlobal", ProximalGradient)
        return function(*arguments, **keywords)


def assert_same_optimum(found, expected):
    assert found.converged
    assert found.objective == pytest.approx(expected.objective, rel=found.tol)
    np.testing.assert_allclose(found.to_dense(), expected.to_dense(), atol=0.01)


@pytest.mark.parametrize(
    "model",
    [{}, {"offsets": True, "loss": bg.Huber(0.5)}, {"priors": (bg.Prior(0.5), bg.Prior(smooth=1))}],
    ids=["plain", "offsets and Huber", "priors"],
)
def test_a_given_lambda(model):
    found = by_proximal_gradient(bg.complete, TABLE, 1, tol=1e-6, **model)
    assert_same_optimum(found, bg.complete(TABLE, 1, tol=1e-8, **model))


def test_a_path():
    path = by_proximal_gradient(bg.complete_path, TABLE, tol=1e-6)
    for found, expected in zip(path, bg.complete_path(TABLE, tol=1e-8), strict=True):
        dense.assert_optimal(found, TABLE)
        assert_same_optimum(found, expected)


def test_a_lambda_that_held_out_entries_choose():
    found = by_proximal_gradient(bg.complete, TABLE, "auto", standardize=False, tol=1e-5)
    model = {"offsets": found.offsets, "priors": found.priors, "clip": found.clip}
    assert found.rank > 0
    assert_same_optimum(found, bg.complete(TABLE, found.lam, tol=1e-8, **model))


def test_a_treatment_effect():
    outcomes = dense.planted(10, 8, rank=2, fraction=1)
    unit, year = np.indices(outcomes.shape).reshape(2, -1)
    is_treated = (unit < 3) & (year > 5)
    columns = {"unit": unit, "time": year, "outcome": outcomes.ravel() + 3 * is_treated}
    panel = pd.DataFrame(columns | {"treated": is_treated})
    keywords = {name: name for name in panel} | {"lam": 1, "inference": "jackknife", "tol": 1e-6}
    found = by_proximal_gradient(bg.treatment_effect, panel, **keywords)
    expected = bg.treatment_effect(panel, **keywords)
    assert_same_optimum(found.fit, expected.fit)
    assert (found.att, found.stderr) == pytest.approx((expected.att, expected.stderr), abs=1e-3)
