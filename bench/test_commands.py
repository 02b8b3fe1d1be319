"""That the commands run and score rightly. Their figures come from the commands themselves."""

import json
import math
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from bench import cores, earlier, kernels, mpi, netflix, paper, peers, race, rivals, sizes
from bench.course import Course
from tests import dense
from tests.mpi.launch import needs_mpi

TINY = ["long-tailed", "--shrink", "40", "--patience", "0.3", "--repeats", "1"]


@pytest.fixture(autouse=True)
def quickly(monkeypatch):
    monkeypatch.setattr(race, "_REST", 0)
    for variable in "BMGLOBAL_REFERENCE", *(rival.variable for rival in rivals.RIVALS):
        monkeypatch.delenv(variable, raising=False)


@pytest.mark.parametrize(
    ("command", "arguments", "expected"),
    [
        (race, TINY, " 1.0 x   defaults"),
        (cores, TINY, "with one core held"),
        (kernels, TINY, "of the cache's bandwidth"),
        (earlier, [sys.executable, "tiny", "--seconds", "0"], "s (optimal, rank "),
        (sizes, ["0.0003", "--repeats", "1"], "status='optimal'"),
        (sizes, ["0.0003", "--repeats", "1", "--default"], "plain solves"),
        pytest.param(
            mpi, ["ratings", "--shrink", "20", "--repeats", "1"], "64 nodes", marks=needs_mpi
        ),
    ],
)
def test_a_command_runs(command, arguments, expected, capfd):
    command.main(arguments)
    assert expected in capfd.readouterr().out


def test_a_rival_that_is_not_where_its_variable_says_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("BMGLOBAL_AIS_IMPUTE", str(tmp_path))
    with pytest.raises(FileNotFoundError, match=r"has no SoftImpute.AccSoftImpute\.m"):
        race.main(TINY)


def test_octave_on_the_reference_blas_is_refused(tmp_path):
    octave = SimpleNamespace(exist=lambda _: 3, eval=lambda *_, nout: "unknown or reference BLAS")
    with pytest.raises(RuntimeError, match="OpenBLAS"):
        peers.require_fair(octave, ("partXY",), tmp_path)


def test_the_score_is_the_dense_formula():
    table, held = dense.planted(), dense.planted(seed=1)
    course = Course("", dense.sparse(table), dense.sparse(held), 2.0, 100.0, 3, 1, 1e-6, 1)
    W, H = (np.random.default_rng(0).normal(size=(size, 3)) for size in table.shape)
    W[:, 2] = 0
    error = dense.objective_and_gap(table, W @ H.T, 2.0)[0] / 100 - 1
    rmse = math.sqrt(np.nanmean((W @ H.T - held) ** 2))
    assert course.score(5.0, W, H) == pytest.approx((5.0, error, rmse, 2), rel=1e-12)


def test_the_generated_ratings_have_the_asked_size_and_long_tails():
    matrix = netflix.ratings(0.003)[0]
    assert matrix.nnz == pytest.approx(0.003 * netflix.ENTRIES, rel=0.1)
    assert np.diff(matrix.indptr).max() > 20 * np.median(np.diff(matrix.indptr))
    assert set(matrix.data) == {1, 2, 3, 4, 5}


def test_the_papers_experiments_run_on_a_users_files(tmp_path):
    np.save(tmp_path / "mine.npy", dense.planted(30, 20, rank=2))
    points = np.random.default_rng(0).normal(size=(12, 3))
    np.savetxt(
        tmp_path / "far.csv", np.linalg.norm(points - points[:, None], axis=2), delimiter=","
    )
    files = [tmp_path / "mine.npy", "--kernels", tmp_path / "far.csv"]
    files += ["--molecules", tmp_path / "far.csv", "--out", tmp_path / "out"]
    paper.main([*map(str, files), "--lam", "2", "--patience", "0.2", "--error", "1e-3"])
    assert len(list((tmp_path / "out").glob("mine-*.png"))) == len(paper.EXPERIMENTS)
    curves = json.loads((tmp_path / "out/mine-peers.json").read_text())
    assert 0 <= curves["bmglobal"][-1][1] + 1e-4 <= 1.1e-3
    for kind in "kernels", "molecules":
        assert "| APG |" in (tmp_path / f"out/{kind}.md").read_text(encoding="utf-8")
