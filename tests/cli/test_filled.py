"""``--filled`` changes the holes and nothing else."""

import datetime
import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bmglobal as bg
from bmglobal._cli import main
from bmglobal._io.write.cells import TINT
from tests.io.read.dress import Dress, outcome
from tests.io.reading import cells

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def fill(source, target):
    """Fill a file, and check that the copy holds the model under the data."""
    assert main(["complete", source, "--lam", "0.01", "--out", "m", "--filled", target]) == 0
    model, given = bg.load("m"), bg.read_entries(source)
    expected = model.to_dense()
    expected[given.rows, given.cols] = given.values
    return model, expected


@pytest.mark.parametrize(
    ("text", "hole", "encoding"),
    [
        (
            'Title\r\n\r\nid,2001,2002,\r\n"a, b",1.50,@,\r\n007,@,3e0,\r\nc,2 p,4,\r\n\r\nNote: é',
            "..",
            "cp1252",
        ),
        ("s;a;b\nx;1,5;@\ny;@;3,25\nz;2;4\n", "", "utf-8-sig"),
        ("  s    a    b\n  x  1.5    @\n  y    @    3\n  z    2    4\n", "NA", "utf-16"),
        ('s,note,a,b\nx,"two\nlines",1.5,@\ny,"""q""",@,3\nz,,2,4', "", "utf-8"),
    ],
)
def test_every_other_byte_of_a_text_file_stays(text, hole, encoding):
    Path("a.txt").write_bytes(text.replace("@", hole).encode(encoding))
    _, expected = fill("a.txt", "f.txt")
    pattern = re.escape(text).replace("@", r"(-?[\d.,]+(?:e-\d+)?)")
    filled = Path("f.txt").read_bytes()
    assert filled[:2] == Path("a.txt").read_bytes()[:2]
    found = [
        float(own.replace(",", "."))
        for own in re.fullmatch(pattern, filled.decode(encoding)).groups()
    ]
    assert found == pytest.approx([expected[0, 1], expected[1, 0]])


@given(seed=st.integers(0, 10**9), ending=st.sampled_from(["txt", "txt", "xlsx", "parquet", "tsv"]))
def test_a_filled_file_in_any_dress_has_every_cell(seed, ending):
    dress = Dress(seed)
    Path("a.txt").write_bytes(dress.content())
    if outcome(dress, "a.txt") != "right":
        return
    given = bg.read_entries("a.txt")
    assert main(
        ["complete", "a.txt", "--max-iter", "2", "--lam", "1", "--filled", f"f.{ending}"]
    ) in (0, 3)
    if ending == "parquet":
        frame = pd.read_parquet("f.parquet")
        frame = frame.select_dtypes(float) if dress.is_long else frame.select_dtypes("number")
        # The labels may be numbers too, and an added line has no serial number or time.
        frame = frame.loc[:, frame.notna().all()].iloc[:, -given.shape[1] :]
        assert frame.count().sum() == np.prod(given.shape)
        assert set(given.values) <= set(frame.to_numpy().ravel())
        return
    layout = {"layout": "long" if dress.is_long else "wide"}
    found = cells(bg.read_entries(f"f.{ending}", **layout))
    assert len(found) == np.prod(given.shape)
    assert cells(given).items() <= found.items()


def test_a_long_table_gains_lines_with_each_ids_other_names():
    text = (
        "name,code,year,value,flag\nUr,U,2001,1,e\nUr,U,2003,3,\nVale,V,2002,4,\nVale,V,2003,5,p\n"
    )
    Path("a.csv").write_text(text + "\nSource: none\n")
    _, expected = fill("a.csv", "f.csv")
    assert Path("f.csv").read_text().endswith("\n\nSource: none\n")
    frame = pd.read_csv("f.csv", nrows=6)
    assert frame.code.tolist() == list("UUVVUV")
    assert frame.flag.count() == 2
    assert np.allclose(frame.pivot(index="name", columns="year", values="value"), expected)


def test_a_workbook_keeps_its_types_formats_and_other_sheets():
    book = openpyxl.Workbook()
    sheet, days = book.active, [datetime.datetime(2020, 1, k) for k in (1, 2, 3)]
    rows = [
        ["day", "zip", "a", "b"],
        *zip(days, ["02101", "02102", "02103"], [0.1, None, 0.3], [1, 2, 3], strict=True),
    ]
    for row in rows:
        sheet.append([None, *row])
    for cell in sheet["D"]:
        cell.number_format = "0.0%"
    book.create_sheet("Notes")["A1"] = "=1+1"
    book.save("a.xlsx")
    _, expected = fill("a.xlsx", "f.xlsx")
    book = openpyxl.load_workbook("f.xlsx")
    rows[2] = (days[1], "02102", pytest.approx(expected[1, 0]), 2)
    assert [row[1:] for row in book.active.values] == list(map(tuple, rows))
    tinted = [own for row in book.active.rows for own in row if own.fill.fgColor.rgb == TINT]
    assert [(own.coordinate, own.number_format) for own in tinted] == [("D3", "0.0%")]
    assert book["Notes"]["A1"].value == "=1+1"


@pytest.mark.parametrize("ending", ["parquet", "feather"])
def test_a_typed_file_keeps_its_types_and_its_index(ending):
    frame = pd.DataFrame(
        {
            "site": pd.Categorical(["n", "s", "n"]),
            "a": pd.array([1, None, 3], "Int64"),
            "b": np.float32([2, 4, np.nan]),
            "c": [2, 4, 6],
        },
        pd.date_range("2020-01-01", periods=3, tz="UTC", name="day"),
    )
    frame.to_parquet("a.parquet")
    _, expected = fill("a.parquet", f"f.{ending}")
    filled = frame.assign(a=expected[:, 0], b=np.float32(expected[:, 1]))
    found = getattr(pd, f"read_{ending}")(f"f.{ending}")
    pd.testing.assert_frame_equal(found, filled, check_freq=False)


def test_a_named_range_stays_the_index():
    frame = pd.DataFrame({"a": [1.5, 2, np.nan], "b": [2.0, 4, 6]}, pd.RangeIndex(2001, 2004))
    frame.rename_axis("year").to_parquet("a.parquet")
    fill("a.parquet", "f.parquet")
    assert pd.read_parquet("f.parquet").index.equals(frame.index)


def test_a_minus_sign_comes_before_the_currency():
    Path("a.csv").write_text("s,a,b\nx,-$1,-$2\ny,-$2,\nz,-$3,-$6\n")
    fill("a.csv", "f.csv")
    assert re.fullmatch(r"y,-\$2,-\$[34]\.\d+", Path("f.csv").read_text().splitlines()[2])


def test_headings_and_the_lines_that_were_not_read_stay():
    text = "s,a,b\nNorth,,\nx,1.5,2\ny,@,4\nz,4,6\n\nYears\ns,a,b\nu,,8\n"
    Path("a.csv").write_text(text.replace("@", ""))
    assert main(["complete", "a.csv", "--lam", "0.1", "--lines", "1-5", "--filled", "f.csv"]) == 0
    assert re.fullmatch(text.replace("@", r"[23]\.\d+"), Path("f.csv").read_text())
