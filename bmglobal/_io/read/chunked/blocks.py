"""Text files that are read in blocks of whole lines, from any range of their bytes."""

import io
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import IO

from bmglobal._errors import InputError
from bmglobal._io.read.files import source
from bmglobal._io.read.files.encoding import marked_encoding

_TOP = 1 << 16  # bytes that show how a file is encoded, and how its lines end


@dataclass(frozen=True)
class Block:
    """Whole lines of one file. Those before them are counted only if a message needs that."""

    path: str
    text: bytes
    lines_before: Callable[[], int]
    is_top: bool
    is_utf8: bool = False  # whether it has been recoded, whatever the file's encoding is

    def place(self, line: int) -> str:
        """One of its lines, counted from 0, as a message names it."""
        return f"{self.path}, line {self.lines_before() + line + 1}"


class TextFile:
    """A file that is compressed, or in UTF-16, cannot be entered in the middle.

    It is then read from its top, and what comes before the wanted range is passed over.
    """

    def __init__(self, path: str) -> None:
        self.path, self.size = path, os.path.getsize(path)

    def blocks(self, low: int, high: int, block_bytes: int) -> Iterator[Block]:
        """The lines that begin in ``range(low, high)``. Adjacent ranges share no line."""
        with source.opened(self.path) as file, source.unpacking(self.path):
            read = self._from_anywhere if self.is_seekable else self._from_the_top
            yield from read(file, low, high, block_bytes)

    @cached_property
    def is_seekable(self) -> bool:
        ends_lines_plainly = b"\n" in self._top or b"\r" not in self._top
        is_utf16_or_32 = marked_encoding(self._top) is not None
        return ends_lines_plainly and not is_utf16_or_32 and source.plain_size(self.path) > 0

    @cached_property
    def _top(self) -> bytes:
        with source.opened(self.path) as file, source.unpacking(self.path):
            top: bytes = source.unpacked_stream(file).read(_TOP)
        source.refuse_other_formats(self.path, top)
        if top.startswith(source.ZIP):
            raise InputError(f"{self.path} is a zip or a workbook. Save its table as CSV.")
        return top

    def _from_anywhere(self, file: IO[bytes], low: int, high: int, size: int) -> Iterator[Block]:
        if low:
            file.seek(low - 1)
            file.readline()
        while (start := file.tell()) < high and (text := file.read(min(size, high - start))):
            text += b"" if text.endswith(b"\n") else file.readline()
            yield Block(self.path, text, partial(self._lines_before, start), start == 0)

    def _from_the_top(self, file: IO[bytes], low: int, high: int, size: int) -> Iterator[Block]:
        """Latin-1 leaves every byte as it is, so it serves where only the lines are needed."""
        wide = marked_encoding(self._top)
        stream, lines = io.TextIOWrapper(source.unpacked_stream(file), wide or "latin-1"), 0
        while (start := min(file.tell(), self.size - 1)) < high and (text := stream.read(size)):
            text += stream.readline()
            if start >= low:
                content = text.encode("utf-8" if wide else "latin-1")
                yield Block(self.path, content, partial(int, lines), lines == 0, bool(wide))
            lines += text.count("\n")

    def _lines_before(self, place: int) -> int:
        return sum(block.text.count(b"\n") for block in self.blocks(0, place, 1 << 23))


def spans(files: list[TextFile], low: int, high: int) -> Iterator[tuple[TextFile, int, int]]:
    """The range of each file that lies in this range of all of them, laid end to end."""
    for file in files:
        if max(low, 0) < min(high, file.size):
            yield file, max(low, 0), min(high, file.size)
        low, high = low - file.size, high - file.size
