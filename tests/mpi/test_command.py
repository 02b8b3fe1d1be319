"""``bmglobal complete --mpi`` under a real mpiexec: its output, its errors, and its checkpoints."""

import json
import signal

import numpy as np
import pandas as pd
import pytest

import bmglobal as bg
from tests import dense
from tests.mpi.launch import needs_mpi, run

pytestmark = needs_mpi
TABLE = dense.planted(60, 90, noise=0.3)
COMMAND = "-m", "bmglobal", "complete"

# The command, but one rank sends a signal to itself or to mpiexec in the midst of an iteration.
SIGNALLED = """
import os, sys, time
from mpi4py import MPI
from bmglobal._cli import main
from bmglobal._completion.solver import bm_phase
from bmglobal._completion.checkpoint import file

rank, number, is_to_launcher = {rank}, {number}, {is_to_launcher}
improve, calls = bm_phase.BmPhase.improve, []
file._WRITING_FRACTION = {writing_fraction}

def parent_of(process):
    return int(open("/proc/%d/stat" % process).read().split()[3])

def improve_or_signal(*arguments):
    calls.append(1)
    if len(calls) == 6 and MPI.COMM_WORLD.rank == rank:
        os.kill(parent_of(os.getppid()) if is_to_launcher else os.getpid(), number)
        time.sleep(2 * is_to_launcher)
    return improve(*arguments)

bm_phase.BmPhase.improve = improve_or_signal
sys.exit(main())
"""


@pytest.fixture
def folder(tmp_path):
    rows, cols, values = dense.triple(TABLE)
    frame = pd.DataFrame({"user": rows, "item": cols, "rating": values})
    (tmp_path / "ratings").mkdir()
    for at in range(3):
        frame[at::3].to_csv(tmp_path / "ratings" / f"part-{at}.csv", index=False)
    frame[::7].to_parquet(tmp_path / "test.parquet")
    np.save(tmp_path / "weights.npy", 1.0 + np.indices(TABLE.shape).sum(axis=0) % 3)
    return tmp_path


def complete(ranks, folder, flags, code=0):
    done = run(ranks, *COMMAND, *flags.split(), *["--mpi"] * (ranks > 0), cwd=folder)
    assert done.returncode == code, done.stderr
    return done


def test_one_rank_prints_and_saves_an_ordinary_model(folder):
    flags = "ratings --lam 3 --offsets --tol 1e-7 --json --test test.parquet"
    flags += " --intervals --col-prior smooth=1 --weights weights.npy"
    done = complete(2, folder, f"{flags} --out mpi.bmg")
    found = json.loads(done.stdout)
    expected = json.loads(complete(0, folder, f"{flags} --out alone.bmg").stdout)
    assert (done.stderr, found["mpi_ranks"], found["rank"]) == ("", 2, expected["rank"])
    for key in "objective", "test_rmse", "observed", "coverage":
        assert found[key] == pytest.approx(expected[key], rel=1e-2 if key == "coverage" else 1e-4)
    model, alone = bg.load(folder / "mpi.bmg"), bg.load(folder / "alone.bmg")
    pd.testing.assert_frame_equal(model.recommend_many(n=3), alone.recommend_many(n=3), atol=1e-3)
    assert model.summary().splitlines()[:-1][:4] == alone.summary().splitlines()[:4]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("ratings --nonsense", "unrecognized arguments: --nonsense"),
        ("ratings --filled out.csv", "--filled does not go with --mpi"),
        ("ratings --loss poisson", "The Poisson loss takes counts"),
        ("ratings --lam 1 --out nowhere/m.bmg", "cannot write nowhere/m.bmg"),
    ],
)
def test_an_error_is_one_line(folder, flags, message):
    done = complete(2, folder, flags, code=2)
    assert (done.stdout, len(done.stderr.splitlines())) == ("", 1)
    assert message in done.stderr


def test_ranks_must_have_the_same_command(folder):
    code = "import os, sys; from bmglobal._cli import main; "
    code += "sys.exit(main(['complete', '--mpi', os.environ['PMI_RANK'] + '.csv']))"
    done = run(2, "-c", code, cwd=folder)
    assert (done.returncode, done.stderr.count("and rank 1 `complete --mpi 1.csv`")) == (2, 1)


@pytest.mark.parametrize(
    ("number", "is_to_launcher", "ranks_after"),
    [(signal.SIGKILL, False, 2), (signal.SIGTERM, False, 0), (signal.SIGTERM, True, 4)],
    ids=["a killed rank", "SIGTERM to one rank", "SIGTERM to mpiexec"],
)
def test_a_stopped_run_resumes(folder, number, is_to_launcher, ranks_after):
    flags = "ratings --lam 2 --tol 1e-9 --json --out m.bmg --checkpoint run.ckpt"
    is_killed = number == signal.SIGKILL
    # Before SIGKILL every iteration is saved. Before SIGTERM only the first is.
    fraction = 1e9 if is_killed else 1e-9
    code = SIGNALLED.format(
        rank=1, number=number, is_to_launcher=is_to_launcher, writing_fraction=fraction
    )
    stopped = run(3, "-c", code, "complete", *flags.split(), "--mpi", cwd=folder)
    assert not (folder / "m.bmg").exists()
    assert stopped.stderr.count("stopped by SIGTERM") == (not is_killed)
    assert stopped.returncode != 0 or is_to_launcher

    whole = bg.complete(TABLE, 2, tol=1e-9)
    complete(ranks_after, folder, flags)
    result = bg.load(folder / "m.bmg")
    dense.assert_optimal(result, TABLE)
    assert result.rank == whole.rank
    assert len(result.history) <= len(whole.history) - 3
    assert result.history[0].objective <= whole.history[4].objective


def test_ctrl_c_on_one_rank_saves_the_model_so_far(folder):
    code = SIGNALLED.format(rank=1, number=signal.SIGINT, is_to_launcher=False, writing_fraction=1)
    flags = "complete ratings --lam 2 --tol 1e-9 --out m.bmg --mpi"
    done = run(2, "-c", code, *flags.split(), cwd=folder)
    assert (done.returncode, done.stdout.count("NOT certified: interrupted")) == (3, 1)
    dense.assert_truthful(bg.load(folder / "m.bmg"), TABLE)
