"""The kernels at each thread count, beside SciPy's sparse product in the same run."""

import numpy as np
import pytest

from bench.problems import MOVIELENS
from bmglobal._data.observations import observe
from bmglobal._entry.layout import Layout
from bmglobal._linalg.blocks import padded, padded_copy
from bmglobal._linalg.entries import COLUMNS, ROWS

RANK = 64
pytestmark = pytest.mark.parametrize("problem", MOVIELENS, indirect=True)


@pytest.fixture(autouse=True)
def group(benchmark, request):
    benchmark.group = f"kernels at rank {RANK}: {request.node.callspec.params['problem']}"


def factors(shape):
    rng = np.random.default_rng(0)
    return [padded_copy(rng.normal(size=(size, RANK)) / 8, np.float64) for size in shape]


@pytest.mark.parametrize("precision", [np.float32, np.float64])
@pytest.mark.parametrize("kernel", ["residual", "product", "transposed product", "sweep"])
def test_kernel(benchmark, problem, threads, kernel, precision):
    data = observe(problem[0], "data")
    entries = Layout.of(data).entries(data, "data", threads)
    W, H = factors(entries.shape)
    R, _ = entries.residual(W, H, precision)
    left, right = padded(W, precision), padded(H, precision)

    def sweep():
        R.sweep(ROWS, W, left, right, 3.0, 1.7, 2)
        R.sweep(COLUMNS, H, right, left, 3.0, 1.7, 2)
        return W

    calls = {
        "residual": lambda: entries.residual(W, H, precision)[0].values(),
        "product": lambda: R.times(right),
        "transposed product": lambda: R.transposed_times(left),
        "sweep": sweep,
    }
    assert np.isfinite(benchmark.pedantic(calls[kernel], rounds=15, warmup_rounds=1)).all()


def test_scipy_product(benchmark, problem):
    matrix = problem[0].tocsr()
    block = factors(matrix.shape)[1]
    assert np.isfinite(benchmark.pedantic(lambda: matrix @ block, rounds=15)).all()
