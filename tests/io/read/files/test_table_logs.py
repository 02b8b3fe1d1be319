import json

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import bmglobal as bg
from tests.io.reading import cells

OLD = pd.DataFrame({"user": list("aabbcc"), "item": list("xyxyxy"), "rating": [1.0, 2, 3, 4, 5, 6]})
EXPECTED = cells(bg.read_entries(OLD[:4]))


def delta_table(folder, *commits):
    """The old file has a user whose rows were deleted."""
    (folder / "day=a b").mkdir()
    (folder / "_delta_log").mkdir()
    OLD.to_parquet(folder / "day=a b" / "old.parquet")
    OLD[:4].to_parquet(folder / "day=a b" / "new.parquet")
    for version, actions in enumerate(commits):
        if actions is not None:
            lines = "\n".join(map(json.dumps, actions))
            (folder / "_delta_log" / f"{version:020}.json").write_text(lines)
    return folder


def action(kind, name, **more):
    return {kind: {"path": f"day=a%20b/{name}.parquet", **more}}


DELETION = [action("remove", "old"), action("add", "new")]


@pytest.mark.parametrize("inner", ["", "day=a b"])
def test_deleted_rows_are_not_read(inner, tmp_path):
    table = delta_table(tmp_path, [action("add", "old")], DELETION)
    assert cells(bg.read_entries(table / inner)) == EXPECTED


def test_a_checkpoint_stands_for_the_commits_that_are_gone(tmp_path):
    table = delta_table(tmp_path, None, None, DELETION)
    checkpoint = pa.Table.from_pylist([action("add", "old") | {"metaData": None}])
    pq.write_table(checkpoint, table / "_delta_log" / f"{1:020}.checkpoint.parquet")
    assert cells(bg.read_entries(table)) == EXPECTED


@pytest.mark.parametrize(
    ("commits", "message"),
    [
        ([None, DELETION], "commit 0 is missing"),
        ([[action("add", "lost")]], "lost.parquet is in the table's log"),
        ([[action("add", "old", deletionVector={"id": 1}), action("remove", "old")]], "vectors"),
        ([[{"metaData": {"configuration": {"delta.columnMapping.mode": "id"}}}]], "mapped columns"),
    ],
)
def test_a_log_that_cannot_be_followed_is_refused(commits, message, tmp_path):
    with pytest.raises(bg.InputError, match=message):
        bg.read_entries(delta_table(tmp_path, *commits))


@pytest.mark.parametrize(
    ("sign", "kind"), [("metadata/snap-1.avro", "Iceberg"), (".hoodie/properties", "Hudi")]
)
def test_other_logs_are_refused(sign, kind, tmp_path):
    for path in tmp_path / sign, tmp_path / "data" / "part-0.parquet":
        path.parent.mkdir()
        OLD.to_parquet(path)
    for folder in tmp_path, tmp_path / "data":
        with pytest.raises(bg.InputError, match=kind):
            bg.read_entries(folder)
