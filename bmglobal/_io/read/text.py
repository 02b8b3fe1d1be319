"""A text table, however it was saved: its encoding, its separator, and where its body begins."""

import codecs
import csv
import io
import itertools
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bmglobal._errors import InputError
from bmglobal._types import Pointers

BLANKS = ["", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "None", "?"]
SAMPLE = 300  # lines from which the separator and the header are guessed
# In order of preference: a comma or a space may also stand inside a number or a name.
SEPARATORS = {
    "\t": "tabs",
    "::": "'::'",
    ";": "semicolons",
    "|": "bars",
    ",": "commas",
    " ": "spaces",
}
_UNIT = "\x1f"  # stands in for '::', because the fast parser takes one character
_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
)
_OTHER_FORMATS = {
    b"\x1f\x8b": "is compressed twice. Unpack it first",
    b"PK\x03\x04": "is an archive of a kind that is not read here. Save it as CSV",
    b"\x93NUMPY": "is a NumPy file. Open it with numpy.load, and pass the array",
}
_NUMBER = re.compile(r"[-+−]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?")


@dataclass(frozen=True)
class Table:
    """A file of records with ``width`` fields, below ``skipped`` lines of titles and header."""

    name: str
    whole: bytes  # in UTF-8
    start: int  # where the body begins in it
    separator: str
    width: int
    skipped: int
    header: list[str] | None
    encoding: str

    @classmethod
    def of(cls, name: str, content: bytes, encoding: str) -> "Table":
        """Find the separator that cuts most lines into the same three or more fields."""
        raw = list(itertools.islice(io.BytesIO(content), SAMPLE))
        lines = [line.decode().rstrip("\r\n") for line in raw]
        if not re.search(rb"\S", content):
            raise InputError(f"{name} is empty. Check that it was saved whole.")
        splits = {mark: [_fields(line, mark) for line in lines] for mark in SEPARATORS}
        shapes = {mark: _usual_width(records) for mark, records in splits.items()}
        most = max(count for _, count in shapes.values())
        if most == 0:
            raise InputError(
                f"{name}: no line near the top has two ids and a number, as in "
                "'12,7,3.5'. Give a line for each entry, or say what it is with --layout."
            )
        separator = next(mark for mark, (_, count) in shapes.items() if 2 * count > most)
        records, width = splits[separator], shapes[separator][0]
        first = _first_data(records, width)
        if width > 3 and not any(any(record[width - 1 :]) for record in records):
            width -= 1  # every line ends in a separator
        header = next((r for r in reversed(records[:first]) if _filled(r) >= 3), None)
        return cls(
            name, content, sum(map(len, raw[:first])), separator, width, first, header, encoding
        )

    @cached_property
    def content(self) -> bytes:
        """The body."""
        return self.marked(self.whole[self.start :])

    def marked(self, text: bytes) -> bytes:
        """Some of the body, with one character between its fields."""
        return text.replace(b"::", _UNIT.encode()) if self.separator == "::" else text

    @property
    def mark(self) -> str:
        """The one character that separates the fields of ``content``."""
        return _UNIT if self.separator == "::" else self.separator

    @property
    def description(self) -> str:
        parts = [f"fields separated by {SEPARATORS[self.separator]}"]
        parts += [self.encoding] * (self.encoding != "UTF-8")
        parts += [f"data from line {self.skipped + 1}"] * (self.skipped > 0)
        return ", ".join(parts)

    def parse(self, types: dict[int, Any], blanks: dict[Any, list[str]]) -> pd.DataFrame:
        """Every record, blank ones too, with a last column that catches a field too many."""
        separator = r"\s+" if self.separator == " " else self.mark
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            warnings.simplefilter("error", pd.errors.ParserWarning)
            try:
                return pd.read_csv(
                    io.BytesIO(self.content),
                    sep=separator,
                    header=None,
                    index_col=False,
                    names=list(range(self.width + 1)),
                    dtype={self.width: object, **types},
                    keep_default_na=False,
                    na_values=blanks,
                    skip_blank_lines=False,
                    skipinitialspace=True,
                    quoting=self._quoting,
                )
            except (pd.errors.ParserError, pd.errors.ParserWarning):
                raise self.ragged() from None

    def ragged(self) -> InputError:
        """The error for the first record that has too many fields, or an open quote."""
        line = self.skipped + 1
        for line, record in self.records():
            if len(record) > self.width + 1 or any(record[self.width :]):
                return InputError(
                    f"{self.name}, line {line}: {len(record)} fields, where the others have "
                    f"{self.width}. Put quotes around a field that holds the separator."
                )
        return InputError(f"{self.name}, line {line}: a quote is never closed. Close or remove it.")

    def records(self) -> Iterator[tuple[int, list[str]]]:
        """Each record with its first line's number. This is slow, and serves to find faults."""
        lines, mark = (line.decode() for line in io.BytesIO(self.content)), self.mark
        source = (" ".join(line.split()) for line in lines) if mark == " " else lines
        reader = csv.reader(source, delimiter=mark, skipinitialspace=True, quoting=self._quoting)
        line = self.skipped + 1
        try:
            for record in reader:
                yield line, record
                line = self.skipped + reader.line_num + 1
        except csv.Error:  # a field that runs on and on
            yield line, []

    def line_numbers(self, count: int) -> Pointers:
        """The line on which each of the ``count`` records begins."""
        if self.content.count(b"\n") + (not self.content.endswith(b"\n")) == count:
            return np.arange(self.skipped + 1, self.skipped + 1 + count)
        return np.resize([line for line, _ in self.records()], count)

    @property
    def _quoting(self) -> Any:
        return csv.QUOTE_NONE if self.separator == "::" else csv.QUOTE_MINIMAL


def as_utf8(name: str, content: bytes) -> tuple[bytes, str]:
    """The text in UTF-8, with no byte-order mark or bare CR, and the encoding that it was in."""
    for opening, problem in _OTHER_FORMATS.items():
        if content.startswith(opening):
            raise InputError(f"{name} {problem}.")
    encodings = [encoding for mark, encoding in _MARKS if content.startswith(mark)][:1]
    if not encodings and content[:64].count(0) > len(content[:64]) / 4:
        encodings = ["UTF-16-LE" if content[0] else "UTF-16-BE"]
    encoding = encodings[0] if encodings else "UTF-8"
    if encodings or not content.isascii():
        text, encoding = _decode(name, content, encoding)
        content = text.removeprefix("\ufeff").encode()
    content = content.rstrip(b"\x1a")
    if (zero := content.find(b"\0")) >= 0:
        raise _not_text(name, content.count(b"\n", 0, zero) + 1, "a zero byte")
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content, encoding


def _decode(name: str, content: bytes, encoding: str) -> tuple[str, str]:
    """Text that is not UTF-8 at all is Windows-1252. Text that is partly UTF-8 is damaged."""
    try:
        return content.decode(encoding), encoding
    except UnicodeDecodeError as error:
        if encoding == "UTF-8" and content.decode(errors="ignore").isascii():
            return _decode(name, content, "Windows-1252")
        line = content.count(b"\n", 0, error.start) + 1
        raise _not_text(name, line, f"a byte that is not {encoding}") from None


def _not_text(name: str, line: int, fault: str) -> InputError:
    return InputError(
        f"{name}, line {line}: {fault}. The file is damaged, or is neither text nor a known "
        "format. Save it as CSV, in UTF-8."
    )


def _fields(line: str, separator: str) -> list[str]:
    if line.lstrip().startswith(("#", "%")) and not line.strip("#% ")[:1].isdigit():
        line = line.lstrip("#% ")
    return split(line, separator)


def split(line: str, separator: str) -> list[str]:
    """A line's fields, without quotes or surrounding spaces."""
    if separator == "::":
        return [field.strip() for field in line.split("::")]
    if separator == " ":
        line = " ".join(line.split())
    try:
        record = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [field.strip() for field in record]


def _filled(record: list[str]) -> int:
    return sum(map(bool, record))


def is_number(field: str) -> bool:
    return _NUMBER.fullmatch(field) is not None


def _usual_width(records: list[list[str]]) -> tuple[int, int]:
    """The commonest number of fields among the lines that could be entries, and their count."""
    widths = Counter(len(r) for r in records if _filled(r) >= 3 and any(map(is_number, r)))
    return max(widths, key=lambda width: (widths[width], -width), default=0), widths.total()


def _first_data(records: list[list[str]], width: int) -> int:
    """The first record that has numbers where most records do. Titles and a header have none.

    A faulty first entry must count as data, or it would be skipped in silence.
    """
    full = [record for record in records if len(record) == width and _filled(record) >= 3]
    shares = [sum(is_number(record[c]) for record in full) / len(full) for c in range(width)]
    numeric = [c for c in range(width) if shares[c] >= min(0.5, max(shares))]
    for number, record in enumerate(records):
        hits = [is_number(record[c]) for c in numeric if c < len(record)]
        if (any(hits) and len(record) == width and _filled(record) >= 2) or sum(hits) >= 2:
            return number
    return 0
