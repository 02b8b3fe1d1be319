"""Threads beside BLAS and ``fork``. The machine's size is pretended, so one core is enough."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits

import bmglobal as bg
from bmglobal._kernels import contention, machine, threads
from tests import dense

needs_openmp = pytest.mark.skipif(not machine.has_openmp(), reason="built without OpenMP")

# A fresh process, which has no OpenMP workers yet, on two cores that are never found crowded.
PRELUDE = """
import math, os, bmglobal as bg
from bmglobal._kernels import contention, threads
from tests import dense

os.cpu_count = lambda: 2
contention._monitor.clock = lambda: -math.inf

def solve(n_threads=2):
    return bg.complete(dense.planted(400, 300), 5, n_threads=n_threads).objective
"""

COUNT_THREADS = """
import scipy.linalg  # starts BLAS's own threads

def running():
    return len(os.listdir("/proc/self/task"))

def count(_):
    counts.add(running() - before)

before = running()
for n_threads in 1, 2:
    counts = set()
    bg.complete(dense.planted(400, 300), 5, n_threads=n_threads, callback=count)
    assert min(counts) == n_threads - 1, counts
"""

WORKERS = """
import multiprocessing, joblib

first = solve()
with multiprocessing.get_context("fork").Pool(2) as pool:
    assert pool.map_async(solve, [2, 2]).get(60) == [first] * 2
for backend in "loky", multiprocessing.get_context("fork"):
    jobs = joblib.Parallel(2, backend=backend, timeout=60)
    assert jobs(joblib.delayed(solve)() for _ in range(2)) == [first] * 2
assert solve() == first
"""


def run(*scripts):
    subprocess.run([sys.executable, "-c", "\n".join([PRELUDE, *scripts])], timeout=200, check=True)


@pytest.fixture
def blas():
    """NumPy's and SciPy's BLAS on three threads each, as a larger machine starts them."""
    controller = threads._controller().select(user_api="blas")
    if not controller.lib_controllers and sys.platform == "darwin":
        pytest.skip("threadpoolctl does not see Apple's BLAS")
    # threadpoolctl would let no solve change a limit that this thread had set.
    limit = ExitStack()
    threads._in_temporary_thread(lambda: limit.enter_context(controller.limit(limits=3)))
    yield controller.lib_controllers
    threads._in_temporary_thread(limit.close)


@pytest.fixture(autouse=True)
def eight_cores(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 8)


@pytest.fixture
def teams(monkeypatch):
    """The sizes above one that kernels have asked for, all of which are granted."""
    asked = set()
    monkeypatch.setattr(contention._monitor, "_check", asked.add)
    monkeypatch.setattr(contention._monitor, "_next_check", 0.0)
    return asked


@needs_openmp
@pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="needs Linux")
def test_the_operating_system_sees_the_threads_that_were_asked_for():
    run(COUNT_THREADS)


@needs_openmp
@pytest.mark.parametrize("lam", [20, 0.05])
def test_the_bits_do_not_depend_on_the_threads(lam, teams):
    table = dense.planted(400, 150, rank=6, fraction=0.4, noise=0.5)
    with threadpool_limits(1):
        one = bg.complete(table, lam, n_threads=1)
    assert teams == set()
    with threadpool_limits(2):
        two = bg.complete(table, lam, n_threads=2)
    assert teams == {2}, "the problem is too small to be shared between threads"
    assert (one.objective, one.gap) == (two.objective, two.gap)
    assert all((getattr(one, name) == getattr(two, name)).all() for name in "UsV")


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.parametrize("prepare", ["", "threads.machine.release_threads = lambda: False"])
def test_workers_do_not_hang_after_a_solve_in_the_parent(prepare):
    run(prepare, WORKERS)


def test_concurrent_solves_agree_and_give_blas_back(blas):
    def sizes():
        return [library.num_threads for library in blas]

    def solve(_):
        return bg.complete(table, 3, callback=lambda _: during.update(sizes())).objective

    table, before, during = dense.planted(200, 150), sizes(), set()
    assert 3 in before
    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(solve, range(8)))) == 1
    assert during == {1}
    assert sizes() == before


@needs_openmp
@pytest.mark.parametrize(
    ("requested", "affinity", "variable", "quota", "expected"),
    [
        (None, 8, "", 0, 8),
        (None, 6, "", 0, 6),
        (None, 6, "3", 0, 3),
        (None, 6, "4,2", 0, 4),
        (None, 6, "99", 0, 6),
        (None, 6, "many", 0, 6),
        (None, 6, "3", 2, 2),
        (5, 2, "3", 2, 5),
        (10**9, 6, "", 0, 8),
    ],
)
def test_thread_counts_respect_the_machine(
    monkeypatch, requested, affinity, variable, quota, expected
):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(affinity)), raising=False)
    monkeypatch.setenv("OMP_NUM_THREADS", variable)
    monkeypatch.setattr(threads, "_quota", lambda: quota or float("inf"))
    assert threads.thread_count(requested) == expected
