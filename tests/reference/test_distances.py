"""The reference method for distances, as users meet it. parity/ holds it to the release."""

import numpy as np
import pytest

import bmglobal as bg
from tests import dense_psd

PAIRS = dense_psd.sample(40, 0.3, dimension=5)


@pytest.mark.parametrize("lam", [3.0, -1.0])
def test_it_reaches_the_optimum(lam):
    result = bg.embed(PAIRS, lam, method="reference", max_iter=None)
    dense_psd.assert_optimal(result, PAIRS)
    assert result.objective == pytest.approx(bg.embed(PAIRS, lam).objective, rel=1e-6)


def test_the_rank_grows_only_when_asked():
    low = bg.ReferenceOptions(warm_rank=2)
    with pytest.warns(bg.ConvergenceWarning, match="grow_rank"):
        assert bg.embed(PAIRS, 1, method="reference", options=low).rank == 2
    for options in bg.ReferenceOptions(warm_rank=2, grow_rank=True), bg.ReferenceOptions.paper():
        result = bg.embed(PAIRS, 1, method="reference", options=options)
        assert (result.converged, result.rank) == (True, bg.embed(PAIRS, 1).rank)
        assert max(np.diff([record.rank for record in result.history])) <= 40 // 20


def test_a_diverging_step_is_an_error():
    wild = bg.ReferenceOptions(step_scale=1e30, trust_iterations=0)
    with pytest.raises(bg.InputError, match="diverges"):
        bg.embed(PAIRS, -1, method="reference", options=wild)


def test_another_problems_setting_is_refused():
    with pytest.raises(bg.InputError, match=r"options\.first_rank .* warm_rank"):
        bg.embed(PAIRS, method="reference", options=bg.ReferenceOptions(first_rank=3))
    with pytest.raises(bg.InputError, match=r"options\.warm_rank .* first_rank"):
        bg.complete(np.eye(3), 1, method="reference", options=bg.ReferenceOptions(warm_rank=3))
