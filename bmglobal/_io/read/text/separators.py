"""Judge from a sample of lines how a text table is cut into fields."""

import csv
import io
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass

from bmglobal._validation.tables.numbers import is_number

# In order of preference: a comma or a space may also stand inside a number or a name.
SEPARATORS = {
    "\t": "tabs",
    "::": "'::'",
    ";": "semicolons",
    "|": "bars",
    ",": "commas",
    " ": "spaces",
}
_SAMPLE_LINES, _SAMPLE_BYTES = 100, 1 << 17  # A sample has these from each place in the file.
_FEWEST_LINES = 8  # This many lines are sampled, however long they are.
_MOST_BREAKS = 50  # in one record, past which its quote is taken as never closed
_OPEN_QUOTE = re.compile(r'(?:^|[,;|\t ])"(?:[^"]|"")*+$')
_COMMENT = re.compile(r"\s*(?:[#%](?:\s|$)|##|%%)")
_LABEL = re.compile(r"\s*(?:% [^\W\d]|# of )[^,;|\t]*[,;|\t]")  # "% urban" or "# of schools"


@dataclass(frozen=True)
class TextRecord:
    """A record has the fields of one line, or of several if a quoted field has a line break."""

    line: int
    start: int  # the place of its first byte
    fields: list[str]
    is_comment: bool = False

    @property
    def is_blank(self) -> bool:
        return not any(self.fields)


def is_comment(text: str) -> bool:
    return bool(_COMMENT.match(text) and not _LABEL.match(text))


def separator_of(content: bytes) -> str:
    """Return the first separator that cuts most lines into fields of which one is a number."""
    lines = [text for text in sample(content) if not is_comment(text)]
    splits = {mark: [split(line, mark) for line in lines] for mark in SEPARATORS}
    cut = {
        mark: [fields for fields in records if len(fields) > 1] for mark, records in splits.items()
    }
    if _all_numbers(cut[" "]) > len(lines) / 2 > _all_numbers(cut[","]):
        del cut[","]  # These commas mark decimals.
    if 2 * sum(fields[0].endswith((",", ";")) for fields in cut["\t"]) > len(lines):
        del cut["\t"]  # These tabs only align the fields.
    counts = {mark: sum(any(map(is_number, fields)) for fields in cut[mark]) for mark in cut}
    # A list of cells to predict may have no numbers, except by chance within its names.
    if not any(counts[mark] for mark in cut if mark != " ") and counts[" "] <= len(lines) / 2:
        counts = {mark: len(cut_lines) for mark, cut_lines in cut.items()}
    most = max(counts.values())
    return next((mark for mark, count in counts.items() if 2 * count > most), ",")


def _all_numbers(records: list[list[str]]) -> int:
    return sum(all(map(is_number, record[1:])) for record in records)


def sample(content: bytes) -> list[str]:
    """Return records from the top and from further down, since the titles may be many."""
    texts: list[str] = []
    end = 0
    for start in 0, len(content) // 2, len(content) * 3 // 4:
        start = max(end, content.rfind(b"\n", 0, start) + 1)
        for count, (_, place, text) in enumerate(record_texts(content, start)):
            end = place
            if count >= _SAMPLE_LINES or (count >= _FEWEST_LINES and end - start > _SAMPLE_BYTES):
                break
            texts += [text] * bool(text.strip())
        else:
            break
    return texts


def records(content: bytes, separator: str) -> Iterator[TextRecord]:
    """Yield each record in turn. This is slow, and serves for the lines around the data."""
    for line, start, text in record_texts(content):
        yield as_record(text, separator, line, start)


def as_record(text: str, separator: str, line: int = 0, start: int = 0) -> TextRecord:
    if is_comment(text):
        return TextRecord(line, start, split(text.lstrip("#% "), separator), is_comment=True)
    return TextRecord(line, start, split(text, separator))


def record_texts(content: bytes, start: int = 0) -> Iterator[tuple[int, int, str]]:
    """Yield the line number, the place and the text of each record from ``start`` on."""
    file, line = io.BytesIO(content), 1
    file.seek(start)
    while text := file.readline().decode():
        if text.count('"') % 2 and _OPEN_QUOTE.search(text):
            text = _continued(file, text)
        yield line, start, text.removesuffix("\n")
        line, start = line + text.count("\n"), file.tell()


def _continued(file: io.BytesIO, first: str) -> str:
    """Return the lines up to the closing quote, or only the first if there is none."""
    place, text = file.tell(), first
    for more in itertools.islice(file, _MOST_BREAKS):
        text += more.decode()
        if text.count('"') % 2 == 0:
            return text
    file.seek(place)
    return first


def split(text: str, separator: str) -> list[str]:
    """Return a record's fields, without quotes or surrounding spaces."""
    if separator == " ":
        text = " ".join(text.split())
    if separator == "::" or '"' not in text:
        return [field.strip() for field in text.split(separator)] if text else []
    try:
        fields = next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:  # A field is longer than the module allows, or has a bare line break.
        fields = text.split(separator)
    return [" ".join(field.strip().splitlines()) for field in fields]
