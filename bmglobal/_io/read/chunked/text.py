"""Read a long table in text a block at a time, and parse only the columns that have a role.

The roles are chosen from an excerpt, by the same rules as for any table. The two entry points
differ in what an irregular line does. A single file can still be read whole, which mends the fault
or names it, so `read_if_regular` gives up. A table in parts cannot, so `read_part` copes with it.
"""

import codecs
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import chain, pairwise

import numpy as np

from bmglobal._errors import InputError
from bmglobal._io.read import tables
from bmglobal._io.read.chunked.blocks import Block, TextFile, excerpt, spans
from bmglobal._io.read.chunked.parser import BlockParser, IrregularBlock, ParsedBlock, joined
from bmglobal._io.read.chunked.tolerant import TolerantParser, place_of
from bmglobal._io.read.files import source
from bmglobal._kernels.threads import thread_count
from bmglobal._processes.group import ProcessGroup
from bmglobal._resources.limits import require_memory
from bmglobal._validation.observations import Observations, from_table_entries
from bmglobal._validation.tables import entries, long_roles
from bmglobal._validation.tables.hints import Hints
from bmglobal._validation.tables.labels import BLANK
from bmglobal._validation.tables.long_roles import LongRoles
from bmglobal._validation.tables.roles import choose
from bmglobal._validation.tables.table import LineNames, PartLines, Table

_LARGE = 1 << 21  # A file with fewer bytes than this is read whole.
_LONGEST_LINE = 1 << 12  # Lines with more bytes than this, on average, are those of a wide table.
_THREAD_BLOCK = 1 << 23  # Smaller blocks would each list most of the distinct ids again.
_PART_BLOCK = 1 << 21  # Several processes may run on one machine, so theirs are smaller.
_ENTRY_BYTES = 32  # An entry takes this much memory while the blocks are joined.


def read_part(name: str, paths: list[str], hints: Hints, processes: ProcessGroup) -> Observations:
    """Read an equal range of the files' bytes on each process, which gets only its own labels."""
    hints.refuse(name, "read in parts", "variable", "lines")
    files = [file for file in map(TextFile, paths) if file.size]
    parser = TolerantParser(name, excerpt(files), hints)
    low, high = processes.own_range(sum(file.size for file in files))
    require_memory(high - low, f"reading {name}", "Use more machines, with MPI.")
    parsed = _parsed(spans(files, low, high), _PART_BLOCK, parser, threads=1)
    rows, cols, values = joined(parsed, parser.roles, processes)
    table = replace(
        parser.table,
        lines=PartLines(name, range(len(values)), locate=partial(place_of, parser.origins)),
        notes=[f"{len(paths):,} files"] * (len(paths) > 1) + [parser.table.notes[0]],
        hints=replace(hints, processes=processes),
    )
    return from_table_entries(entries.long(table, parser.roles, rows, cols, values))


def read_if_regular(
    name: str, hints: Hints, unpacked: source.Source | None = None
) -> Observations | None:
    """Read a large file on all cores, if it is in UTF-8 and all of its lines of data are alike."""
    content, member = (unpacked.content, unpacked.member) if unpacked else (None, None)
    size = source.plain_size(name) if content is None else len(content)
    if size < _LARGE or hints.lines is not None:
        return None
    try:
        table, roles = _regular_excerpt(file := TextFile(name, content), member, hints)
    except (InputError, IrregularBlock):
        return None
    text, first_line = table.origin.content, int(table.lines.numbers[0])
    count = len(table) * size // len(text)
    require_memory(_ENTRY_BYTES * count, f"reading {name}", "Use a sample of it.")
    start = len(text) - len(text.split(b"\n", first_line - 1)[-1])
    # The last range is not short, so that it has all the blank lines that may end the file.
    cuts = [start, *range(start + _THREAD_BLOCK, size - _THREAD_BLOCK // 64, _THREAD_BLOCK), size]
    parser = BlockParser(table, roles)

    def parse(block: Block) -> ParsedBlock:
        lines = block.text.removeprefix(codecs.BOM_UTF8) if block.is_top else block.text
        return parser(lines.rstrip(b"\r\n") + b"\n" if block.is_last else lines)

    try:
        ranges = [(file, low, high) for low, high in pairwise(cuts)]
        rows, cols, values = joined(_parsed(ranges, size, parse, thread_count(None)), roles)
    except (InputError, IrregularBlock):
        return None
    if BLANK in (rows.codes.min(), cols.codes.min()):
        return None
    table = replace(table, lines=LineNames(name, range(first_line, first_line + len(values))))
    return from_table_entries(entries.long(table, roles, rows, cols, values))


def _regular_excerpt(file: TextFile, member: str | None, hints: Hints) -> tuple[Table, LongRoles]:
    """Return the excerpt as a table, and its roles, if they can be trusted for the whole file."""
    has_short_lines = _LONGEST_LINE * file.top.count(b"\n") >= len(file.top)
    if not (has_short_lines and file.is_seekable and tables.is_text(file.top)):
        raise IrregularBlock
    text = b"".join(block.text for block in excerpt([file], with_end=True))
    table = tables.table_of(file.path, source.Source(text, member), hints)
    last_line = text.rstrip().count(b"\n") + 1
    is_unbroken = np.array_equal(table.lines.numbers, np.arange(1 - len(table), 1) + last_line)
    if table.short_lines or not (len(table) and is_unbroken and table.origin.encoding == "UTF-8"):
        raise IrregularBlock
    roles = choose(table)
    if not isinstance(roles, LongRoles) or long_roles.may_need_more_ids(table, roles):
        raise IrregularBlock
    return table, roles


def _parsed(
    ranges: Iterable[tuple[TextFile, int, int]],
    block_bytes: int,
    parse: Callable[[Block], ParsedBlock],
    threads: int,
) -> list[ParsedBlock]:
    """Parse the blocks of some ranges of bytes. Each range is read by one thread."""

    def in_range(span: tuple[TextFile, int, int]) -> list[ParsedBlock]:
        file, low, high = span
        return list(map(parse, file.blocks(low, high, block_bytes)))

    if threads == 1:
        return list(chain.from_iterable(map(in_range, ranges)))
    with ThreadPoolExecutor(threads) as pool:
        return list(chain.from_iterable(pool.map(in_range, ranges)))
