"""Whole default solves, certificate included, at each thread count."""

import pytest

import bmglobal as bg
from bench.problems import GENERATED, MOVIELENS


@pytest.mark.parametrize("problem", [*MOVIELENS, *GENERATED], indirect=True)
def test_complete(benchmark, request, problem, threads):
    benchmark.group = f"complete: {request.node.callspec.params['problem']}"
    result = benchmark.pedantic(bg.complete, problem, {"n_threads": threads}, rounds=3)
    benchmark.extra_info.update(rank=result.rank, iterations=len(result.history))
    assert result.converged
