import json
from pathlib import Path

import matplotlib.image
import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist

import bmglobal as bg
from bmglobal._cli import main

KEYS = {
    "objective",
    "gap",
    "rank",
    "converged",
    "status",
    "lam",
    "shape",
    "observed",
    "test_rmse",
    "seconds",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "d.csv").write_text("=1+1,$x^$,3\n=1+1,東京,4\n$x^$,東京,5\n", "utf-8")


def test_labels_reach_the_table_and_the_plot(capsys):
    assert main(["embed", "d.csv", "--lam", "-1e-6", "--out", "p.csv", "--plot", "p.png"]) == 0
    assert "certified optimal" in capsys.readouterr().out
    points = pd.read_csv("p.csv", index_col=0)
    assert np.allclose(pdist(points.loc[["'=1+1", "$x^$", "東京"]]), [3, 4, 5], atol=1e-4)
    assert matplotlib.image.imread("p.png").std() > 0


@pytest.mark.parametrize("command", ["embed", "conform"])
def test_json_and_a_saved_result(command, capsys):
    assert main([command, "d.csv", "--json", "--out", "m.bmg"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert facts.keys() >= KEYS
    assert (facts["shape"], facts["observed"]) == ([3, 3], 3)
    assert facts["objective"] == bg.load("m.bmg").objective


def test_the_papers_experiment(real_data, capsys):
    path = str(real_data("molecules/1ptq.pdb"))
    assert main(["conform", path, "--out", "a.pdb", "--plot", "a.svg"]) == 0
    printed = float(capsys.readouterr().out.split("RMSD")[1].split()[0])
    errors = bg.read_distances("a.pdb").truth - bg.read_distances(path).truth
    assert np.sqrt((errors**2).sum(axis=1).mean()) == pytest.approx(printed, abs=0.01)
    assert printed < 1.5
    given = str(real_data("distances/1ptq.csv"))
    assert main(["conform", given, "--truth", path, "--no-refine", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["rmsd"] == pytest.approx(1.39, abs=0.01)


def test_an_infinite_gap_is_null(real_data, capsys):
    path = str(real_data("distances/1ptq.csv"))
    assert main(["conform", path, "--max-iter", "1", "--json", "--out", "p.csv"]) == 3
    assert json.loads(capsys.readouterr().out)["gap"] is None
    assert list(pd.read_csv("p.csv").columns) == ["label", "x", "y", "z"]


@pytest.mark.filterwarnings("default")
def test_pieces(tmp_path, capsys):
    (tmp_path / "two.csv").write_text("a,b,1\nb,c,1\nx,y,2\n")
    assert main(["embed", "two.csv"]) == 0
    assert capsys.readouterr().err.startswith("bmglobal: warning: ")
    assert main(["conform", "two.csv"]) == 2
    assert "points 'x', 'y'" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--out", "d.csv"], "is an input"),
        (["--out", "a.png", "--plot", "a.png"], "one file"),
        (["--plot", "a.doc"], "cannot tell the format"),
        (["--lam", "nan"], "--lam"),
        (["--truth", "d.csv"], "must be a structure"),
        (["--layout", "table"], "Give a square or triangular table"),
    ],
)
def test_bad_flags(flags, message, capsys, tmp_path):
    assert main(["conform", "d.csv", *flags]) == 2
    error = capsys.readouterr().err
    assert message in error
    assert error.count("\n") == 1
    assert len(list(tmp_path.iterdir())) == 1


@pytest.mark.filterwarnings("default:The picture fits")
def test_anchors_a_dimension_and_the_misfit(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("r.csv").write_text("from,to,distance\nA,B,3\nA,C,5\nA,D,4\nB,C,4\nB,D,5\nC,D,3\n")
    Path("known.csv").write_text("name,east,north\nA,10,20\nB,10,23\nC,6,23\n")
    flags = "--anchors known.csv --out o.csv --plot p.png --json"
    assert main(["embed", "r.csv", *flags.split()]) == 0
    facts, last = json.loads(capsys.readouterr().out), Path("o.csv").read_text().split()[-1]
    assert (facts["dim"], facts["stress"] < 1e-6, facts["max_error"] < 1e-5) == (2, True, True)
    assert [round(float(value), 4) for value in last.split(",")[1:]] == [6, 20]
    main(["embed", "r.csv", "--dim", "1"])
    out, err = capsys.readouterr()
    assert "POOR FIT" in out
    assert "fits the distances poorly" in err


def test_truth_is_matched_by_name(real_data, tmp_path, capsys):
    """The distances are of the backbone alone, less its first residues, and in another order."""
    path = real_data("molecules/1ptq.pdb")
    known = bg.read_distances(path)
    kept = [at for at, atom in enumerate(known._atoms) if atom[4] in ("N", "CA", "C")][9:]
    lines = [
        f"{i} {j} {d:.9f} {d:.9f} {known._atoms[i][4]} {known._atoms[j][4]} "
        f"{known._atoms[i][1]} {known._atoms[j][1]}"
        for i in kept[::-1]
        for j in kept
        if j < i and (d := np.linalg.norm(known.truth[i] - known.truth[j])) < 7
    ]
    (tmp_path / "b.nmr").write_text("\n".join(lines))
    assert main(["conform", str(tmp_path / "b.nmr"), "--truth", str(path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["rmsd"] < 1e-3
