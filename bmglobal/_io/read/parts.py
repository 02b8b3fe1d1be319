"""Read entries from a folder or a file under MPI, where each process reads only its own part."""

import os
import re
from dataclasses import replace

from bmglobal._errors import InputError
from bmglobal._io.read import entries
from bmglobal._io.read.files import folders, source
from bmglobal._processes.group import ProcessGroup
from bmglobal._validation import ids
from bmglobal._validation.observations import Observations
from bmglobal._validation.parts import EMPTY_PART, agreed, sent_by_cell
from bmglobal._validation.tables.hints import Hints

_SMALL = 1 << 21  # The first process alone reads a file with fewer bytes, in any format.


def read_part(
    name: str, hints: Hints, usual_variables: tuple[str, ...], processes: ProcessGroup
) -> Observations:
    """Read as `entries.read` does, and return this process's part, numbered as the whole is."""
    if not processes.is_distributed:
        return entries.read(name, hints, usual_variables)
    is_small = os.path.getsize(name) < _SMALL if os.path.isfile(name) else not os.path.isdir(name)
    is_parquet = False
    with processes.pooling_warnings():
        if not processes.broadcast(is_small):
            paths, is_parquet = _listed_files(name, hints, processes)
            own = _own_part(name, paths, is_parquet, hints, processes)
        elif processes.is_first:
            own = entries.read(name, replace(hints, repeats=None), usual_variables)
        else:
            own = EMPTY_PART
    found = agreed(own, name, processes, ids.sorted_labels if is_parquet else ids.sorted_texts)
    return entries.merge_repeats(sent_by_cell(found)[0], hints.repeats) if hints.repeats else found


def _own_part(
    name: str, paths: list[str], is_parquet: bool, hints: Hints, processes: ProcessGroup
) -> Observations:
    # A command that reads no table should not wait for these.
    import pyarrow

    from bmglobal._io.read.chunked import parquet, text

    read = parquet.read_part if is_parquet else text.read_part
    own = read(name, paths, hints, processes)
    pyarrow.default_memory_pool().release_unused()
    return own


def _listed_files(name: str, hints: Hints, processes: ProcessGroup) -> tuple[list[str], bool]:
    """Return the files to read, and whether they are Parquet."""
    if os.path.isdir(name):
        paths = folders.parquet_files(name)
        is_parquet, paths = bool(paths), paths or folders.text_files(name)
    else:
        opening, paths = source.opening(name), [name]
        if not (is_parquet := bool(re.match(folders.PARQUET, opening))):
            _require_text(name, opening, hints)
    listing = [(os.path.relpath(path, name), os.path.getsize(path)) for path in paths]
    if processes.broadcast(listing) != listing:
        raise InputError(f"{name} is not what rank 0 sees. Put it where all machines share it.")
    return paths, is_parquet


def _require_text(name: str, opening: bytes, hints: Hints) -> None:
    from bmglobal._io.read import tables
    from bmglobal._io.read.matrices import formats

    is_matrix = formats.is_matlab(name, opening) or formats.format_of(opening, hints)
    if is_matrix or not tables.is_text(opening):
        raise InputError(
            f"{name} is in a format that MPI ranks cannot read in parts. Save it as Parquet or "
            "CSV, with a line for each entry."
        )
