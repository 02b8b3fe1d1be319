"""What only large inputs do, made to happen on small ones."""

from unittest.mock import patch

import numpy as np
import pytest

import bmglobal as bg
from bmglobal._completion.entries import observed
from bmglobal._completion.solver.certificate import CompletionCertificate
from bmglobal._completion.solver.heuristics import HEURISTICS
from bmglobal._linalg import compressed, transposition
from tests import dense


@pytest.mark.parametrize("keywords", [{}, {"offsets": True}, {"loss": bg.Huber(0.5)}])
@pytest.mark.parametrize("digits", [0, 3])
def test_saving_memory_changes_no_bit(keywords, digits):
    table = dense.planted(90, 70).round(digits)
    with patch.multiple(compressed, _LEAST_TILE=4, _LEAST_RUN=1):
        usual = bg.complete(table, 2, **keywords)
        with (
            patch.object(observed, "_COMPACT_FROM", 1),
            patch.object(transposition, "_MANY_ENTRIES", 1),
        ):
            assert (dense.entries(table)._values.dtype == np.float32) == (digits == 0)
            compact = bg.complete(table, 2, **keywords)
    assert (compact.to_dense() == usual.to_dense()).all()
    assert (compact.objective, compact.gap) == (usual.objective, usual.gap)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("shape", [(60, 50), (200, 150)])
@pytest.mark.parametrize(("tol", "precision"), [(1e-2, np.float32), (1e-6, np.float64)])
def test_a_loose_gap_is_proved_in_float32_and_is_still_true(seed, shape, tol, precision):
    table, chosen, choose = (
        dense.planted(*shape, noise=1, seed=seed),
        [],
        CompletionCertificate._precision,
    )

    def spy(certificate, model):
        chosen.append(choose(certificate, model))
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
    table = dense.planted(4000, 100, rank=10, share=0.7, noise=1)
    result = bg.complete(table, 70)
    dense.assert_optimal(result, table)
    assert (result.rank, len(result.history)) == (10, 2)
