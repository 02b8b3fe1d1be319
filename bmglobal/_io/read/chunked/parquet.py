"""Read this process's part of a long table in Parquet files: an equal range of their rows.

The roles are chosen from an excerpt, and only the columns that have one are read.
"""

import bisect
from dataclasses import replace
from itertools import accumulate

import pyarrow as pa
import pyarrow.parquet

from bmglobal._io.read.files import typed_files
from bmglobal._processes.group import ProcessGroup
from bmglobal._resources.limits import require_memory
from bmglobal._validation.observations import Observations, from_table_entries
from bmglobal._validation.tables import entries
from bmglobal._validation.tables.hints import Hints
from bmglobal._validation.tables.roles import choose_long
from bmglobal._validation.tables.table import PartLines, Table

_RUNS, _RUN = 16, 4096  # An excerpt has this many runs of rows, each of this many.
_BATCH = 1 << 16  # rows that are decoded at a time
_ROW_BYTES = 72  # the memory that a row takes in Arrow, in pandas, and as an entry


def read_part(name: str, paths: list[str], hints: Hints, processes: ProcessGroup) -> Observations:
    """Read from ``name``, the folder or the only file. Each process gets only its own labels."""
    files = _Files(name, paths, processes)
    excerpt = typed_files.loaded_table(name, "Parquet", files.excerpt, hints)
    roles = choose_long(excerpt)
    low, high = processes.own_range(files.count)
    require_memory(_ROW_BYTES * (high - low), f"reading {name}", "Use more MPI ranks.")
    used = sorted(set(roles.places))
    names = [excerpt.columns[at].name for at in used if at >= excerpt.index_width]
    own = typed_files.loaded_table(name, "Parquet", lambda: files.rows(low, high, names), hints)
    own = _in_the_places_of(excerpt, own, used)
    lines = PartLines(name, range(low, high), locate=files.place_of)
    notes = [f"{len(paths):,} files"] * (len(paths) > 1) + [*excerpt.notes]
    table = replace(own, lines=lines, notes=notes, hints=replace(hints, processes=processes))
    found = entries.ids_of(table, roles.rows), entries.ids_of(table, roles.cols)
    return from_table_entries(entries.long(table, roles, *found, roles.values(table)))


def _in_the_places_of(excerpt: Table, own: Table, used: list[int]) -> Table:
    """Return the excerpt, with this process's cells in the columns that are used."""
    columns, by_name = list(excerpt.columns), {column.name: column for column in own.columns}
    for at in used:
        columns[at] = own.columns[at] if at < excerpt.index_width else by_name[columns[at].name]
    return replace(excerpt, columns=columns, origin=None)


class _Files:
    """The files' rows are numbered end to end. Each process reads the lengths of some files."""

    def __init__(self, name: str, paths: list[str], processes: ProcessGroup) -> None:
        self._partitions, own = typed_files.Partitions(name, paths), {}
        self._empty = self._without_rows(paths[0])
        for path in paths[processes.index :: processes.size]:
            schema = self._without_rows(path).schema
            typed_files.require_alike(path, schema, paths[0], self._empty.schema)
            metadata = pyarrow.parquet.read_metadata(path)
            own[path] = [metadata.row_group(at).num_rows for at in range(metadata.num_row_groups)]
        lengths = {path: some for part in processes.allgather(own) for path, some in part.items()}
        self._groups = [(path, at) for path in paths for at in range(len(lengths[path]))]
        self._starts = [0, *accumulate(lengths[path][at] for path, at in self._groups)]
        self.count = self._starts[-1]

    def excerpt(self) -> pa.Table:
        """Return runs from the tops of row groups, which cannot be entered in the middle."""
        if self.count <= _RUNS * _RUN:
            return self.rows(0, self.count, None)
        tops = sorted({self._starts[self._group_of(self.count * k // _RUNS)] for k in range(_RUNS)})
        ends, length = [*tops[1:], self.count], _RUNS * _RUN // len(tops)
        runs = [
            self.rows(top, min(top + length, end), None)
            for top, end in zip(tops, ends, strict=True)
        ]
        return typed_files.concatenated(runs)

    def rows(self, low: int, high: int, columns: list[str] | None) -> pa.Table:
        """Read a range of rows in these columns, and in any that hold a frame's index."""
        parts = []
        for group in range(self._group_of(low), bisect.bisect_left(self._starts, high)):
            if low < high and self._starts[group] < self._starts[group + 1]:
                parts += self._in_group(group, low, high, columns)
        return typed_files.concatenated(parts or [self._empty])

    def place_of(self, row: int) -> str:
        path, at = self._groups[group := self._group_of(row)]
        return f"{path}, row {row - self._starts[group - at] + 1}"

    def _in_group(
        self, group: int, low: int, high: int, columns: list[str] | None
    ) -> list[pa.Table]:
        (path, at), first, parts = self._groups[group], self._starts[group], []
        with (
            typed_files.reading(path, "Parquet"),
            pyarrow.parquet.ParquetFile(path, pre_buffer=False, buffer_size=1 << 20) as file,
        ):
            for batch in file.iter_batches(_BATCH, [at], columns, False, use_pandas_metadata=True):
                if first + len(batch) > low:
                    skipped = max(0, low - first)
                    part = pa.Table.from_batches([batch.slice(skipped, high - first - skipped)])
                    part = part.replace_schema_metadata(file.schema_arrow.metadata)
                    parts.append(self._partitions.appended(part, path))
                if (first := first + len(batch)) >= high:
                    break
        return parts

    def _without_rows(self, path: str) -> pa.Table:
        with typed_files.reading(path, "Parquet"):
            empty = pyarrow.parquet.read_schema(path).empty_table()
        return self._partitions.appended(empty, path)

    def _group_of(self, row: int) -> int:
        return bisect.bisect_right(self._starts, row) - 1
