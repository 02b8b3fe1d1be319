"""Parse the rows of a table of distances, which may differ in length, as a triangle's do."""

import io
import itertools
import re
from collections.abc import Container
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from bmglobal._io.read.text.separators import record_texts, separator_of, split
from bmglobal._types import Floats
from bmglobal._validation.tables import numbers
from bmglobal._validation.tables.hints import DECIMAL_MARKS, Hints, as_flags

_AS_NAN = dict.fromkeys(numbers.MISSING_WORDS, "nan")
_DECIMAL_POINT = re.compile(r"\.(?!\d{3}\b)|(?:\b0|\d{4})\.")
_ROUND_THOUSANDS = re.compile(r"\d+,\d\d0")
_FLAGGED_LABEL = re.compile(r"\d+ [a-z]+")  # At the left, "12 b" is a name and not a flagged 12.
_FIRST_LINES = 30  # The widest line is sought among this many.
_SPARE_LINES = 300  # This many lines are counted beyond those of a square table.
_KEPT_WHOLE = 20  # rows at the top that keep their text, since one may be a header


@dataclass(eq=False)
class Row:
    """A row has one line's cells. ``numbers`` has NaN for each blank, and for the ``words``."""

    line: int
    first: str
    numbers: Floats
    words: dict[int, str]
    cells: list[str] | None
    is_comment: bool
    ambiguous: str | None = None  # a cell such as "1,234", if the table leaves its mark open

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


def rows(content: bytes, separator: str, hints: Hints) -> list[Row]:
    """Return a row for each line that is not empty. The whole table has one decimal mark."""
    found, unparsed, has_point = [], [], False
    filled = ((line, text) for line, _, text in record_texts(content) if text.strip(" "))
    for count, (line, text) in enumerate(filled):
        is_comment = bool(re.match(r"\s*[#%](\s|$)", text))
        cells = split(text.lstrip("#% ") if is_comment else text, separator) or [""]
        values = np.full(len(cells), np.nan)
        if plain := None if hints.decimal == "comma" else _plain_numbers(cells[1:]):
            values[1:] = plain
            has_point |= count > 0 and not is_comment and bool((values > np.floor(values)).any())
        unparsed.append(cells[:1] if plain else cells)
        kept = cells if count < _KEPT_WHOLE else None
        found.append(Row(line, cells[0], values, {}, kept, is_comment))
    mark = DECIMAL_MARKS[hints.decimal] if hints.decimal else "." if has_point else None
    mark = mark or _decimal_mark(found, unparsed, separator, hints)
    _parse(found, unparsed, hints.missing_words, mark)
    return found


def bad_cell(body: list[Row], columns: Container[int]) -> str | None:
    """Give the place of the first cell that is no clear number, and the cure."""
    for row in body:
        for place, word in row.words.items():
            if place in columns:
                return (
                    f", line {row.line}, column {place + 1}: {word[:40]!r} is not a number. "
                    f"Correct it, or if it marks an unknown pair, pass {as_flags(missing=word)}."
                )
    for row in body:
        if row.ambiguous:
            return f", line {row.line}: {numbers.asking_for_the_mark(row.ambiguous, as_flags)}"
    return None


def _plain_numbers(cells: list[str]) -> list[float] | None:
    """Try the quick way, unless the cells' only points may mark thousands."""
    text = " ".join(cells)
    if "_" in text or ("." in text and not _DECIMAL_POINT.search(text)):  # To Python, 1_2 is 12.
        return None
    try:
        return [float(_AS_NAN.get(cell, cell)) for cell in cells]
    except ValueError:
        return None


def _decimal_mark(
    rows: list[Row], cells: list[list[str]], separator: str, hints: Hints
) -> str | None:
    """Judge by the cells that cannot be labels. If they leave it open, note that in a row."""
    top = next((at for at, own in enumerate(cells) if len(list(filter(None, own))) > 1), 0)
    inner = [(row, own[1:]) for row, own in zip(rows, cells, strict=True) if not row.is_comment]
    inner = [(row, own) for row, own in inner if row.line > rows[top].line]
    texts = [text for _, own in inner for text in own]
    found = numbers.parse(pa.array(texts, pa.large_string()), hints.missing_words, None)
    if found.ambiguous_cell is None or not found.needs_hint:
        return found.decimal
    # Beside a bare 0, the zero that ends 1,200 is no decimal place. Nor do commas usually serve as
    # both the separator and the decimal mark.
    if separator == "," and "0" in texts and any(map(_ROUND_THOUSANDS.fullmatch, texts)):
        return "."
    cell = texts[found.ambiguous_cell]
    next(row for row, own in inner if cell in own).ambiguous = cell
    return None


def _parse(rows: list[Row], cells: list[list[str]], missing: list[str], mark: str | None) -> None:
    """Read these leading cells of each row, as if they were one column of any other table."""
    texts = list(itertools.chain.from_iterable(cells))
    found = numbers.parse(pa.array(texts, pa.large_string()), missing, mark)
    unclear = found.ambiguous_cell if found.needs_hint else None
    end = 0
    for row, own in zip(rows, cells, strict=True):
        start, end = end, end + len(own)
        is_word = found.is_word[start:end].copy()
        is_word[0] |= _FLAGGED_LABEL.fullmatch(own[0]) is not None
        row.numbers[: len(own)] = np.where(is_word, np.nan, found.values[start:end])
        row.words.update((at, own[at]) for at in np.flatnonzero(is_word).tolist())
        if unclear is not None and start <= unclear < end:
            row.ambiguous = texts[unclear]
