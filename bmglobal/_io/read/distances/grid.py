"""Parse the rows of a table of distances, which may differ in length, as a triangle's do."""

import io
import itertools
import re
from collections.abc import Container, Iterator
from dataclasses import dataclass

import numpy as np

from bmglobal._io.read.text.separators import record_texts, separator_of, split
from bmglobal._types import Floats
from bmglobal._validation.tables.numbers import MISSING_WORDS

_AS_NAN = dict.fromkeys(MISSING_WORDS, "nan")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+")
_FIRST_LINES = 30  # The widest line is sought among this many.
_SPARE_LINES = 300  # This many lines are counted beyond those of a square table.
_KEPT_WHOLE = 20  # rows at the top that keep their text, since one may be a header


@dataclass(frozen=True, eq=False)
class Row:
    """A row has one line's cells. ``numbers`` has NaN for each blank, and for the ``words``."""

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
        """Tell whether the row is a title or a header, though some labels may be numbers."""
        numbers = int((~np.isnan(self.numbers)).sum())
        return self.is_comment or (
            len(self.words) > numbers and (max(self.words) > 0 or not numbers)
        )


def _ends(content: bytes) -> list[str]:
    end = len(content) - min(len(content), 4096) + len(content[-4096:].rstrip())
    lines = [
        *itertools.islice(io.BytesIO(content), _FIRST_LINES),
        content[content.rfind(b"\n", 0, end) + 1 : end],
    ]
    return [line.decode().rstrip("\n") for line in lines]


def shape(content: bytes) -> tuple[str, int, int]:
    """Return the separator, the most cells on the first and last lines, and the height."""
    separator = separator_of(content)
    widest = max(len(split(line, separator)) for line in _ends(content))
    filled = re.finditer(rb"^[\t ,;|]*[^\t ,;|\n#%]", content, re.MULTILINE)
    return separator, widest, sum(1 for _ in itertools.islice(filled, 2 * widest + _SPARE_LINES))


def rows(content: bytes, separator: str) -> Iterator[Row]:
    """Yield a row for each line that is not empty."""
    filled = ((line, text) for line, _, text in record_texts(content) if text.strip(" "))
    for count, (line, text) in enumerate(filled):
        is_comment = bool(re.match(r"\s*[#%](\s|$)", text))
        cells = split(text.lstrip("#% ") if is_comment else text, separator) or [""]
        numbers, words, commas = _numbers(cells)
        kept = cells if count < _KEPT_WHOLE else None
        yield Row(line, cells[0], numbers, words, kept, is_comment, commas)


def bad_cell(body: list[Row], columns: Container[int]) -> str | None:
    """Give the place of the first cell that is no clear number, and the cure."""
    for row in body:
        for place, word in row.words.items():
            if place in columns:
                return (
                    f", line {row.line}, column {place + 1}: {word[:40]!r} is not a number. "
                    "Correct it, or leave it blank."
                )
    ambiguous = [row for row in body if row.commas[1]]
    if ambiguous and not any(row.commas[0] for row in body):
        return (
            f", line {ambiguous[0].line}: a comma may mark decimals or thousands. Save the values "
            "with a decimal point and no grouping."
        )
    return None


def _numbers(cells: list[str]) -> tuple[Floats, dict[int, str], tuple[int, int]]:
    numbers, words, commas = np.full(len(cells), np.nan), {}, [0, 0]
    try:
        if "_" in "".join(cells[1:]):  # Python alone takes 1_2 for a number
            raise ValueError
        numbers[1:] = [float(_AS_NAN.get(cell, cell)) for cell in cells[1:]]
        slow = cells[:1]
    except ValueError:
        slow = cells
    for place, cell in enumerate(slow):
        try:
            numbers[place] = float(
                _AS_NAN.get(cell, cell).replace("−", "-").replace(",", ".").replace("_", "?")
            )
            commas[bool(_THOUSANDS.fullmatch(cell))] += "," in cell
        except ValueError:
            words[place] = cell
    return numbers, words, (commas[0], commas[1])
