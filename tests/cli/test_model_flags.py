"""Flags set the priors, the features, the scale, the clipping and the intervals."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bmglobal as bg
from bmglobal._cli import main
from tests.completion.samples import HOLED, TRUTH, USERS, YEARS, panel


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    HOLED[:70].to_csv("a.csv")
    return lambda line: (main(line.split()), *capsys.readouterr())


def small_panel():
    return pd.DataFrame(panel(m=10)[:, :12].round(), list("abcdefghij"), YEARS[:12])


def test_an_empty_year_and_a_late_starter_are_filled_at_their_own_size(run):
    truth = small_panel()
    frame = truth.copy()
    frame[2001] = frame.iloc[truth[1990].argmin(), :6] = np.nan
    frame.rename_axis("country").to_csv("p.csv")
    code, out, _ = run("complete p.csv --filled f.csv --intervals")
    filled, low, high = (pd.read_csv(f"f{end}.csv", index_col=0) for end in ("", "-low", "-high"))
    assert code == 0
    assert "column 2001: filled from the neighbouring columns alone" in out
    np.testing.assert_allclose(filled, truth, rtol=0.15)
    np.testing.assert_allclose(bg.NuclearImputer().fit_transform(frame), truth, rtol=0.15)
    assert ((low <= filled) & (filled <= high)).all(axis=None)
    np.testing.assert_array_equal(low < high, frame.isna())


def test_with_no_order_to_go_by_an_empty_column_stays_blank(run):
    HOLED.assign(unrated=np.nan).to_csv("p.csv")
    assert "column unrated: the data says nothing" in run("complete p.csv --filled f.csv")[1]
    assert pd.read_csv("f.csv", index_col=0).isna().sum().tolist() == [0] * 25 + [80]


def test_a_column_that_is_never_negative_is_not_filled_with_a_negative(run):
    table = np.add.outer(np.arange(8.0), [0, 0.1, -1, 0])
    table[0, 2] = np.nan
    np.save("t.npy", table)
    run("complete t.npy --filled f.npy")
    run("complete t.npy --filled g.npy --no-clip")
    assert np.load("g.npy")[0, 2] < np.load("f.npy")[0, 2] == 0


def test_flags_pose_the_problem_that_the_arguments_do(run):
    small_panel().to_csv("p.csv")
    flags = (
        "--col-prior smooth=100,order=2 --row-prior counts=1 --ridge free --scale log --clip -1,"
    )
    found = json.loads(run(f"complete p.csv --lam 0.001 {flags} --json")[1])
    priors = bg.Prior(counts=1), bg.Prior(smooth=100, order=2)
    expected = bg.complete(small_panel(), 0.001, priors=priors, offsets="free", scale="log")
    assert found["objective"] == pytest.approx(expected.objective, rel=2e-4)
    assert (found["offsets"], found["scale"], found["clip"]) == ("free", "log", [-1, None])
    assert found["priors"][1] == {
        "counts": 0,
        "pattern": 0,
        "smooth": 100,
        "features": 0,
        "period": 0,
        "order": 2,
    }


@pytest.mark.parametrize("dress", [{}, {"sep": "|", "header": False}, {"sep": ";"}])
def test_a_file_of_features_predicts_users_with_no_ratings(run, dress):
    USERS.to_csv("users.txt", index=False, **dress)
    assert run("complete a.csv --row-features users.txt --lam 0.05 --out m --filled f.csv")[0] == 0
    assert np.std(bg.load("m").to_dense()[70:] - TRUTH[70:]) < 0.15 * TRUTH.std()
    assert pd.read_csv("f.csv", index_col=0).shape == (70, 25)


def test_recommendations_for_all_rows_and_intervals(run):
    run("complete a.csv --out m")
    model = bg.load("m")
    table = pd.read_csv(io.StringIO(run("recommend m --all -n 2 --intervals 0.8")[1]))
    expected = model.recommend_many(n=2)
    expected["low"], expected["high"] = model.predict_interval(expected.row, expected.column, 0.8)
    pd.testing.assert_frame_equal(table, expected)
    assert run("recommend m -n 1 u3")[1].splitlines()[1].startswith(model.recommend("u3")[0][0])

    cells = table.assign(value=table.high + np.where(table.index % 4, -1e-9, 1))
    cells[["row", "column", "value"]].to_csv("cells.csv", index=False)
    assert json.loads(run("predict m cells.csv --intervals 0.8 --json")[1])["coverage"] == 0.75


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("complete a.csv --row-prior smoth=1", "--row-prior has 'smoth=1'"),
        ("complete a.csv --col-prior counts=7", "--col-prior: counts is 7"),
        ("complete a.csv --col-prior features=1", "--col-features"),
        ("complete a.csv --clip 5", "LOW,HIGH"),
        ("complete a.csv --ridge 2 --no-offsets", "--ridge"),
        ("complete a.csv --intervals 90", "between 0 and 1"),
        ("complete a.csv --intervals --lam 1", "add --test"),
        ("complete a.csv --row-features b.csv --filled b.csv", "is an input"),
        ("complete a.csv --row-features b.csv", "none of the data's ids"),
        ("recommend m", "--all"),
    ],
)
def test_bad_flags(run, line, message):
    Path("b.csv").write_text("id,age\nx,1\ny,2\n")
    code, _, err = run(line)
    assert code == 2
    assert message in err


def test_the_header_of_a_file_of_text_features_is_no_item(run):
    genres = pd.DataFrame({"film": HOLED.columns, "genre": ["drama", "comedy"] * 12 + ["drama"]})
    for header in True, False:
        genres.to_csv("films.csv", index=False, header=header)
        out = run("complete a.csv --col-features films.csv --lam 1 --json")[1]
        assert json.loads(out)["shape"] == [70, 25]


def test_idaho_is_no_id(run):
    states = pd.DataFrame(
        np.arange(70).reshape(10, 7) % 9, columns=["GA", "HI", "IA", "ID", "IL", "IN", "KS"]
    )
    states.set_axis(pd.date_range("2020", periods=10, name="date")).to_csv("states.csv")
    assert bg.read_entries("states.csv").col_labels == tuple(states.columns)
