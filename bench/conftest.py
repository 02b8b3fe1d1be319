import pytest
import scipy.io

from bench.problems import GENERATED, MOVIELENS
from bmglobal._kernels.threads import thread_count

TINY = 20  # how many times shorter each side is under --tiny


def pytest_addoption(parser):
    parser.addoption("--tiny", action="store_true", help="small problems: only see that it runs")


@pytest.fixture(params=range(1, thread_count(None) + 1), ids="{} threads".format)
def threads(request):
    return request.param


@pytest.fixture
def problem(request, real_data):
    """The matrix and λ of the problem that the test is parametrised with."""
    name, tiny = request.param, request.config.getoption("--tiny", False)
    if name in GENERATED:
        return GENERATED[name].make(TINY if tiny else 1)
    if tiny:
        return GENERATED["long-tailed"].make(TINY)
    return scipy.io.loadmat(real_data(f"ratings/{name}.mat"))["M"], MOVIELENS[name][0]
