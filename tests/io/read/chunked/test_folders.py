"""The files of a folder are read as one table, however it was saved and divided."""

import warnings

import numpy as np
import pandas as pd
import pytest

import bmglobal as bg


def ratings(count=3000):
    rng = np.random.default_rng(0)
    users, films = np.divmod(np.sort(rng.choice(120 * 90, count, replace=False)), 90)
    names = np.array([f"Amélie, {film}" for film in range(90)])
    return pd.DataFrame(
        {"user": users * 3, "film": names[films], "rating": rng.integers(1, 11, count) / 2}
    )


def in_parts(folder, name, write, frame=None):
    """Write five files, of which the first and the fourth have no rows."""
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
