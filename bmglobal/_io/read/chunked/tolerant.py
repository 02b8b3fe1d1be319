"""Parse the blocks of a table in parts, which cannot be read whole if a line is irregular.

Every line must be like the excerpt's, or be blank, a comment, or the header again.
"""

import bisect
import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from itertools import takewhile

import numpy as np
from numpy.typing import NDArray

from bmglobal._errors import InputError
from bmglobal._io.read import tables
from bmglobal._io.read.chunked.blocks import Block
from bmglobal._io.read.chunked.parser import BlockParser, IrregularBlock, ParsedBlock, empty_block
from bmglobal._io.read.files import folders, source
from bmglobal._io.read.files.encoding import as_utf8
from bmglobal._io.read.text import separators
from bmglobal._validation.tables.hints import Hints
from bmglobal._validation.tables.roles import choose_long
from bmglobal._validation.tables.table import Table

LineNumbers = range | NDArray[np.integer]  # within a block, and counted from 0
Origins = list[tuple[Block, LineNumbers]]  # the lines that were taken from each block


class TolerantParser:
    """The parser learns the files' separator, header and roles from an excerpt.

    ``name`` is the folder, or the only file. ``origins`` grows with each block that is parsed.
    """

    def __init__(self, name: str, excerpt: Iterable[Block], hints: Hints) -> None:
        self._name, self._hints = name, hints
        self.origins: Origins = []
        extracts, lines = self._excerpt_lines(excerpt)
        if not extracts:
            raise InputError(f"{name} has no observed entries. Give at least one.")
        with _naming_lines(name, partial(place_of, extracts)):
            self.table = self._table(lines)
            self._separator: str = self.table.origin.separator
            first_line = self.table.lines.numbers[0] if len(self.table) else 1
            self._header = lines[: first_line - 1]
            if keys := folders.partition(name, extracts[0][0].path):
                blocks = (block for block, numbers in extracts for _ in numbers)
                completed = list(map(self._completed, blocks, lines))
                header = [self._with_fields(line, list(keys)) for line in self._header]
                self.table = self._table(header + completed[len(header) :])
            self.roles = choose_long(self.table)
            self._parser = BlockParser(self.table, self.roles)

    def __call__(self, block: Block) -> ParsedBlock:
        parsed, numbers = self._parsed_quickly(block) or self._parsed_with_care(block)
        self.origins.append((replace(block, text=b""), numbers))
        return parsed

    def _excerpt_lines(self, excerpt: Iterable[Block]) -> tuple[Origins, list[bytes]]:
        """Decode the excerpt. Lines that several files begin with, as a header, are taken once."""
        extracts, taken, first = Origins(), list[bytes](), list[bytes]()
        for block in excerpt:
            with _naming_lines(block.path, block.place):
                lines = self._decoded(block, block.text).splitlines(keepends=True)
            pairs = zip(lines, first if block.is_top else (), strict=False)
            skipped = len(list(takewhile(lambda pair: pair[0] == pair[1], pairs)))
            if any(map(bytes.strip, lines[skipped:])):
                extracts.append((block, range(skipped, len(lines))))
                first, taken = first or lines, taken + lines[skipped:]
        return extracts, taken

    def _parsed_quickly(self, block: Block) -> tuple[ParsedBlock, LineNumbers] | None:
        with suppress(InputError, IrregularBlock):
            text, header = self._decoded(block, block.text), b"".join(self._header)
            skipped = len(self._header) if block.is_top and text.startswith(header) else 0
            text = text[len(header) :] if skipped else text
            if text[:1].strip() and b"\n\n" not in text:
                parsed = self._parser(self._completed(block, text))
                return parsed, range(skipped, skipped + len(parsed.values))
        return None

    def _parsed_with_care(self, block: Block) -> tuple[ParsedBlock, LineNumbers]:
        """Leave out the lines that hold no data, and name the first that is still irregular."""
        lines = block.text.replace(b"\r\r\n", b"\n").splitlines()
        top = len(self._header) * block.is_top
        numbers = [at for at, line in enumerate(lines) if self._holds_data(line, at < top)]

        def first(count: int) -> ParsedBlock | None:
            text = b"\n".join(lines[at] for at in numbers[:count])
            with suppress(InputError, IrregularBlock):
                text = self._completed(block, self._decoded(block, text))
                return self._parser.without_comments(text)
            return None

        if not numbers:
            return empty_block(self.roles), range(0)
        if parsed := first(len(numbers)):
            return parsed, np.array(numbers, np.int32)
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
        """Tell whether a line is data. Below the top, a header of numbers counts as data."""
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

    def _decoded(self, block: Block, text: bytes) -> bytes:
        """Return some of a block's text in UTF-8, with a line end after the last line too."""
        text = as_utf8(block.path, text, None if block.is_utf8 else self._hints.encoding)[0]
        return text if text.endswith(b"\n") else text + b"\n"

    def _completed(self, block: Block, text: bytes) -> bytes:
        """Append to each line the fields that the names of the file's folders give."""
        values = folders.partition(self._name, block.path).values()
        return self._with_fields(text, [value or "" for value in values]) if values else text

    def _with_fields(self, text: bytes, fields: list[str]) -> bytes:
        ending = io.StringIO()
        writer = csv.writer(ending, delimiter=self._separator[0], lineterminator="\n")
        writer.writerow(["", *fields])
        return text.replace(b"\n", ending.getvalue().encode())


def place_of(origins: Origins, at: int) -> str:
    """Name the file and the line of one of the lines that were taken, counted from 0."""
    for block, numbers in origins:
        if at < len(numbers):
            return block.place(int(numbers[at]))
        at -= len(numbers)
    raise IndexError(at)


@contextmanager
def _naming_lines(name: str, place: Callable[[int], str]) -> Iterator[None]:
    """Correct the lines that an error names, where it took a part of ``name`` for the whole."""
    try:
        yield
    except InputError as error:
        named = rf"{re.escape(name)}, line (\d+)"
        raise InputError(re.sub(named, lambda at: place(int(at[1]) - 1), str(error))) from None


def _ascii(line: str) -> bytes:
    """Return the characters of a line that are the same in any usual encoding."""
    return line.encode("ascii", "ignore").strip()
