"""Columns that resemble something else, as measurements may resemble ids, get their own roles."""

import numpy as np
import pandas as pd
import pytest

import bmglobal as bg
from tests.io.reading import advice_in, follow, matrix_of, read, saved


@pytest.mark.filterwarnings("ignore:.*is taken as a matrix")
@pytest.mark.parametrize("highest", [5, 25, 200])
@pytest.mark.parametrize(
    "names",
    [
        "age height score",
        "food service overall",
        "u v w",
        "customers products revenue",
        "customers products revenue cost",
        "1500nm 1700nm 1900nm 2100nm 2200nm",
        "2001 2002 2003 gdp pop",
    ],
)
def test_a_frame_of_measurements_stays_a_matrix(names, highest):
    for seed in range(10):
        matrix = np.random.default_rng(seed).integers(1, highest + 1, (40, len(names.split())))
        found = bg.read_entries(pd.DataFrame(matrix, columns=names.split()))
        np.testing.assert_array_equal(matrix_of(found), matrix)


def test_a_file_of_measurements_is_not_long_in_silence(tmp_path):
    text = "age,height,score\n31,170,5.5\n45,182,6\n22,165,4\n31,159,7\n"
    with pytest.warns(UserWarning, match="If those are measurements") as caught:
        read(tmp_path, text)
    assert follow(advice_in(caught[0].message)[0], tmp_path / "a").shape == (4, 3)


def test_a_record_for_each_customer(tmp_path):
    found = read(tmp_path, "customer,beer,wine,score\n1,2,0,5\n2,2,3,4\n3,1,1,2\n4,0,6,1\n")
    assert (found.row_labels, found.col_labels) == (tuple("1234"), ("beer", "wine", "score"))


def test_high_and_low_are_measurements(tmp_path):
    index = pd.MultiIndex.from_product([list("abc"), pd.date_range("2020-01-01", periods=4)])
    frame = pd.DataFrame(np.arange(36).reshape(12, 3) / 7, index, ["high", "low", "close"])
    assert bg.read_entries(frame).shape == (12, 3)
    with pytest.raises(bg.InputError, match="'high', 'low', 'close'"):
        read(tmp_path, frame.rename_axis(["share", "date"]).to_csv())


def test_the_values_cannot_also_be_ids(tmp_path):
    with pytest.raises(bg.InputError, match="lacks one of the three columns"):
        read(tmp_path, "user,item,rating\n1,1,5\n1,2,3\n2,1,4\n", value="item")


def test_a_stored_index_of_integers_labels_the_rows(tmp_path):
    frame = pd.DataFrame({"a": [1.5, 2, np.nan], "b": [2, 4, 6]}, [101, 205, 309])
    assert read(tmp_path, saved(frame.to_parquet)).row_labels == (101, 205, 309)


def test_a_frame_whose_header_is_among_its_values():
    frame = pd.DataFrame([[2001, 2002, 2003], [1.5, 2, 3]]).add_prefix("Unnamed: ")
    with pytest.warns(UserWarning, match="3 columns that pandas left unnamed"):
        bg.read_entries(frame)


def test_a_wide_table_with_no_value(tmp_path):
    with pytest.raises(bg.InputError, match="no observed entries"):
        read(tmp_path, "id,a,b\n1,,\n2,,\n", layout="wide")
