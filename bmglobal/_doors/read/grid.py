"""The rows of a text table whose lines may differ in length, and whose cells are mostly numbers."""

import io
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bmglobal._doors.read.text import BLANKS, SAMPLE, SEPARATORS, is_number, split
from bmglobal._types import Floats

_AS_NAN = dict.fromkeys([*BLANKS, "-", "–", "—", "."], "nan")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+")
_KEPT_WHOLE = 20  # rows at the top that keep their text, since one may be a header


@dataclass(frozen=True)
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


def shape(content: bytes) -> tuple[str, int, int]:
    """The separator, the widest of the first and last lines, and the lines that are not empty."""
    body = content.rstrip()
    lines = [line.decode() for line in itertools.islice(io.BytesIO(body), SAMPLE // 10)]
    lines += [body[body.rfind(b"\n") + 1 :].decode()]
    splits = {mark: [split(line.rstrip("\n"), mark) for line in lines] for mark in SEPARATORS}
    counts = {
        mark: sum(len(record) > 1 and any(map(is_number, record)) for record in records)
        for mark, records in splits.items()
    }
    most = max(counts.values())
    separator = next((mark for mark, count in counts.items() if 2 * count > most), ",")
    widest = max(map(len, splits[separator]))
    filled = re.finditer(rb"^[\t ,;|]*[^\t ,;|\n#%]", body, re.MULTILINE)
    return separator, widest, sum(1 for _ in itertools.islice(filled, 2 * widest + SAMPLE))


def rows(content: bytes, separator: str) -> Iterator[Row]:
    """Each line that is not empty."""
    lines = (pair for pair in enumerate(io.BytesIO(content), 1) if pair[1].strip())
    for count, (line, raw) in enumerate(lines):
        text = raw.decode().rstrip("\n")
        is_comment = bool(re.match(r"\s*[#%](\s|$)", text))
        cells = split(text.lstrip("#% ") if is_comment else text, separator) or [""]
        numbers, words, commas = _numbers(cells)
        whole = cells if count < _KEPT_WHOLE else None
        yield Row(line, cells[0], numbers, words, whole, is_comment, commas)


def _numbers(cells: list[str]) -> tuple[Floats, dict[int, str], tuple[int, int]]:
    numbers, words, commas = np.full(len(cells), np.nan), {}, [0, 0]
    try:
        numbers[1:] = [float(_AS_NAN.get(cell, cell)) for cell in cells[1:]]
        slow = cells[:1]
    except ValueError:
        slow = cells
    for place, cell in enumerate(slow):
        try:
            numbers[place] = float(_AS_NAN.get(cell, cell).replace("−", "-").replace(",", "."))
            commas[bool(_THOUSANDS.fullmatch(cell))] += "," in cell
        except ValueError:
            words[place] = cell
    return numbers, words, (commas[0], commas[1])
