"""However a table is saved and divided, the shares add up to its entries, with the same ids."""

import gzip
import os
import warnings
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bmglobal as bg
from bmglobal._io.read import parts
from bmglobal._io.read.chunked import blocks
from bmglobal._io.read.chunked import text as chunked
from bmglobal._processes.start import group_of
from bmglobal._validation.tables.hints import Hints
from tests.mpi.launch import needs_mpi, run_function


def ratings(count=3000):
    rng = np.random.default_rng(0)
    users, films = np.divmod(np.sort(rng.choice(120 * 90, count, replace=False)), 90)
    names = np.array([f"Amélie, {film}" for film in range(90)])
    return pd.DataFrame(
        {"user": users * 3, "film": names[films], "rating": rng.integers(1, 11, count) / 2}
    )


def in_parts(folder, name, write, frame=None):
    """Five files, of which the first and the fourth have no rows."""
    folder.mkdir()
    frame = ratings() if frame is None else frame
    for at, rows in enumerate([np.s_[:0], np.s_[:1], np.s_[1:700], np.s_[:0], np.s_[700:]]):
        write(frame[rows], folder / name.format(at))
    (folder / "_SUCCESS").touch()
    (folder / ".part-0.crc").write_bytes(b"\0\1")


def as_csv(**keywords):
    return lambda frame, path: frame.to_csv(path, **{"index": False} | keywords)


def by_user(folder, write):
    for user, part in ratings().groupby("user"):
        (folder / f"user={user}").mkdir(parents=True)
        write(part.drop(columns="user"), folder / f"user={user}" / "part-00000")


def untidy(path):
    top, *lines = ratings().to_csv(index=False).splitlines()
    lines[900:900], lines[2000:2000] = ["", "# a note"], [top, "3,Up,NA"]
    path.write_text("\n".join(["# exported", top, *lines, "", ""]), encoding="utf-8")


FOLDERS = {
    "dask csv": lambda path: in_parts(path, "{}.part", as_csv(index=True)),
    "spark csv": lambda path: in_parts(path, "part-0000{}-c000.csv", as_csv(header=False)),
    "compressed": lambda path: in_parts(path, "part-{}.csv.gz", as_csv()),
    "excel": lambda path: in_parts(
        path, "{}.csv", as_csv(sep=";", decimal=",", encoding="cp1252", lineterminator="\r\n")
    ),
    "marked": lambda path: in_parts(path, "{}.csv", as_csv(encoding="utf-8-sig")),
    "parquet": lambda path: in_parts(path, "part.{}.parquet", pd.DataFrame.to_parquet),
    "indexed parquet": lambda path: in_parts(
        path, "{}.parquet", pd.DataFrame.to_parquet, ratings().set_index("user")
    ),
    "partitioned csv": lambda path: by_user(path, as_csv()),
    "partitioned parquet": lambda path: by_user(path, lambda f, p: f.to_parquet(p, index=False)),
}
FILES = {
    "csv": lambda path: as_csv()(ratings(), path),
    "untidy": untidy,
    "utf-16": lambda path: as_csv(encoding="utf-16", sep="\t")(ratings(), path),
    "old mac": lambda path: as_csv(lineterminator="\r")(ratings(), path),
    "gzip": lambda path: path.write_bytes(gzip.compress(ratings().to_csv(index=False).encode())),
    "one row group": lambda path: ratings().to_parquet(path),
    "row groups": lambda path: ratings().to_parquet(path, row_group_size=170),
}


def cells(found):
    rows, cols = (np.array(list(map(str, some))) for some in (found.row_labels, found.col_labels))
    return list(zip(rows[found.rows], cols[found.cols], found.values, strict=True))


def assert_all_entries(listed):
    expected = [(str(user), film, value) for user, film, value in ratings().to_numpy()]
    assert sorted(listed) == sorted(expected)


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


def read_every_form(comm, folder):
    parts._SMALL, chunked._PART_BLOCK = 0, 5000
    group = group_of(comm)
    for path in sorted(Path(folder).iterdir()):
        own, whole = parts.read_part(str(path), Hints(), ("M",), group), bg.read_entries(path)
        assert (own.row_labels, own.col_labels) == (whole.row_labels, whole.col_labels), path
        assert_all_entries([cell for some in comm.allgather(cells(own)) for cell in some])
        assert own.description.split("; ")[2:] == whole.description.split("; ")[2:], path
        is_compressed = path.name in ("compressed", "gzip")
        assert is_compressed or len(own.values) < 0.6 * len(whole.values), path


@needs_mpi
def test_ranks_read_their_own_parts(tmp_path):
    for name, write in (FOLDERS | FILES).items():
        write(tmp_path / name)
    run_function(3, read_every_form, tmp_path)


def read_awkward_files(comm, folder):
    os.chdir(folder)
    parts._SMALL = 0

    def read(name, **hints):
        with (group := group_of(comm)).together():
            return parts.read_part(name, Hints(**hints), ("M",), group)

    # 7.0 is written for 7 only if every share says so.
    own, whole = (f("doses.csv", columns=[1, 2, 3]) for f in (read, bg.read_entries))
    assert own.col_labels == whole.col_labels
    for rule in "first", "last", "mean":
        own, whole = read("twice.csv", repeats=rule), bg.read_entries("twice.csv", repeats=rule)
        assert sorted(chain(*comm.allgather(cells(own)))) == sorted(cells(whole))
    own, whole = (
        f("pairs.csv", columns=["user+day", "film", "rating"]) for f in (read, bg.read_entries)
    )
    assert own.row_labels == whole.row_labels
    refusals = {
        "word.csv": "word.csv, line 2902.*five",
        "no-id.csv": "rank 2, no-id.csv, line 2902: an entry needs a row id",
        "wide.csv": "wide.csv seems to be a wide table",
        "matrix.npy": "matrix.npy is in a format that MPI ranks cannot read in parts",
        "cut": r"cut.1\.parquet begins as Parquet does, but cannot be read",
        "mixed": r"mixed.b\.csv, line 1.*rating",
    }
    for blocks._RUNS in 16, 1:  # The faults lie within the excerpt, and then outside it.
        for name, message in refusals.items():
            with pytest.raises(bg.InputError, match=message):
                read(name)


@needs_mpi
def test_awkward_files(tmp_path):
    frame, write = ratings(), as_csv()
    doses = frame.assign(film=frame.index % 90 + 0.5 * (frame.index > 2800))
    write(doses.rename(columns={"film": "item"}), tmp_path / "doses.csv")
    write(pd.concat([frame, frame.assign(rating=frame.rating + 1)]), tmp_path / "twice.csv")
    write(frame.assign(day=frame.index % 11), tmp_path / "pairs.csv")
    lines = frame.to_csv(index=False).splitlines()
    for name, line in ("word", "9,Up,five"), ("no-id", ",Up,5"):
        text = "\n".join([*lines[:2901], line, *lines[2901:]])
        (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
    frame.pivot(index="user", columns="film", values="rating").to_csv(tmp_path / "wide.csv")
    np.save(tmp_path / "matrix.npy", np.eye(3))
    in_parts(tmp_path / "cut", "{}.parquet", pd.DataFrame.to_parquet)
    (tmp_path / "cut" / "1.parquet").write_bytes(b"PAR1\x15")
    (tmp_path / "mixed").mkdir()
    write(frame, tmp_path / "mixed" / "a.csv")
    write(frame[["film", "user", "rating"]], tmp_path / "mixed" / "b.csv")
    run_function(3, read_awkward_files, tmp_path)
