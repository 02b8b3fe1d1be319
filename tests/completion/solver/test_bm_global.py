"""What BM-Global does between its steps: when it evaluates afresh, and what it takes back."""

from dataclasses import replace

import numpy as np
import pytest

import bmglobal as bg
from bmglobal._completion.solver.bm_global import BmGlobal
from bmglobal._completion.solver.bm_phase import BmPhase
from tests import dense

pytestmark = pytest.mark.usefixtures("bm_global")


@pytest.mark.filterwarnings("ignore::bmglobal.ConvergenceWarning")
@pytest.mark.parametrize(
    ("gap", "is_outdated", "is_carried_over", "precision"),
    [
        (1.0, False, True, np.float32),
        (1.0, True, False, np.float32),
        (1e-4, False, False, np.float32),
        (0.0, False, False, np.float64),
    ],
)
def test_the_residual_is_reused_only_while_that_is_accurate_enough(
    monkeypatch, gap, is_outdated, is_carried_over, precision
):
    improve, evaluate, seen = BmPhase.improve, BmGlobal.evaluate, []

    def spy(solver, x):
        iterate = evaluate(solver, x)
        fresh = solver.problem.residual(iterate.candidate.estimate)
        assert iterate.R.total_loss() == pytest.approx(fresh.total_loss(), rel=1e-6)
        seen.append((iterate.R.loss_terms().is_approximate, iterate.R.precision))
        return iterate

    monkeypatch.setattr(BmGlobal, "evaluate", spy)
    last_gap = property(lambda solver: gap, lambda solver, value: None)
    monkeypatch.setattr(BmGlobal, "_last_gap", last_gap, raising=False)
    if is_outdated:
        monkeypatch.setattr(BmPhase, "improve", lambda *given: (improve(*given)[0], None))
    bg.complete(dense.planted(200, 150, noise=1), 20, max_iter=2, tol=1e-12)
    assert seen == [(is_carried_over, precision)] * 2


@pytest.mark.parametrize("factor", [1e6, 1e30, np.nan])
@pytest.mark.parametrize("iteration", [1, 3])
def test_an_iteration_whose_loss_blows_up_is_taken_back(monkeypatch, iteration, factor):
    improve, received = BmPhase.improve, []

    def faulty(phase, lifted, *rest):
        received.append(lifted.nuclear_norm)
        estimate, R = improve(phase, lifted, *rest)
        if len(received) != iteration:
            return estimate, R
        return replace(estimate, X=replace(estimate.X, s=factor * estimate.X.s)), None

    monkeypatch.setattr(BmPhase, "improve", faulty)
    table = dense.planted(60, 50, noise=1)
    dense.assert_optimal(bg.complete(table, 3), table)
    # Sweeps might recover even from garbage, so check too that no step began from it.
    assert len(received) > iteration
    assert np.max(received) < 10 * received[-1]
