"""The quick way through a large text file that has a line for each entry.

The roles are chosen from an excerpt, by the same rules as for any table. Then only the columns that
have a role are parsed, a piece of the file at a time and on all cores. If anything is irregular,
the result is None, and the caller reads the file whole: that way mends the fault or names it.
"""

import io
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import pairwise
from typing import IO

import numpy as np

from bmglobal._errors import InputError
from bmglobal._io.read import tables
from bmglobal._io.read.chunked import parser as pieces
from bmglobal._io.read.chunked.parser import IrregularPiece, Piece, PieceParser
from bmglobal._io.read.files import source
from bmglobal._kernels.threads import thread_count
from bmglobal._resources.limits import require_memory
from bmglobal._validation.observations import Observations
from bmglobal._validation.tables import entries, long_roles
from bmglobal._validation.tables.hints import Hints
from bmglobal._validation.tables.labels import BLANK
from bmglobal._validation.tables.long_roles import LongRoles
from bmglobal._validation.tables.roles import choose
from bmglobal._validation.tables.table import LineNames, Table

Opener = Callable[[], IO[bytes]]

_LARGE = 1 << 21  # bytes
_PIECE = 1 << 23  # bytes. Smaller pieces would each list most of the distinct ids again.
_RUNS, _RUN = 16, 1 << 14  # An excerpt has this many runs of lines, each of this many bytes.
_LINE_BYTES = 32  # that an entry takes while the pieces are joined


def read_file(name: str, hints: Hints) -> Observations | None:
    """A plain text file is never held in memory whole."""
    if source.plain_size(name) < _LARGE:
        return None
    return _read(name, lambda: open(name, "rb"), None, hints)


def read_unpacked(name: str, file: source.Source, hints: Hints) -> Observations | None:
    """The same for what was compressed, or came through a pipe."""
    if len(file.content) < _LARGE or source.plain_size(name):
        return None
    return _read(name, lambda: io.BytesIO(file.content), file.member, hints)


def _read(name: str, opener: Opener, member: str | None, hints: Hints) -> Observations | None:
    if hints.lines is not None:
        return None
    try:
        with opener() as file:
            size, excerpt = file.seek(0, io.SEEK_END), _excerpt(file)
            table, roles = _excerpt_roles(name, source.Source(excerpt, member), hints)
            first_line = int(table.lines.numbers[0])
            bounds = _bounds(file, first_line, size)
        lines = len(table) * size // len(excerpt)
    except (InputError, IrregularPiece, OSError):
        return None
    require_memory(_LINE_BYTES * lines, f"reading {name}", "Use a sample of it.")
    try:
        rows, cols, values = pieces.joined(_parsed(opener, bounds, PieceParser(table, roles)))
    except (IrregularPiece, OSError):
        return None
    if BLANK in (rows.codes.min(), cols.codes.min()):
        return None
    table = replace(table, lines=LineNames(name, range(first_line, first_line + len(values))))
    return entries.long(table, roles, rows, cols, values)


def _excerpt(file: IO[bytes]) -> bytes:
    """Runs of whole lines, from the top of the file to its end."""
    runs = []
    for start in np.linspace(0, file.seek(0, io.SEEK_END) - _RUN, _RUNS).astype(int).tolist():
        file.seek(start)
        if start:
            _rest_of_line(file)
        runs.append(file.read(_RUN) + _rest_of_line(file))
    return b"".join(runs)


def _rest_of_line(file: IO[bytes]) -> bytes:
    rest = file.readline(_RUN // 4)
    if len(rest) == _RUN // 4:
        raise IrregularPiece
    return rest


def _excerpt_roles(name: str, excerpt: source.Source, hints: Hints) -> tuple[Table, LongRoles]:
    """The excerpt as a table, and its roles, if they can be trusted for the rest of the file."""
    if not tables.is_text(excerpt.content):
        raise IrregularPiece
    table = tables.table_of(name, excerpt, hints)
    last_line = excerpt.content.rstrip().count(b"\n") + 1
    is_unbroken = np.array_equal(table.lines.numbers, np.arange(1 - len(table), 1) + last_line)
    if table.short_lines or not (len(table) and is_unbroken and table.origin.encoding == "UTF-8"):
        raise IrregularPiece
    roles = choose(table)
    if not isinstance(roles, LongRoles) or long_roles.may_need_more_ids(table, roles):
        raise IrregularPiece
    return table, roles


def _bounds(file: IO[bytes], first_line: int, size: int) -> list[int]:
    """The places at which the pieces begin, and the end of the last."""
    file.seek(0)
    if file.read(3) != b"\xef\xbb\xbf":
        file.seek(0)
    for _ in range(first_line - 1):
        file.readline()
    bounds = [file.tell()]
    while bounds[-1] + _PIECE + _RUN < size:
        file.seek(bounds[-1] + _PIECE)
        _rest_of_line(file)
        bounds.append(file.tell())
    return [*bounds, size]


def _parsed(opener: Opener, bounds: list[int], parser: PieceParser) -> list[Piece]:
    def parse(span: tuple[int, int]) -> Piece:
        with opener() as file:
            file.seek(span[0])
            text = file.read(span[1] - span[0])
        return parser(text.rstrip(b"\r\n") + b"\n" if span[1] == bounds[-1] else text)

    if (threads := thread_count(None)) == 1:
        return list(map(parse, pairwise(bounds)))
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(parse, pairwise(bounds)))
