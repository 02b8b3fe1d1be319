"""Ratings, written as the folders of parts that other programs make."""

import numpy as np
import pandas as pd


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
