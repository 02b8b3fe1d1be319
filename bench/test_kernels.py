"""The kernels at each thread count, beside SciPy's sparse product in the same run."""

import numpy as np
import pytest

from bench.kernels import RANK, kernels
from bench.problems import MOVIELENS

NAMES = ["sweeps", "product", "transposed product", "residual", "reorder", "dense product"]
pytestmark = pytest.mark.parametrize("problem", MOVIELENS, indirect=True)


@pytest.fixture(autouse=True)
def group(benchmark, request):
    given = request.node.callspec.params
    benchmark.group = f"{given.get('name', 'product')} at rank {RANK}: {given['problem']}"


@pytest.mark.parametrize("precision", [np.float32, np.float64])
@pytest.mark.parametrize("name", NAMES)
def test_kernel(benchmark, problem, threads, name, precision):
    call = kernels(problem[0], precision, threads)[name].call
    assert np.isfinite(benchmark.pedantic(call, rounds=15, warmup_rounds=1)).all()


def test_scipy_product(benchmark, problem):
    matrix = problem[0].tocsr()
    block = np.random.default_rng(0).normal(size=(matrix.shape[1], RANK))
    assert np.isfinite(benchmark.pedantic(lambda: matrix @ block, rounds=15)).all()
