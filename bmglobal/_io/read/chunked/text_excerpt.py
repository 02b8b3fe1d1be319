"""An excerpt of some text files that are the parts of one table, from which its form is judged."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from bmglobal._errors import InputError
from bmglobal._io.read.chunked.blocks import Block, TextFile, spans
from bmglobal._io.read.files.encoding import as_utf8

_RUNS, _RUN = 16, 1 << 14  # An excerpt has about this many runs, each of this many bytes.


@dataclass(frozen=True)
class Extract:
    """The ``lines`` of a block in UTF-8, once so many have been ``skipped`` at its top."""

    block: Block
    skipped: int
    lines: list[bytes]


def excerpt(files: list[TextFile], encoding: str | None) -> list[Extract]:
    """Any lines that several files begin with, such as a header, are in the first extract alone."""
    extracts = list[Extract]()
    for block in _blocks(files):
        with naming_lines(block.path, block.place):
            lines = decoded(block, block.text, encoding).splitlines(keepends=True)
        skipped = 0
        if block.is_top and extracts:
            for line, other in zip(lines, extracts[0].lines, strict=False):
                if line != other:
                    break
                skipped += 1
        if any(map(bytes.strip, lines[skipped:])):
            extracts.append(Extract(block, skipped, lines[skipped:]))
    return extracts


def place_in(extracts: list[Extract], line: int) -> str:
    """Where a line of the excerpt is from. It is counted from 0."""
    for extract in extracts:
        if line < len(extract.lines):
            break
        line -= len(extract.lines)
    return extract.block.place(extract.skipped + line)


def decoded(block: Block, text: bytes, encoding: str | None) -> bytes:
    """Some of a block's text in UTF-8, with a plain line end after the last line too."""
    text = as_utf8(block.path, text, None if block.is_utf8 else encoding)[0]
    return text if text.endswith(b"\n") else text + b"\n"


@contextmanager
def naming_lines(name: str, place: Callable[[int], str]) -> Iterator[None]:
    """Correct the lines that an error names, where it took a part of ``name`` for the whole."""
    try:
        yield
    except InputError as error:
        named = rf"{re.escape(name)}, line (\d+)"
        raise InputError(re.sub(named, lambda at: place(int(at[1]) - 1), str(error))) from None


def _blocks(files: list[TextFile]) -> Iterator[Block]:
    """A file that cannot be entered in the middle gives a longer run from its top instead."""
    total, begun = sum(file.size for file in files), set[str]()
    from_the_top = _RUNS * _RUN // min(_RUNS, max(1, len(files)))
    for low in range(0, total, max(_RUN, total // _RUNS)):
        for file, first, last in spans(files, low, low + _RUN):
            if file.is_seekable:
                yield from file.blocks(first, last, _RUN)
            elif file.path not in begun:
                begun.add(file.path)
                yield from file.blocks(0, 1, from_the_top)
