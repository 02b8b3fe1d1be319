"""What only large inputs do, made to happen on small ones."""

from unittest.mock import patch

import numpy as np
import pytest

import bmglobal as bg
from bmglobal._completion.solver.certificate import CompletionCertificate
from bmglobal._completion.solver.heuristics import HEURISTICS
from tests import dense

pytestmark = pytest.mark.usefixtures("bm_global")


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("shape", [(60, 50), (200, 150)])
@pytest.mark.parametrize(("tol", "precision"), [(1e-2, np.float32), (1e-6, np.float64)])
def test_a_loose_gap_is_proved_in_float32_and_is_still_true(seed, shape, tol, precision):
    table, chosen, choose = (
        dense.planted(*shape, noise=1, seed=seed),
        [],
        CompletionCertificate._precision,
    )

    def spy(certificate):
        chosen.append(choose(certificate))
        return chosen[-1]

    with (
        patch.dict(vars(HEURISTICS), single_precision_certificate_entries=1),
        patch.object(CompletionCertificate, "_precision", spy),
    ):
        result = bg.complete(table, 0.15 * dense.norm(table), tol=tol)
    assert {used for used, _ in chosen} == {precision}
    assert result.converged
    assert result.gap >= dense.assert_truthful(result, table)


@pytest.mark.parametrize(("lam", "noise"), [(3, 0.1), (30, 1), (8, 1)])
def test_one_step_for_each_row_reaches_the_optimum(lam, noise):
    table = dense.planted(150, 200, noise=noise)
    with patch.dict(vars(HEURISTICS), cheap_work=0, weak_coupling=np.inf):
        dense.assert_optimal(bg.complete(table, lam), table)


def test_a_tall_table_with_few_holes_takes_two_iterations():
    table = dense.planted(4000, 100, rank=10, fraction=0.7, noise=1)
    result = bg.complete(table, 70)
    dense.assert_optimal(result, table)
    assert (result.rank, len(result.history)) == (10, 2)
