"""Files whose columns have types, and archives, give their matrices."""

import gzip

import numpy as np
import pandas as pd
import pytest

import bmglobal as bg
from tests.io.reading import cells, read, saved, zipped
from tests.validation.tables.samples import PANEL, RATINGS

LONG = pd.DataFrame(
    [(value, int(item), "x", int(user)) for (user, item), value in RATINGS.items()],
    columns=["rating", "movie_id", "note", "user_id"],
)
WIDE = pd.Series(PANEL).unstack().rename_axis("area")
CSV = LONG.to_csv(index=False)

FILES = {
    "Parquet": (saved(LONG.to_parquet), RATINGS),
    "Parquet with an index": (saved(LONG.set_index(["user_id", "movie_id"]).to_parquet), RATINGS),
    "Parquet of categories": (saved(LONG.astype({"user_id": "category"}).to_parquet), RATINGS),
    "wide Parquet": (saved(WIDE.to_parquet), PANEL),
    "Feather": (saved(LONG.to_feather), RATINGS),
    "wide Feather": (saved(WIDE.reset_index().to_feather), PANEL),
    "Stata 114": (saved(LONG.to_stata, write_index=False), RATINGS),
    "Stata 118": (saved(LONG.to_stata, version=118), RATINGS),
    "JSON lines": (LONG.to_json(orient="records", lines=True), RATINGS),
    "JSON lines of mixed types": (
        LONG.to_json(orient="records", lines=True).replace('"rating":5', '"rating":"5"'),
        RATINGS,
    ),
    "JSON with lists": (
        gzip.compress(LONG.assign(note=[[1, 2]] * 6).to_json(orient="records").encode()),
        RATINGS,
    ),
    "a zip with notes": (
        zipped(**{"README.txt": "1,2,3", "d/x.csv": CSV, "Metadata_x.csv": "a,b", "d/._x.csv": ""}),
        RATINGS,
    ),
    "a zip of ratings": (zipped(**{"movies.csv": CSV * 2, "ratings.csv": CSV}), RATINGS),
    "a zip of Parquet": (zipped(**{"x.parquet": saved(LONG.to_parquet), "x.pdf": ""}), RATINGS),
}


@pytest.mark.parametrize("name", FILES)
def test_a_typed_file_gives_its_matrix(name, tmp_path):
    assert cells(read(tmp_path, FILES[name][0])) == FILES[name][1]


@pytest.mark.parametrize("name", ["Parquet", "Feather", "Stata 114", "Stata 118", "JSON lines"])
def test_a_file_that_was_cut_off_is_refused(name, tmp_path):
    content = FILES[name][0]
    with pytest.raises(bg.InputError, match=r"cannot be read|line 3: no whole JSON"):
        read(tmp_path, content[: len(content) // 2 - 5])


@pytest.mark.parametrize("partition", [None, ["user_id"]])
def test_a_folder_of_parquet_files(partition, tmp_path):
    if partition:
        LONG.to_parquet(tmp_path, partition_cols=partition)
    else:
        LONG[:4].to_parquet(tmp_path / "part-0", index=False)
        LONG[4:].to_parquet(tmp_path / "part-1.snappy.parquet", index=False)
    (tmp_path / "_SUCCESS").touch()
    (tmp_path / ".part-0.crc").write_bytes(b"PAR1\0")
    assert cells(bg.read_entries(tmp_path)) == RATINGS


def test_ids_keep_their_type_and_all_their_digits(tmp_path):
    users = pd.array([*(LONG.user_id + 10**18), None], "Int64")
    frame = pd.DataFrame({"user": users, "item": [*LONG.movie_id, 10], "v": [*LONG.rating, np.nan]})
    found = read(tmp_path, saved(frame.to_parquet))
    assert found.row_labels == (10**18 + 1, 10**18 + 2, 10**18 + 3)


@pytest.mark.parametrize(
    ("opening", "message"),
    [(b"\xd0\xcf\x11\xe0", "old or encrypted Excel"), (b"$FL2", "SPSS"), (b"<html>", "web page")],
)
def test_another_format_is_named(opening, message, tmp_path):
    with pytest.raises(bg.InputError, match=message):
        read(tmp_path, opening + b"1,2,3\n" * 9)
