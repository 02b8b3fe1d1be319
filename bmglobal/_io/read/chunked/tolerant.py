"""One process's share of a long table in text files: an equal range of their bytes.

The roles are chosen from an excerpt, by the same rules as for any table. Every line of the files
must then be like the excerpt's, or be blank, a comment, or the header again.
"""

import bisect
import csv
import io
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from bmglobal._errors import InputError
from bmglobal._io.read import tables
from bmglobal._io.read.chunked import parser as pieces
from bmglobal._io.read.chunked.blocks import Block, TextFile, spans
from bmglobal._io.read.chunked.parser import IrregularPiece, Piece, PieceParser
from bmglobal._io.read.chunked.text_excerpt import Extract, decoded, excerpt, naming_lines, place_in
from bmglobal._io.read.files import folders, source
from bmglobal._io.read.text import separators
from bmglobal._processes.group import ProcessGroup
from bmglobal._resources.limits import require_memory
from bmglobal._validation.observations import Observations
from bmglobal._validation.tables import entries
from bmglobal._validation.tables.hints import Hints
from bmglobal._validation.tables.roles import choose_long
from bmglobal._validation.tables.table import PartLines, Table

LineNumbers = range | NDArray[np.integer]  # within a block, and counted from 0

_BLOCK = 1 << 21  # bytes that are parsed at a time


def read(name: str, paths: list[str], hints: Hints, processes: ProcessGroup) -> Observations:
    """``name`` is the folder, or the only file. The labels are those of the share alone."""
    hints.refuse(name, "read in parts", "variable", "lines")
    files = [file for file in map(TextFile, paths) if file.size]
    form = _Form(name, excerpt(files, hints.encoding), hints)
    low, high = processes.own_range(sum(file.size for file in files))
    require_memory(high - low, f"reading {name}", "Use more machines, with MPI.")
    parsed, starts, origins = [form.parser.empty_piece()], [0], []
    for file, first, last in spans(files, low, high):
        for block in file.blocks(first, last, _BLOCK):
            piece, numbers = form.parsed(block)
            parsed.append(piece)
            starts.append(starts[-1] + len(numbers))
            origins.append((replace(block, text=b""), numbers))

    def locate(entry: int) -> str:
        at = bisect.bisect_right(starts, entry) - 1
        block, numbers = origins[at]
        return block.place(int(numbers[entry - starts[at]]))

    rows, cols, values = pieces.joined(parsed, processes)
    notes = [f"{len(paths):,} files"] * (len(paths) > 1) + [form.table.notes[0]]
    lines = PartLines(name, range(len(values)), locate=locate)
    table = replace(form.table, lines=lines, notes=notes, hints=replace(hints, processes=processes))
    return entries.long(table, form.roles, rows, cols, values)


class _Form:
    """What all of the files have in common: a separator, any header, and the columns' roles."""

    def __init__(self, name: str, extracts: list[Extract], hints: Hints) -> None:
        self._name, self._hints = name, hints
        if not extracts:
            raise InputError(f"{name} has no observed entries. Give at least one.")
        with naming_lines(name, partial(place_in, extracts)):
            lines = [line for extract in extracts for line in extract.lines]
            self.table = self._table(lines)
            self._separator: str = self.table.origin.separator
            first_line = self.table.lines.numbers[0] if len(self.table) else 1
            self._header = lines[: first_line - 1]
            if keys := folders.partition(name, extracts[0].block.path):
                completed = [self._completed(e.block, line) for e in extracts for line in e.lines]
                header = [self._with_fields(line, list(keys)) for line in self._header]
                self.table = self._table(header + completed[len(header) :])
            self.roles = choose_long(self.table)
            self.parser = PieceParser(self.table, self.roles)

    def parsed(self, block: Block) -> tuple[Piece, LineNumbers]:
        """The block's entries, and the line that each is on."""
        with suppress(InputError, IrregularPiece):
            text, header = decoded(block, block.text, self._hints.encoding), b"".join(self._header)
            skipped = len(self._header) if block.is_top and text.startswith(header) else 0
            text = text[len(header) :] if skipped else text
            if text[:1].strip() and b"\n\n" not in text:
                piece = self.parser(self._completed(block, text))
                return piece, range(skipped, skipped + len(piece.values))
        return self._parsed_with_care(block)

    def _parsed_with_care(self, block: Block) -> tuple[Piece, LineNumbers]:
        """Lines that hold no data are left out, and the first that is still irregular is named."""
        lines = block.text.replace(b"\r\r\n", b"\n").splitlines()
        top = len(self._header) * block.is_top
        numbers = [at for at, line in enumerate(lines) if self._holds_data(line, at < top)]

        def first(count: int) -> Piece | None:
            text = b"\n".join(lines[at] for at in numbers[:count])
            with suppress(InputError, IrregularPiece):
                text = self._completed(block, decoded(block, text, self._hints.encoding))
                return self.parser.without_comments(text)
            return None

        if not numbers:
            return self.parser.empty_piece(), range(0)
        if piece := first(len(numbers)):
            return piece, np.array(numbers, np.int32)
        # The fault is in the last line of the shortest beginning that cannot be parsed.
        at = bisect.bisect_left(range(len(numbers)), True, key=lambda last: not first(last + 1))
        rule = (
            "Each must have the same fields, in one encoding, and no line break in quotes. Its "
            "value must be a number, or a word that --missing names"
        )
        if numbers[at] < top:
            rule = f"Any header must be {self._header[-1].decode().strip()[:80]!r}"
        raise InputError(
            f"{block.place(numbers[at])}: {lines[numbers[at]].decode(errors='replace')[:80]!r} is "
            f"unlike the other lines of {self._name}. {rule}. Correct it."
        )

    def _holds_data(self, line: bytes, is_at_the_top: bool) -> bool:
        """Further down, a header that is all numbers cannot be told from an entry."""
        text = line.decode(errors="replace").strip("\ufeff\x1a \t")
        if not text.strip(self._separator) or separators.is_comment(text):
            return False
        if text[0] in "#%" and self._separator not in text:
            return False
        is_like_header = _ascii(text) in (_ascii(other.decode()) for other in self._header)
        return not (is_like_header and (is_at_the_top or any(map(str.isalpha, text))))

    def _table(self, lines: list[bytes]) -> Table:
        if not tables.is_text(text := b"".join(lines)):
            raise InputError(f"{self._name} cannot be read in parts. Save it as Parquet or CSV.")
        return tables.table_of(self._name, source.Source(text), replace(self._hints, encoding=None))

    def _completed(self, block: Block, text: bytes) -> bytes:
        """With the fields that the names of the file's folders give."""
        values = folders.partition(self._name, block.path).values()
        return self._with_fields(text, [value or "" for value in values]) if values else text

    def _with_fields(self, text: bytes, fields: list[str]) -> bytes:
        ending = io.StringIO()
        writer = csv.writer(ending, delimiter=self._separator[0], lineterminator="\n")
        writer.writerow(["", *fields])
        return text.replace(b"\n", ending.getvalue().encode())


def _ascii(line: str) -> bytes:
    """What is the same of a line in any usual encoding."""
    return line.encode("ascii", "ignore").strip()
