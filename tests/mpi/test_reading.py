"""However a table is saved and divided, the parts add up to its entries, with the same ids."""

import gzip
import os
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
from tests.io.read.chunked.folders import (
    FOLDERS,
    as_csv,
    assert_all_entries,
    cells,
    in_parts,
    ratings,
)
from tests.mpi.launch import needs_mpi, run_function


def untidy(path):
    top, *lines = ratings().to_csv(index=False).splitlines()
    lines[900:900], lines[2000:2000] = ["", "# a note"], [top, "3,Up,NA"]
    path.write_text("\n".join(["# exported", top, *lines, "", ""]), encoding="utf-8")


FILES = {
    "csv": lambda path: as_csv()(ratings(), path),
    "untidy": untidy,
    "utf-16": lambda path: as_csv(encoding="utf-16", sep="\t")(ratings(), path),
    "old mac": lambda path: as_csv(lineterminator="\r")(ratings(), path),
    "gzip": lambda path: path.write_bytes(gzip.compress(ratings().to_csv(index=False).encode())),
    "one row group": lambda path: ratings().to_parquet(path),
    "row groups": lambda path: ratings().to_parquet(path, row_group_size=170),
}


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

    # 7.0 is written for 7 only if every part says so.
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
