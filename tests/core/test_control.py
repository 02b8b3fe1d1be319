"""Stopping, history, progress, callbacks and Ctrl-C."""

import signal
import subprocess
import sys
import time
import tracemalloc

import numpy as np
import pytest
import scipy.sparse

import bmglobal as bg
from bmglobal._completion.fitting import fit_completion
from bmglobal._completion.prepare.arguments import CompletionArguments
from bmglobal._completion.solver.bm_phase import BmPhase
from bmglobal._completion.solver.limited_rank import LimitedRankFit
from bmglobal._core import progress_bar
from bmglobal._core.control import RunControl
from bmglobal._core.settings import checked_settings
from bmglobal._linalg.sparse import SparseMatrix
from tests import dense

TABLE = dense.planted(120, 100, rank=10, noise=1)


def test_history_and_callback_see_the_same_records():
    seen = []
    result = bg.complete(TABLE, 5, callback=seen.append)
    assert list(result.history) == seen
    assert [record.iteration for record in seen] == list(range(1, len(seen) + 1))
    assert (np.diff([0] + [record.seconds for record in seen] + [result.seconds]) > 0).all()
    last = seen[-1]
    assert (last.objective, last.rank, last.gap) == (result.objective, result.rank, result.gap)
    assert (seen[0].gap, last.test_rmse) == (None, None)


@pytest.mark.parametrize(
    ("limit", "status", "iterations"),
    [
        ({"max_iter": 2}, "max_iter", 2),
        ({"max_time": 1e-9}, "max_time", 1),
        ({"callback": lambda record: record.iteration == 3}, "callback", 3),
        ({"max_rank": 4}, "max_rank", None),
        ({"tol": 1e-30}, "stalled", None),
    ],
)
def test_an_early_stop_warns_and_still_has_a_true_gap(limit, status, iterations):
    with pytest.warns(bg.ConvergenceWarning, match=r"gap of \d.* over tol=") as caught:
        result = bg.complete(TABLE, 5, **limit)
    assert caught[0].filename == __file__
    assert result.status == status
    assert iterations in (None, len(result.history))
    assert max(record.rank for record in result.history) <= limit.get("max_rank", 100)
    dense.assert_truthful(result, TABLE)


def test_an_iteration_that_would_end_far_past_max_time_is_not_begun(monkeypatch):
    """Each iteration takes 40 s on this clock. A third would end at 120 s, over a fifth late."""
    clock = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])
    improve = BmPhase.improve

    def slowly(*arguments):
        clock[0] += 40
        return improve(*arguments)

    monkeypatch.setattr(BmPhase, "improve", slowly)
    with pytest.warns(bg.ConvergenceWarning):
        result = bg.complete(TABLE, 5, max_time=95)
    assert (result.status, result.seconds) == ("max_time", 80)
    dense.assert_truthful(result, TABLE)


def test_a_limit_that_does_not_bind_is_no_early_stop():
    free = bg.complete(TABLE, 5)
    assert bg.complete(TABLE, 5, max_rank=free.rank).status == "optimal"
    assert bg.complete(TABLE, 5, max_iter=len(free.history)).status == "optimal"


def test_progress_goes_to_standard_error_when_asked_for(capsys):
    bg.complete(TABLE, 5)
    assert capsys.readouterr() == ("", "")
    bg.complete(TABLE, 5, progress=True)
    out, err = capsys.readouterr()
    assert out == ""
    assert "100%" in err
    assert "rank" in err


def test_progress_moves_during_a_long_step_of_the_search(capsys, monkeypatch):
    step, redrawn = LimitedRankFit.step, []

    def slow(*arguments):
        capsys.readouterr()
        for _ in range(0 if redrawn else 500):
            time.sleep(0.01)
            if text := capsys.readouterr().err:
                redrawn.append(text)
                break
        step(*arguments)

    monkeypatch.setattr(progress_bar, "_TICK", 0.01)
    monkeypatch.setattr(LimitedRankFit, "step", slow)
    bg.complete(dense.planted(100, 100, fraction=0.2), progress=True)
    assert "00:0" in redrawn[0]


@pytest.mark.parametrize("calls", [1, 2, 7, 30, 61, 100])
def test_an_interrupt_at_any_moment_leaves_a_true_result(monkeypatch, calls):
    values, left = SparseMatrix.values, [calls]

    def interrupting(*arguments):
        left[0] -= 1
        if left[0] == 0:
            raise KeyboardInterrupt
        return values(*arguments)

    monkeypatch.setattr(SparseMatrix, "values", interrupting)
    with pytest.raises(KeyboardInterrupt):
        bg.complete(TABLE, 5)
    left[0] = calls
    control = RunControl(checked_settings(n_threads=1), survive_interrupt=True)
    result, _ = fit_completion(TABLE, 5, CompletionArguments(), control)
    assert result.status == "callback"
    dense.assert_truthful(result, TABLE)


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_ctrl_c_stops_a_long_run():
    code = (
        "import bmglobal as bg; from tests import dense;"
        "bg.complete(dense.planted(999, 999, noise=1), 1e-4, callback=lambda r: print(flush=True))"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        assert b"KeyboardInterrupt" in process.communicate(timeout=30)[1]


@pytest.mark.parametrize("tol", [1e-4, 1e-8])
def test_peak_memory(tol):
    rows, cols, values = dense.triple(dense.planted(1500, 1200, rank=5))
    order = np.random.default_rng(0).permutation(len(values))
    data = rows[order], cols[order], values[order].astype(np.float32)
    tracemalloc.start()
    try:
        result = bg.complete(data, 20, tol=tol)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 60 * len(values) + 5 * (result.U.nbytes + result.V.nbytes)


def test_a_huge_sparse_matrix_is_never_made_dense():
    table, size = dense.planted(), 2_000_000
    rows, cols, values = dense.triple(table)
    huge = scipy.sparse.coo_array((values, (rows * 50_000, cols * 60_000)), shape=(size, size))
    result = bg.complete(huge, 2)
    assert result.objective == bg.complete(table, 2).objective
    with pytest.raises(bg.InputError, match=r"32,000\.0 GB.*predict"):
        result.to_dense()
