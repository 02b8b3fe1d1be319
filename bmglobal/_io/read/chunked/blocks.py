"""Read text files in blocks of whole lines, from any range of their bytes."""

import io
import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cached_property, partial
from typing import IO

import numpy as np

from bmglobal._errors import InputError
from bmglobal._io.read.files import source
from bmglobal._io.read.files.encoding import marked_encoding

_TOP = 1 << 16  # This many bytes show how a file is encoded, and how its lines end.
_RUNS, _RUN = 16, 1 << 14  # An excerpt has about this many runs, each of this many bytes.


@dataclass(frozen=True)
class Block:
    """A block has whole lines of one file. Those before it are counted only for a message."""

    path: str
    text: bytes
    lines_before: Callable[[], int]
    is_top: bool
    is_last: bool = False  # This is set only in a file that can be entered in the middle.
    is_utf8: bool = False  # whether it has been recoded, whatever the file's encoding is

    def place(self, line: int) -> str:
        """Name one of the block's lines, counted from 0, as a message does."""
        return f"{self.path}, line {self.lines_before() + line + 1}"


class TextFile:
    """A text file is read from the disk, unless its ``content`` is in memory already.

    One that is compressed, or in UTF-16, cannot be entered in the middle. It is read from its top,
    and what comes before the wanted range is passed over.
    """

    def __init__(self, path: str, content: bytes | None = None) -> None:
        self.path, self._content = path, content
        self.size = os.path.getsize(path) if content is None else len(content)

    def blocks(self, low: int, high: int, block_bytes: int) -> Iterator[Block]:
        """Yield the lines that begin in ``range(low, high)``, so that no line is in two ranges."""
        with self._opened() as file, source.unpacking(self.path):
            read = self._from_anywhere if self.is_seekable else self._from_the_top
            yield from read(file, low, high, block_bytes)

    @cached_property
    def is_seekable(self) -> bool:
        ends_lines_plainly = b"\n" in self.top or b"\r" not in self.top
        is_unpacked = self._content is not None or source.plain_size(self.path) > 0
        return ends_lines_plainly and is_unpacked and marked_encoding(self.top) is None

    @cached_property
    def top(self) -> bytes:
        with self._opened() as file, source.unpacking(self.path):
            top: bytes = source.unpacked_stream(file).read(_TOP)
        source.refuse_other_formats(self.path, top)
        if top.startswith(source.ZIP):
            raise InputError(f"{self.path} is a zip or a workbook. Save its table as CSV.")
        return top

    def _opened(self) -> AbstractContextManager[IO[bytes]]:
        return source.opened(self.path) if self._content is None else io.BytesIO(self._content)

    def _from_anywhere(self, file: IO[bytes], low: int, high: int, size: int) -> Iterator[Block]:
        # A block's end is found first, since adding the rest of a line would copy the block.
        start = _next_line(file, low) if low else 0
        while start < min(high, self.size):
            end = _next_line(file, min(start + size, high))
            file.seek(start)
            if not (text := file.read(end - start)):  # The file has shrunk.
                return
            before = partial(self._lines_before, start)
            yield Block(self.path, text, before, start == 0, end == self.size)
            start = end

    def _from_the_top(self, file: IO[bytes], low: int, high: int, size: int) -> Iterator[Block]:
        wide = marked_encoding(self.top)
        # Latin-1 leaves every byte as it is, so it serves where only the lines are needed.
        stream, lines = io.TextIOWrapper(source.unpacked_stream(file), wide or "latin-1"), 0
        while (start := min(file.tell(), self.size - 1)) < high and (text := stream.read(size)):
            text += stream.readline()
            if start >= low:
                content = text.encode("utf-8" if wide else "latin-1")
                yield Block(self.path, content, partial(int, lines), lines == 0, is_utf8=bool(wide))
            lines += text.count("\n")

    def _lines_before(self, place: int) -> int:
        return sum(block.text.count(b"\n") for block in self.blocks(0, place, 1 << 23))


def _next_line(file: IO[bytes], place: int) -> int:
    """Return the start of the first line that begins at ``place`` or later."""
    return file.seek(place - 1) + len(file.readline())


def spans(files: list[TextFile], low: int, high: int) -> Iterator[tuple[TextFile, int, int]]:
    """Yield the range of each file that lies in this range of all of them, laid end to end."""
    for file in files:
        if max(low, 0) < min(high, file.size):
            yield file, max(low, 0), min(high, file.size)
        low, high = low - file.size, high - file.size


def excerpt(files: list[TextFile], with_end: bool = False) -> Iterator[Block]:
    """Yield evenly spaced runs of lines. ``with_end`` puts the last where a footer would be."""
    total, begun = sum(file.size for file in files), set[str]()
    starts = list(range(0, total, max(_RUN, total // _RUNS)))
    if with_end:
        starts = np.linspace(0, total - _RUN, _RUNS).astype(int).tolist()
    for low in starts:
        for file, first, last in spans(files, low, low + _RUN):
            if file.is_seekable:
                yield from file.blocks(first, last, _RUN)
            elif file.path not in begun:  # It gives one longer run from its top instead.
                begun.add(file.path)
                yield from file.blocks(0, 1, _RUNS * _RUN // min(_RUNS, len(files)))
