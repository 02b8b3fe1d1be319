"""A column that has a type keeps its values, and so does a cell of a workbook."""

from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import bmglobal as bg
from bmglobal._cli import main
from tests.io.reading import cells, matrix_of, read, saved

USER, MONTH = np.indices((5, 12)).reshape(2, -1) + 1
VALUES = np.random.default_rng(0).integers(1000, 5000, 60) / 1000
TABLE = pd.DataFrame({"user": USER, "month": MONTH, "rating": VALUES})
EXPECTED = cells(bg.read_entries(TABLE))


@pytest.mark.parametrize("decimal", [None, "comma"])
def test_decimals_take_no_mark_from_text(decimal, tmp_path):
    users = pa.array([Decimal(int(user)) for user in USER], pa.decimal128(38, 10))
    ratings = pa.array([Decimal(f"{value:.3f}") for value in VALUES], pa.decimal128(18, 3))
    table = pa.table({"user": users, "item": MONTH, "rating": ratings, "tags": ["1,6"] * 60})
    assert (
        cells(read(tmp_path, saved(lambda f: pq.write_table(table, f)), decimal=decimal))
        == EXPECTED
    )


def test_objects_may_mix_numbers_and_text():
    frame = pd.DataFrame({"a": [Decimal("1.234"), "2,5", 1.234, "NA", 7, None], "b": 1.0})
    found = matrix_of(bg.read_entries(frame, layout="wide"))[:, 0]
    np.testing.assert_array_equal(found, [1.234, 2.5, 1.234, np.nan, 7, np.nan])


@pytest.mark.parametrize("name", ["month", "_month"])
@pytest.mark.parametrize("kind", ["Int64", "int32", "category", "str"])
def test_partitions_of_whole_numbers_are_in_their_order(name, kind, tmp_path):
    table = TABLE.astype({"month": kind}).rename(columns={"month": name})
    table.to_parquet(tmp_path / "parts", partition_cols=[name])
    found = bg.read_entries(tmp_path / "parts")
    assert (found.col_labels, cells(found)) == (tuple(range(1, 13)), EXPECTED)


def test_a_null_partition_leaves_the_table_long(tmp_path):
    table = TABLE.assign(month=TABLE.month.mask(MONTH > 10)).convert_dtypes()
    table.to_parquet(tmp_path / "parts", partition_cols=["month"])
    with pytest.raises(bg.InputError, match="row 51: an entry needs a row id, a column id"):
        bg.read_entries(tmp_path / "parts")


@pytest.mark.parametrize("as_index", [True, False])
def test_the_index_of_dask_is_no_id(as_index, tmp_path):
    table = TABLE.rename(columns={"user": "a", "month": "b"}).set_axis(np.arange(60) % 30)
    table = table.rename_axis("__null_dask_index__")
    table = table if as_index else table.reset_index()
    assert cells(read(tmp_path, saved(table.to_parquet))) == EXPECTED


@pytest.mark.parametrize("kind", [pl.Int128, pl.Categorical])
def test_types_of_polars_that_arrow_lacks(kind):
    frame = pl.DataFrame(TABLE.to_dict("list"))
    frame = frame.with_columns(pl.col("user").cast(pl.String).cast(kind))
    assert cells(bg.read_entries(frame)) == EXPECTED


def test_an_index_that_pandas_wrote_in_merged_cells(tmp_path):
    content = saved(TABLE.set_index(["user", "month"]).to_excel, engine="openpyxl")
    assert cells(read(tmp_path, content)) == EXPECTED


def test_a_formula_with_no_stored_value_is_named_and_kept(tmp_path, capsys):
    book = openpyxl.Workbook()
    book.active.append(["site", *"abcd"])
    for at, row in enumerate(VALUES.reshape(15, 4).tolist()):
        book.active.append([f"s{at}", *row])
    book.active["C4"], book.active["D7"] = "=B4*100", None
    book.save(given := tmp_path / "in.xlsx")
    assert main(["complete", str(given), "--lam", "1", "--filled", str(tmp_path / "out.xlsx")]) == 0
    assert "1 formula has no stored value (C4)" in capsys.readouterr().err
    filled = openpyxl.load_workbook(tmp_path / "out.xlsx").active
    assert (filled["C4"].value, 1 < filled["D7"].value < 5) == ("=B4*100", True)
