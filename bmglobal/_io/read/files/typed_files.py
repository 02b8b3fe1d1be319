"""Read files whose columns have types: Parquet, Feather, Stata and JSON lines."""

import io
import json
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import pandas as pd
import pyarrow as pa

from bmglobal._errors import InputError
from bmglobal._io.read.files import folders
from bmglobal._io.read.files.encoding import as_utf8
from bmglobal._kernels.threads import thread_count
from bmglobal._resources.limits import require_memory
from bmglobal._validation.tables.frames import pandas_frame, typed_table
from bmglobal._validation.tables.hints import Hints
from bmglobal._validation.tables.table import LineNames, Table

_CELL_BYTES = 24  # the memory that a cell takes in Arrow, in pandas, and as an entry
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")
_SIGNATURES = {
    "Parquet": folders.PARQUET,
    "Feather": rb"ARROW1\0|FEA1[^\t ,;|\w]|\xff\xff\xff\xff",
    "Stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "JSON": rb'(?:\xef\xbb\xbf)?\s*(?:\[\s*)?\{\s*"(?:[^"\\]|\\.)*"\s*:',
}


def format_of(content: bytes) -> str | None:
    return next(
        (kind for kind, signature in _SIGNATURES.items() if re.match(signature, content[:4096])),
        None,
    )


def read(name: str, content: bytes, kind: str, hints: Hints) -> Table:
    """Read a file of the ``kind`` that `format_of` found."""
    readers: dict[str, Callable[[], pa.Table | pd.DataFrame]] = {
        "Parquet": lambda: _parquet(name, [pa.BufferReader(content)]),
        "Feather": lambda: _feather(content),
        "Stata": lambda: _stata(content),
        "JSON": lambda: _json(name, content, hints.encoding),
    }
    return loaded_table(name, kind, readers[kind], hints)


def read_folder(name: str, paths: list[str], hints: Hints) -> Table:
    """Read the Parquet files that `folders.parquet_files` found."""
    if not paths:
        raise InputError(f"{name} is a folder with no Parquet files in it. Give the file to read.")
    return loaded_table(name, "Parquet", lambda: _parquet(name, paths), hints)


def loaded_table(
    name: str, kind: str, load: Callable[[], pa.Table | pd.DataFrame], hints: Hints
) -> Table:
    hints.refuse(name, f"a {kind} file", "header", "variable", "lines")
    with reading(name, kind):
        loaded = load()
        frame = loaded if isinstance(loaded, pd.DataFrame) else pandas_frame(loaded)
    table = typed_table(frame, name, hints, kind)
    return replace(table, lines=LineNames(name, range(1, len(frame) + 1), "row"), origin=loaded)


@contextmanager
def reading(name: str, kind: str) -> Iterator[None]:
    """Report any failure in the block as a fault of the file."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Each library reports damage in many ways.
        raise InputError(
            f"{name} begins as {kind} does, but cannot be read ({error}). Save it again."
        ) from error


class Partitions:
    """The names of a file's folders give it columns. One of whole numbers holds integers."""

    def __init__(self, folder: str, paths: list[str]) -> None:
        self._values = {path: folders.partition(folder, path) for path in paths}
        cells = (cell for own in self._values.values() for cell in own.items())
        self._texts = {key for key, value in cells if not _INTEGER.fullmatch(value or "0")}

    def appended(self, part: pa.Table, path: str) -> pa.Table:
        added = {k: v for k, v in self._values[path].items() if k not in part.column_names}
        for key, value in added.items():
            cell = pa.scalar(value, pa.string()).cast("string" if key in self._texts else "int64")
            part = part.append_column(key, pa.repeat(cell, len(part)))
        if added and (record := part.schema.pandas_metadata):  # It has their former types.
            record["columns"] = [own for own in record["columns"] if own["name"] not in added]
            part = part.replace_schema_metadata({"pandas": json.dumps(record)})
        return part


def require_alike(path: str, schema: pa.Schema, first_path: str, first: pa.Schema) -> None:
    """Refuse a part of a table that cannot be joined to the first one."""
    cure = "Write all the parts alike, or give the one to read."
    if differing := sorted(set(schema.names) ^ set(first.names)):
        raise InputError(
            f"{path} and {first_path} have different columns, such as {differing[0]!r}. {cure}"
        )
    try:
        pa.unify_schemas([first, schema], promote_options="permissive")
    except pa.ArrowException as error:
        raise InputError(
            f"{path} and {first_path} have different types ({error}). {cure}"
        ) from None


def concatenated(parts: list[pa.Table]) -> pa.Table:
    return pa.concat_tables(parts, promote_options="permissive") if len(parts) > 1 else parts[0]


def _parquet(name: str, files: list[str] | list[pa.BufferReader]) -> pa.Table:
    import pyarrow.parquet

    parts, cells = [], 0
    paths = [file if isinstance(file, str) else name for file in files]
    partitions = Partitions(name, paths)
    for file, path in zip(files, paths, strict=True):
        with reading(path, "Parquet"), pyarrow.parquet.ParquetFile(file, pre_buffer=False) as own:
            cells += own.metadata.num_rows * own.metadata.num_columns
            require_memory(_CELL_BYTES * cells, f"reading {name}", "Use a sample of it.")
            parts.append(partitions.appended(own.read(use_threads=thread_count(None) > 1), path))
        require_alike(path, parts[-1].schema, str(files[0]), parts[0].schema)
    return concatenated(parts)


def _feather(content: bytes) -> pa.Table:
    import pyarrow.feather

    if content.startswith(b"\xff"):
        table = pa.ipc.open_stream(content).read_all()
    else:
        table = pyarrow.feather.read_table(pa.BufferReader(content), use_threads=False)
    table.validate(full=True)  # These files hold Arrow's buffers as they are, with no checksum.
    return table


def _stata(content: bytes) -> pd.DataFrame:
    """Read labelled values as their codes, since those of a survey's answers are the data."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UnicodeWarning)  # pandas then falls back on Latin-1.
        return pd.read_stata(io.BytesIO(content), convert_categoricals=False)


def _json(name: str, content: bytes, encoding: str | None) -> pa.Table | pd.DataFrame:
    """Read an object on each line, or one list of objects."""
    import pyarrow.json

    content = as_utf8(name, content, encoding)[0]
    if content.lstrip()[:1] == b"[":
        return _from_objects(name, json.loads(content))
    try:
        reading = pyarrow.json.ReadOptions(use_threads=False, block_size=1 << 24)
        table = pyarrow.json.read_json(pa.BufferReader(content), reading)
    except pa.ArrowInvalid:
        # pyarrow wants one type for each key. Python's parser does not, and finds a faulty line.
        lines = enumerate(content.split(b"\n"), 1)
        return _from_objects(name, [_object(name, at, text) for at, text in lines if text.strip()])
    if len(table) == 1 and any(pa.types.is_nested(field.type) for field in table.schema):
        raise _not_objects(name)
    return table


def _object(name: str, line: int, text: bytes) -> object:
    try:
        return json.loads(text)
    except ValueError as error:
        raise InputError(
            f"{name}, line {line}: no whole JSON object ({getattr(error, 'msg', error)}). Give one "
            "on each line, or a list of them."
        ) from None


def _from_objects(name: str, objects: list[object]) -> pd.DataFrame:
    if not all(isinstance(record, dict) for record in objects):
        raise _not_objects(name)
    return pd.DataFrame(objects, dtype=object).convert_dtypes()


def _not_objects(name: str) -> InputError:
    return InputError(
        f"{name} is JSON, but not a table. Give an object on each line, as "
        "to_json(orient='records', lines=True) writes them."
    )
