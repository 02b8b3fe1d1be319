"""The files of a folder are read as one table, however it was saved and divided."""

import warnings

import numpy as np
import pytest

import bmglobal as bg
from tests.io.read.chunked.folders import (
    FOLDERS,
    as_csv,
    assert_all_entries,
    cells,
    ratings,
)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", FOLDERS)
def test_one_process_reads_a_folder(name, tmp_path):
    FOLDERS[name](tmp_path / "data")
    assert_all_entries(cells(bg.read_entries(tmp_path / "data")))


def test_files_with_unlike_names_get_a_warning(tmp_path):
    for name, rows in ("train", np.s_[:2000]), ("test", np.s_[2000:]):
        as_csv()(ratings()[rows], tmp_path / f"{name}.csv")
    with pytest.warns(UserWarning, match=r"names are unlike: test\.csv, train\.csv"):
        assert_all_entries(cells(bg.read_entries(tmp_path)))


def test_no_part_is_passed_over(tmp_path):
    for name, ending in ("spark csv", "csv.zst"), ("parquet", "orc"):
        FOLDERS[name](tmp_path / name)
        (tmp_path / name / f"part-9.{ending}").write_bytes(b"\x28\xb5\x2f\xfd" + bytes(50))
        with warnings.catch_warnings(action="ignore"), pytest.raises(bg.InputError):
            bg.read_entries(tmp_path / name)


def test_a_part_may_write_its_ids_as_floats(tmp_path):
    as_csv()(ratings()[:1000], tmp_path / "0.csv")
    as_csv()(ratings()[1000:].astype({"user": float}), tmp_path / "1.csv")
    assert_all_entries(cells(bg.read_entries(tmp_path)))


@pytest.mark.parametrize(
    ("other", "message"),
    [(ratings().assign(day=1), "columns, such as 'day'"), (ratings().astype(str), "types")],
    ids=["columns", "types"],
)
def test_a_part_that_is_unlike_the_first_is_named(tmp_path, other, message):
    for at, frame in enumerate([ratings(), ratings(), other]):
        frame.to_parquet(tmp_path / f"{at}.parquet")
    with pytest.raises(
        bg.InputError, match=rf"2\.parquet and .*0\.parquet have different {message}"
    ):
        bg.read_entries(tmp_path)


def test_an_entry_may_look_like_a_header_of_numbers(tmp_path):
    lines = [f"{row},{col},{row + 2 * col}" for row in range(6) for col in range(5)]
    for at, some in enumerate([lines[15:], lines[:15]]):
        (tmp_path / f"{at}.csv").write_text("\n".join(["0,1,2", *some, "", ""]))
    assert len(bg.read_entries(tmp_path, header=True, columns=[1, 2, 3]).values) == 30
