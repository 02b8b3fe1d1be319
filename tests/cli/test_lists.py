"""From a file of events to lists, and the next day's fit."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bmglobal as bg
from bmglobal._cli import main
from bmglobal._io.read.chunked import blocks, text
from tests.dense_implicit import as_log, clicks

SEEN = clicks(120, 60, 3) | (np.arange(120)[:, None] % 60 == np.arange(60))
LOG = as_log(SEEN)
TWICE = pd.concat([LOG, LOG[::3]]).sample(frac=1, random_state=0)
NUMBERS = TWICE.map(lambda label: int(label[1:]))
TIMES = 1_700_000_000 + 61 * np.arange(len(TWICE))
NOISE = np.random.default_rng(0).integers(2, size=SEEN.shape)
RATINGS = as_log(SEEN, np.where(np.arange(60) % 2, 5, 3) - np.arange(120)[:, None] % 2 - NOISE)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    LOG.to_csv("clicks.csv", index=False)
    RATINGS.to_csv("ratings.csv", index=False)
    return lambda line: (main(line.split()), *capsys.readouterr())


def renamed(frame, *names):
    return frame.set_axis(list(names), axis=1)


LOGS = {
    "named": (TWICE.to_csv(index=False), ""),
    "items first": (TWICE[["item", "user"]].to_csv(index=False), ""),
    "bare text": (TWICE.to_csv(index=False, header=False), ""),
    "bare numbers": (NUMBERS.to_csv(index=False, header=False, sep="\t"), ""),
    "other names": (renamed(TWICE, "shopper", "sku").to_csv(index=False), ""),
    "a title": ("User events,\n\n" + TWICE.to_csv(index=False), ""),
    "commas at the ends": (TWICE.to_csv(index=False, lineterminator=",\n"), ""),
    "blank lines": (TWICE.to_csv(index=False) + "\n,\n", ""),
    "timestamps": (NUMBERS.assign(timestamp=TIMES).to_csv(index=False), ""),
    "dates": (TWICE.assign(date=pd.to_datetime(TIMES, unit="s")).to_csv(index=False), ""),
    "unnamed timestamps": (NUMBERS.assign(t=TIMES).to_csv(index=False, header=False), "--implicit"),
    "plain names": (renamed(NUMBERS, "source", "target").to_csv(index=False), "--implicit"),
    "a shop's log": (
        pd.DataFrame(
            {
                "timestamp": TIMES,
                "visitorid": NUMBERS.user,
                "event": np.where(TIMES % 7, "view", "cart"),
                "itemid": NUMBERS.item,
            }
        ).to_csv(index=False),
        "--implicit",
    ),
    "counts": (
        TWICE.value_counts().rename("plays").reset_index().to_csv(index=False),
        "--implicit",
    ),
    "wide": (pd.crosstab(TWICE.user, TWICE.item).to_csv(), "--implicit"),
}


@pytest.mark.parametrize("size", ["small", "large"])
@pytest.mark.parametrize("name", LOGS)
def test_a_log_is_read_as_its_events(name, size, run, monkeypatch):
    if size == "large":
        monkeypatch.setattr(text, "_LARGE", 0)
        monkeypatch.setattr(blocks, "_RUN", 400)
    content, flag = LOGS[name]
    Path("a.csv").write_text(content)
    code, _, err = run(f"complete {flag} a.csv --out m")
    model = bg.load("m")
    assert (code, model.shape, model.observed) == (0, SEEN.shape, SEEN.sum())
    assert err == ""
    assert model.settings["weights"].usual == pytest.approx(2 ** (1 / 3), rel=0.01)


def test_columns_that_could_all_be_ids_are_asked_about(run):
    frame = renamed(NUMBERS, "a", "b").assign(c=NUMBERS.user.to_numpy()[::-1] + 7)
    frame.to_csv("a.csv", index=False)
    code, _, message = run("complete a.csv --implicit")
    assert (code, "`--columns a,b`" in message) == (2, True)
    assert json.loads(run("complete a.csv --columns a,b --json")[1])["observed"] == SEEN.sum()


def test_lists_for_a_row_and_for_a_history(run):
    code, out, _ = run("complete clicks.csv --out m --plot p.png")
    assert (code, "for popularity" in out) == (0, True)
    model, own = bg.load("m"), list(LOG.item[LOG.user == "u3"])
    Path("stock.txt").write_text("item\n" + "\n".join(f"i{j}" for j in range(30)))
    Path("stock.csv").write_text("shelf,sku\n" + "\n".join(f"s{j},i{j}" for j in range(30)))
    Path("history.txt").write_text("\r\n".join(own))
    stock = [f"i{j}" for j in range(30)]
    for flags, expected in {
        "u3 --among stock.txt --exclude i0,i3": model.recommend(
            "u3", among=stock, exclude=["i0", "i3"]
        ),
        "u3 --among stock.csv --min-count 20": model.recommend("u3", among=stock, min_count=20),
        "--history history.txt": model.recommend_for(own),
        "--history i1,i4 --among stock.txt": model.recommend_for(["i1", "i4"], among=stock),
        "new": model.recommend("new"),
    }.items():
        found = json.loads(run(f"recommend m {flags} --json")[1])
        assert list(zip(found["column"], found["prediction"], strict=True)) == expected, flags


def test_a_model_of_ratings_points_to_implicit(run):
    assert "fit with --implicit" in run("complete ratings.csv --out m")[1]
    assert "--implicit" in run("recommend m u1")[2]
    Path("h.csv").write_text("item,value\ni1,5\ni2,1\n")
    expected = [item for item, _ in bg.load("m").recommend_for({"i1": 5, "i2": 1})]
    for history in "i1=5,i2=1", "h.csv":
        assert json.loads(run(f"recommend m --history {history} --json")[1])["column"] == expected


def test_embeddings(run):
    run("complete ratings.csv --out m")
    assert run("embeddings m --rows r.csv --cols c.parquet")[0] == 0
    rows, cols = (
        pd.read_csv("r.csv", index_col="row"),
        pd.read_parquet("c.parquet").set_index("column"),
    )
    assert rows.loc["u1"] @ cols.loc["i2"] == pytest.approx(
        bg.load("m").predict("u1", "i2"), abs=0.05
    )


def test_the_nightly_job_replaces_its_own_model(run):
    LOG[:-60].to_csv("old.csv", index=False)
    run("complete old.csv --out m")
    alpha = bg.load("m").implicit
    LOG.assign(plays=1).to_csv("new.csv", index=False)
    code, out, _ = run("complete new.csv --start m --out m")
    assert (code, "its choices are kept" in out) == (0, True)
    assert (bg.load("m").implicit, bg.load("m").observed) == (alpha, len(LOG))


def test_a_given_alpha_and_a_test_file(run):
    LOG[::5].to_csv("test.csv", index=False)
    LOG.drop(LOG.index[::5]).to_csv("train.csv", index=False)
    facts = json.loads(run("complete train.csv --implicit 0.2 --lam 4 --test test.csv --json")[1])
    assert (facts["implicit"], facts["test_rmse"]) == (0.2, None)
    assert facts["test_lists"]["recall"] > 1.5 * facts["test_lists"]["popular_recall"]
    run("complete train.csv --out m")
    assert len(pd.read_csv(io.StringIO(run("predict m test.csv")[1]))) == len(LOG[::5])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("complete clicks.csv --lam 1", "needs a number for implicit"),
        ("complete clicks.csv --filled f.csv", "does not go with implicit"),
        ("complete ratings.csv --implicit --intervals", "does not go with implicit"),
        ("complete ratings.csv --implicit --offsets", "offsets does not go"),
        ("complete ratings.csv --test clicks.csv", "no values"),
        ("complete --implicit", "required: FILE"),
        ("recommend m u1 --history i1", "give either"),
        ("recommend m --history i1,i2", "no values"),
        ("recommend m --history x=1", "no id that the model knows"),
        ("recommend m u1 --among none.csv", "no file none.csv"),
        ("recommend m u1 --min-count -1", "min_count"),
        ("embeddings m", "--rows or --cols"),
    ],
)
def test_refusals(line, message, run):
    run("complete ratings.csv --lam 3 --out m")
    code, _, err = run(line)
    assert (code, message in err) == (2, True), err


def test_lists_of_columns_add_up_and_the_plot_shows_the_lists(run):
    run("complete clicks.csv --out m.bmg --plot p.svg")
    assert "NDCG at" in Path("p.svg").read_text()
    assert "RMSE" not in Path("p.svg").read_text()
    best = [item for item, _ in bg.load("m.bmg").recommend("u1", 4)]
    Path("stock.txt").write_text(",".join(best))
    out = run(f"recommend m.bmg u1 --among stock.txt --exclude {best[0]} --exclude {best[2]}")[1]
    assert list(pd.read_csv(io.StringIO(out))["column"]) == best[1::2]
    assert "No unseen column" in run("recommend m.bmg u1 --min-count 9999")[2]


def test_a_repeated_cell_is_quoted_as_the_file_has_it(run):
    Path("twice.csv").write_text(RATINGS.to_csv(index=False) + "a,b,50\na,b,2.7\n")
    message = run("complete twice.csv --scale log")[2]
    assert all(part in message for part in ("as 50.0", "as 2.7", "--implicit"))
