import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import bmglobal as bg
from bmglobal._kernels import machine, threads
from tests import dense

WORKERS = """
import multiprocessing, joblib, bmglobal as bg
from bmglobal._kernels import threads
from tests import dense

def solve(_=None):
    return bg.complete(dense.planted(400, 300), 5, n_threads=2).objective

{prepare}
first = solve()
with multiprocessing.get_context("fork").Pool(2) as pool:
    assert pool.map_async(solve, range(2)).get(60) == [first] * 2
for backend in "loky", "multiprocessing":
    jobs = joblib.Parallel(2, backend=backend, timeout=60)
    assert jobs(joblib.delayed(solve)() for _ in range(2)) == [first] * 2
assert solve() == first
"""


@pytest.mark.parametrize("lam", [20, 0.05])
def test_the_bits_do_not_depend_on_the_threads(lam):
    table = dense.planted(400, 150, rank=6, share=0.4, noise=0.5)
    with threadpool_limits(1):
        one = bg.complete(table, lam, n_threads=1)
    two = bg.complete(table, lam, n_threads=2)
    assert (one.objective, one.gap) == (two.objective, two.gap)
    assert all((getattr(one, name) == getattr(two, name)).all() for name in "UsV")


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.parametrize("prepare", ["", "threads.machine.release_threads = lambda: False"])
def test_workers_do_not_hang_after_a_solve_in_the_parent(prepare):
    done = subprocess.run([sys.executable, "-c", WORKERS.format(prepare=prepare)], timeout=200)
    assert done.returncode == 0


def test_concurrent_solves_agree_and_give_blas_back():
    table, before = dense.planted(200, 150), threadpool_info()
    with ThreadPoolExecutor(4) as pool:
        objectives = set(pool.map(lambda _: bg.complete(table, 3).objective, range(8)))
    assert len(objectives) == 1
    assert threadpool_info()[: len(before)] == before


@pytest.mark.skipif(not machine.has_openmp(), reason="built without OpenMP")
def test_thread_counts_respect_the_machine(monkeypatch):
    assert threads.thread_count(10**9) == os.cpu_count()
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert threads.thread_count(None) == 1
