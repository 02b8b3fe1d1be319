"""A checkpoint in one process. tests/mpi has those that pass between numbers of ranks."""

import errno
import os
import signal
import warnings
from types import SimpleNamespace

import numpy as np
import pytest

import bmglobal as bg
from bmglobal._completion.selection.dense_trials import DenseTrialModel
from bmglobal._completion.selection.trials import TrialModel
from tests import dense

TABLE = dense.planted(60, 50, noise=0.3)


class Stop(Exception):
    pass


def stop_at(iteration):
    def callback(record):
        if record.iteration == iteration:
            raise Stop

    return callback


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.ckpt"


@pytest.mark.parametrize(
    "model",
    [
        {},
        {"offsets": True, "loss": bg.Huber(0.3)},
        {"offsets": True, "priors": (bg.Prior(0.5, 1), bg.Prior(smooth=3))},
        {"offsets": "free", "covariates": {"z": np.random.default_rng(0).normal(size=(60, 50))}},
    ],
    ids=["plain", "huber", "priors", "covariates"],
)
def test_a_solve_goes_on_where_it_stopped(path, model):
    whole = bg.complete(TABLE, 1.5, tol=1e-9, **model)
    with pytest.raises(Stop):
        bg.complete(TABLE, 1.5, tol=1e-9, **model, checkpoint=path, callback=stop_at(6))
    resumed = bg.complete(TABLE, 1.5, tol=1e-9, **model, checkpoint=path)
    assert resumed.history[0].objective <= whole.history[5].objective * (1 + 1e-9)
    assert (resumed.rank, resumed.converged) == (whole.rank, True)
    assert resumed.objective == pytest.approx(whole.objective, rel=1e-9)
    assert len(bg.complete(TABLE, 1.5, tol=1e-7, **model, checkpoint=path).history) == 1


@pytest.mark.usefixtures("either_solver")
def test_finished_trials_are_not_run_again(path, monkeypatch):
    runs, limit = [], [np.inf]

    def counted(solve, *arguments):
        if len(runs) == limit[0]:
            raise Stop
        runs.append(1)
        return solve(*arguments)

    for kind in TrialModel, DenseTrialModel:
        monkeypatch.setattr(kind, "_solved", lambda *given, own=kind._solved: counted(own, *given))
    whole, needed = bg.complete(TABLE), len(runs)
    runs.clear()
    limit[0] = needed // 2
    with pytest.raises(Stop):
        bg.complete(TABLE, checkpoint=path)
    runs.clear()
    limit[0] = np.inf
    resumed = bg.complete(TABLE, checkpoint=path)
    assert len(runs) < 0.75 * needed
    assert resumed.lam == pytest.approx(whole.lam, rel=0.05)
    assert resumed.offsets == whole.offsets
    np.testing.assert_allclose(resumed.to_dense(), whole.to_dense(), atol=0.05)

    runs.clear()
    again = bg.complete(TABLE, checkpoint=path)
    assert (len(runs), len(again.history), again.lam) == (0, 1, resumed.lam)
    np.testing.assert_array_equal(again.validation, resumed.validation)
    np.testing.assert_array_equal(
        again._error_model["quantiles"], resumed._error_model["quantiles"]
    )

    runs.clear()  # Another seed holds out other entries, of which those trials say nothing.
    bg.complete(TABLE, checkpoint=path, random_state=1)
    assert len(runs) > needed / 2


def test_trials_under_a_limit_on_the_rank_are_not_reused(path):
    with warnings.catch_warnings(action="ignore"):
        bg.complete(TABLE, max_rank=1, checkpoint=path)
    assert bg.complete(TABLE, checkpoint=path).lam == bg.complete(TABLE).lam


def test_a_full_disk_does_not_end_the_solve(path, monkeypatch):
    def refuse(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", refuse)
    with pytest.warns(UserWarning, match="cannot be written: No space left"):
        dense.assert_optimal(bg.complete(TABLE, 2, checkpoint=path), TABLE)
    assert list(path.parent.iterdir()) == []


def test_another_loss_of_the_user_s_own_is_refused(path):
    def squares(weight):
        return SimpleNamespace(
            value=lambda x, m: weight * (x - m) ** 2, derivative=lambda x, m: 2 * weight * (x - m)
        )

    for _ in range(2):
        bg.complete(TABLE, 2, loss=squares(1), checkpoint=path)
    with pytest.raises(bg.InputError, match="another model"):
        bg.complete(TABLE, 2, loss=squares(2), checkpoint=path)


def test_the_order_of_the_entries_and_lambda_may_change(path):
    bg.complete(TABLE, 2, checkpoint=path)
    backwards = tuple(part[::-1] for part in dense.triple(TABLE))
    assert len(bg.complete(backwards, 2, checkpoint=path).history) == 1
    dense.assert_optimal(bg.complete(TABLE, 1, checkpoint=path), TABLE)


def test_other_data_and_other_files_are_refused_and_kept(path):
    result = bg.complete(TABLE, 2, checkpoint=path)
    saved, (rows, cols, values) = path.read_bytes(), dense.triple(TABLE)
    nudged, swapped = values.copy(), values[[1, 0, *range(2, len(values))]]
    nudged[7] = np.nextafter(nudged[7], 9)
    for data, keywords, message in [
        ((rows, cols, nudged), {}, "other data"),
        ((rows, cols, swapped), {}, "other data"),
        ((rows[1:], cols[1:], values[1:]), {}, "other data"),
        ((rows.astype(str), cols, values), {}, "other data"),
        (TABLE, {"weights": 2.0}, "other data"),
        (TABLE, {"offsets": True}, "another model of this data"),
    ]:
        with pytest.raises(bg.InputError, match=f"run.ckpt is a checkpoint of {message}"):
            bg.complete(data, 2, **keywords, checkpoint=path)
    assert path.read_bytes() == saved
    with pytest.raises(bg.InputError, match="is a checkpoint"):
        bg.load(path)

    for write in result.save, lambda path: path.write_bytes(saved[:-99]):
        write(path)
        before = path.read_bytes()
        with pytest.raises(bg.InputError, match="is damaged, or is not a checkpoint"):
            bg.complete(TABLE, 2, checkpoint=path)
        assert path.read_bytes() == before
    with pytest.raises(bg.InputError, match="its folder is missing"):
        bg.complete(TABLE, 2, checkpoint=path / "none" / "run.ckpt")


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot handle SIGTERM")
def test_sigterm_saves_and_exits(path):
    before = signal.getsignal(signal.SIGTERM)

    def terminate(record):
        if record.iteration == 3:
            os.kill(os.getpid(), signal.SIGTERM)

    with pytest.raises(SystemExit) as caught:
        bg.complete(TABLE, 1.5, tol=1e-9, checkpoint=path, callback=terminate)
    assert (caught.value.code, signal.getsignal(signal.SIGTERM)) == (143, before)
    whole, resumed = (bg.complete(TABLE, 1.5, tol=1e-9, checkpoint=file) for file in (None, path))
    assert resumed.history[0].objective <= whole.history[2].objective
