"""The rows of a text table whose lines may differ in length, and whose cells are mostly numbers."""

import io
import itertools
import re
from collections.abc import Container, Iterator
from dataclasses import dataclass

import numpy as np

from bmglobal._io.read.text import BLANKS, SAMPLE, SEPARATORS, is_number, split
from bmglobal._types import Floats

_AS_NAN = dict.fromkeys([*BLANKS, "-", "–", "—", "."], "nan")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+")
_OPEN_QUOTE = re.compile(rb'(^|[,;|\t])"([^"]|"")*$')
_MOST_BREAKS = 10  # in one record, past which its quote is taken as never closed
_KEPT_WHOLE = 20  # rows at the top that keep their text, since one may be a header


@dataclass(frozen=True, eq=False)
class Row:
    """A line's cells. ``numbers`` has NaN for each that is blank or is among the ``words``."""

    line: int
    first: str
    numbers: Floats
    words: dict[int, str]
    cells: list[str] | None
    is_comment: bool
    commas: tuple[int, int]  # cells whose comma must be a decimal mark, and those where it may not

    @property
    def is_blank(self) -> bool:
        return not (self.words or self.first) and bool(np.isnan(self.numbers).all())

    @property
    def is_text(self) -> bool:
        """Whether it is a title or a header, some of whose labels may look like numbers."""
        numbers = int((~np.isnan(self.numbers)).sum())
        return self.is_comment or (
            len(self.words) > numbers and (max(self.words) > 0 or not numbers)
        )


def separator_of(content: bytes) -> str:
    """The first that cuts most of the first lines, and the last, into fields with a number."""
    lines = _ends(content)
    counts = {
        mark: sum(
            len(r) > 1 and any(map(is_number, r)) for r in (split(line, mark) for line in lines)
        )
        for mark in SEPARATORS
    }
    most = max(counts.values())
    return next((mark for mark, count in counts.items() if 2 * count > most), ",")


def _ends(content: bytes) -> list[str]:
    end = len(content) - min(len(content), 4096) + len(content[-4096:].rstrip())
    lines = [
        *itertools.islice(io.BytesIO(content), SAMPLE // 10),
        content[content.rfind(b"\n", 0, end) + 1 : end],
    ]
    return [line.decode().rstrip("\n") for line in lines]


def shape(content: bytes) -> tuple[str, int, int]:
    """The separator, the widest of the first and last lines, and the lines that are not empty."""
    separator = separator_of(content)
    widest = max(len(split(line, separator)) for line in _ends(content))
    filled = re.finditer(rb"^[\t ,;|]*[^\t ,;|\n#%]", content, re.MULTILINE)
    return separator, widest, sum(1 for _ in itertools.islice(filled, 2 * widest + SAMPLE))


def records(content: bytes) -> Iterator[tuple[int, str]]:
    """Each line with its number. A line break within a quoted field becomes a space."""
    lines = enumerate(io.BytesIO(content), 1)
    for number, raw in lines:
        while raw.count(b'"') % 2 and _OPEN_QUOTE.search(raw) and (more := next(lines, None)):
            raw = raw.rstrip(b"\n") + b" " + more[1]
            if more[0] > number + _MOST_BREAKS:
                break
        yield number, raw.decode().rstrip("\n")


def rows(
    content: bytes, separator: str, missing: str | float | None = None, whole: bool = False
) -> Iterator[Row]:
    """Each line that is not empty. With ``whole``, every row keeps the text of its cells."""
    blanks = _AS_NAN | {missing: "nan"} if isinstance(missing, str) else _AS_NAN
    for count, (line, text) in enumerate(pair for pair in records(content) if pair[1].strip(" ")):
        is_comment = bool(re.match(r"\s*[#%](\s|$)", text))
        cells = split(text.lstrip("#% ") if is_comment else text, separator) or [""]
        numbers, words, commas = _numbers(cells, blanks)
        if isinstance(missing, int | float):
            numbers[numbers == missing] = np.nan
        kept = cells if whole or count < _KEPT_WHOLE else None
        yield Row(line, cells[0], numbers, words, kept, is_comment, commas)


def bad_cell(body: list[Row], columns: Container[int]) -> str | None:
    """The place of the first cell that is no clear number, and the cure."""
    for row in body:
        for place, word in row.words.items():
            if place in columns:
                return (
                    f", line {row.line}, column {place + 1}: {word[:40]!r} is not a number. "
                    "Correct it, or leave it blank."
                )
    doubtful = [row for row in body if row.commas[1]]
    if doubtful and not any(row.commas[0] for row in body):
        return (
            f", line {doubtful[0].line}: a comma may mark decimals or thousands. Save the values "
            "with a decimal point and no grouping."
        )
    return None


def _numbers(
    cells: list[str], blanks: dict[str, str]
) -> tuple[Floats, dict[int, str], tuple[int, int]]:
    numbers, words, commas = np.full(len(cells), np.nan), {}, [0, 0]
    try:
        if "_" in "".join(cells[1:]):  # Python alone takes 1_2 for a number
            raise ValueError
        numbers[1:] = [float(blanks.get(cell, cell)) for cell in cells[1:]]
        slow = cells[:1]
    except ValueError:
        slow = cells
    for place, cell in enumerate(slow):
        try:
            numbers[place] = float(
                blanks.get(cell, cell).replace("−", "-").replace(",", ".").replace("_", "?")
            )
            commas[bool(_THOUSANDS.fullmatch(cell))] += "," in cell
        except ValueError:
            words[place] = cell
    return numbers, words, (commas[0], commas[1])
