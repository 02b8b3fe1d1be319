"""Leave out the files that a table's log has removed. They stay in its folder, with their old rows.

The log of Delta Lake is replayed. Those of Iceberg and Hudi are not, so such tables are refused.
"""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from bmglobal._errors import InputError

_SIGNS = {"Iceberg": "metadata/snap-*.avro", "Hudi": ".hoodie"}
_COMMIT = re.compile(r"\d{20}\.json")
_CHECKPOINT = re.compile(r"\d{20}\.checkpoint\.parquet")
_CURE = "Export it as plain Parquet, or load it with its own library and pass the frame."


def current(folder: str, paths: list[str]) -> list[str]:
    """Return those of a folder's files that hold rows of the table as it now stands."""
    given = Path(folder).resolve()
    for root in given, *given.parents:
        for kind, sign in _SIGNS.items():
            if any(root.glob(sign)):
                raise InputError(f"{folder} is a table of {kind}, whose log is not read. {_CURE}")
        if (root / "_delta_log").is_dir():
            listed = {path for path in _listed(root) if path.is_relative_to(given)}
            found = {given / Path(path).relative_to(folder): path for path in paths}
            if absent := listed - found.keys():
                raise InputError(f"{min(absent)} is in the table's log, but is missing. Copy it.")
            return [path for place, path in found.items() if place in listed]
        if "=" not in root.name and root.name != "data":
            break  # It is neither a partition nor the folder of an Iceberg table's data.
    return paths


def _listed(root: Path) -> list[Path]:
    files: dict[str, Any] = {}
    settings = {}
    try:
        for action in _actions(root / "_delta_log"):
            if added := action.get("add"):
                files[added["path"]] = added.get("deletionVector")
            # To delete some rows, a commit removes a file and adds it again with their numbers.
            removed = action.get("remove")
            if removed and files.get(removed["path"]) == removed.get("deletionVector"):
                files.pop(removed["path"], None)
            if described := action.get("metaData"):
                settings = dict(described.get("configuration") or {})
    except (ValueError, LookupError, AttributeError) as error:
        raise InputError(f"the Delta log of {root} cannot be read ({error}). {_CURE}") from error
    is_renamed = settings.get("delta.columnMapping.mode", "none") != "none"
    if is_renamed or any(files.values()) or any(re.match(r"\w+:/|/", name) for name in files):
        raise InputError(
            f"{root} is a Delta table with deletion vectors, mapped columns or files that lie "
            f"elsewhere, which are not read. {_CURE}"
        )
    return [root / unquote(name) for name in files]


def _actions(log: Path) -> Iterator[dict[str, Any]]:
    """Yield the actions of the last checkpoint, if the first commits are gone, and of the rest."""
    commits, checkpoints = (
        {int(path.name[:20]): path for path in log.iterdir() if kind.fullmatch(path.name)}
        for kind in (_COMMIT, _CHECKPOINT)
    )
    first = 0
    if 0 not in commits and checkpoints:
        import pyarrow.parquet

        first = max(checkpoints) + 1
        with pyarrow.parquet.ParquetFile(checkpoints[first - 1]) as file:
            yield from file.read(["add", "metaData"]).to_pylist()
    for version in range(first, max([0, *commits, *checkpoints]) + 1):
        if version not in commits:
            raise LookupError(f"commit {version} is missing")
        yield from map(json.loads, filter(bytes.strip, commits[version].read_bytes().splitlines()))
