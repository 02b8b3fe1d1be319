"""The reference method's first iterations, at each thread count."""

import pytest

import bmglobal as bg
from bench.problems import MOVIELENS


@pytest.mark.filterwarnings("ignore::bmglobal.ConvergenceWarning")
@pytest.mark.parametrize("problem", MOVIELENS, indirect=True)
def test_reference(benchmark, request, problem, threads):
    benchmark.group = f"reference: {request.node.callspec.params['problem']}"
    keywords = {"method": "reference", "max_iter": 8, "n_threads": threads}
    result = benchmark.pedantic(bg.complete, problem, keywords, rounds=1)
    assert result.history[-1].objective < result.history[0].objective
