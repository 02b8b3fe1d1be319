"""List a folder whose files are the parts of one table, as Spark and Dask write them."""

import os
import re
from urllib.parse import unquote

from bmglobal._errors import InputError, warn
from bmglobal._io.read.files import source, table_logs

PARQUET = rb"PAR1[^\t ,;|\w]"  # how such a file begins
_NUMBER = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}|[0-9]+")  # Spark adds a UUID.
_PART_NAME = re.compile(r"part[-.][0-9].*")
# A part that is packed in a way that is not read must be refused, and not passed over.
_TEXT_NAME = re.compile(
    r"(?i).*\.(csv|tsv|txt|dat|part)(\.(gz|bz2|xz|zst|snappy|lz4|deflate|zip))?"
)


def parquet_files(folder: str) -> list[str]:
    """List the Parquet files. Other files named part-N join them, so that they are refused."""
    files = _files(folder)
    found = {
        path
        for path in files
        if path.endswith(".parquet") or re.match(PARQUET, source.opening(path))
    }
    return [path for path in files if path in found or (found and _is_a_part(path))]


def text_files(folder: str) -> list[str]:
    """List the text files of a folder that has no Parquet files, of which there must be one."""
    names = {path: os.path.basename(path) for path in _files(folder)}
    paths = [
        path
        for path, name in names.items()
        if (_is_a_part(path) or _TEXT_NAME.fullmatch(name))
        and not name.lower().startswith(("readme", "licen"))
    ]
    if not paths:
        raise InputError(
            f"{folder} is a folder with no Parquet or CSV files in it. Give the file to read."
        )
    kinds = {_NUMBER.sub("", names[path]): names[path] for path in paths}
    if len(kinds) > 1:
        warn(
            f"The files in {folder} are read as one table, though their names are unlike: "
            f"{', '.join(list(kinds.values())[:6])}. Move out any that are no part of it."
        )
    return paths


def partition(folder: str, path: str) -> dict[str, str | None]:
    """Return the columns that inner folders such as year=2020 give to the files under them."""
    inner = os.path.relpath(path, folder).split(os.sep)[:-1]
    pairs = [map(unquote, name.split("=", 1)) for name in inner if "=" in name]
    return {key: None if value == "__HIVE_DEFAULT_PARTITION__" else value for key, value in pairs}


def _is_a_part(path: str) -> bool:
    return bool(_PART_NAME.fullmatch(os.path.basename(path))) and os.path.getsize(path) > 0


def _files(folder: str) -> list[str]:
    """List the files in their natural order, without the likes of _SUCCESS and .part-0.crc."""
    paths = []
    for parent, inner, files in os.walk(folder, followlinks=True):
        inner[:] = [name for name in inner if not name.startswith((".", "_")) or "=" in name[1:]]
        paths += [os.path.join(parent, name) for name in files if not name.startswith((".", "_"))]
    paths = table_logs.current(folder, paths)
    return sorted(paths, key=lambda path: re.sub(r"[0-9]+", lambda at: at[0].zfill(12), path))
