"""Turn a text file, or a sheet as text, into a `Table`, without the lines around its data."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow.compute as pc

from bmglobal._errors import InputError
from bmglobal._io.read.text import footer, separators
from bmglobal._io.read.text.body import Body
from bmglobal._io.read.text.fields import Fields, parse
from bmglobal._io.read.text.header import column_names, find_header
from bmglobal._resources.limits import require_memory
from bmglobal._types import Mask
from bmglobal._validation.tables import vocabulary
from bmglobal._validation.tables.columns import TextColumn
from bmglobal._validation.tables.hints import Hints, as_flags, numbers_in
from bmglobal._validation.tables.numbers import is_missing, is_number
from bmglobal._validation.tables.table import LineNames, Table
from bmglobal._validation.tables.vocabulary import Meaning

_FIELD_BYTES = 30  # the memory that a field takes, as text and as a number, beyond its characters


def read(name: str, content: bytes, separator: str, hints: Hints, notes: Sequence[str]) -> Table:
    """Read ``content``, which is in UTF-8. ``notes`` say what is known of it so far."""
    if hints.lines is not None:
        content = only_lines(name, content, str(hints.lines))
    if not re.search(rb"\S", content):
        raise InputError(f"{name} is empty. Check that it was saved whole.")
    body = Body.of(content, separator, hints)
    top = find_header(name, separators.records(content, separator), body, hints.header)
    if top.first is None or body.width == 0:
        raise InputError(
            f"{name} has no line of data, such as '12,7,3.5'. Give a line for each entry, or for "
            "each row of the matrix."
        )
    named = max(
        (at + 1 for line in top.header[-1:] for at, cell in enumerate(line) if cell), default=0
    )
    width = max(body.width, named)
    size = _FIELD_BYTES * width * content.count(b"\n") + 2 * len(content)
    require_memory(size, f"reading {name}", "Use a sample of it, or save it as Parquet.")
    fields = parse(name, content[top.first.start :], separator, width, top.first.line)
    names = column_names(top.header, body, width)

    is_blank = _blank_records(fields)
    count = footer.data_count(fields, is_blank, body)
    notes = [*notes, *[f"data from line {top.first.line}"] * (top.first.line > 1)]
    if not is_blank[count:].all():
        notes.append(
            f"without the notes from line {fields.lines[count + is_blank[count:].argmin()]}"
        )
    if count and footer.ends_in_totals(fields, count):
        count -= 1
        notes.append("without its line of totals")
    is_comment = _comments(fields)
    if comments := int(is_comment[:count].sum()):
        notes.append(f"without {comments:,} line{'s' * (comments > 1)} of comments")
    is_repeated = _repeated_headers(fields, top.header)
    _refuse_second_table(name, fields, is_repeated[:count], is_blank | is_comment)
    is_data = ~(is_comment | is_repeated)
    is_data &= ~(
        _empty_lines(fields, content, is_blank) if _has_no_labels(body, names) else is_blank
    )
    kept = np.flatnonzero(is_data[:count])

    cells = [
        column[:count] if len(kept) == count else column.take(kept) for column in fields.columns
    ]
    while len(cells) > 2 and not any(names[len(cells) - 1]) and _is_blank(cells[-1]).all():
        cells.pop()  # Every line ends in a separator.
    columns = [
        TextColumn(column, names[at], hints.missing_words) for at, column in enumerate(cells)
    ]
    short_lines = _short_lines(name, fields, kept, len(cells))
    return Table(
        columns, LineNames(name, fields.lines[kept]), hints, notes, short_lines=short_lines
    )


def only_lines(name: str, content: bytes, ranges: str) -> bytes:
    """Blank the lines outside the ranges, so that each line keeps its number."""
    texts = content.split(b"\n")
    if not (wanted := set(numbers_in(ranges, len(texts)))):
        raise InputError(f"{name} has {len(texts):,} lines. Give --lines some of those.")
    return b"\n".join(text * (number in wanted) for number, text in enumerate(texts, 1))


def _refuse_second_table(name: str, fields: Fields, is_header: Mask, is_skipped: Mask) -> None:
    """Refuse a header that comes again under a title of its own, and so begins another table."""
    filled = np.flatnonzero(~is_skipped)
    for at in np.flatnonzero(is_header).tolist():
        before = int(filled[max(0, int(np.searchsorted(filled, at)) - 1)])
        cells = list(filter(None, fields.record(before)))
        is_apart = before in fields.irregular or is_skipped[before - 1]
        if is_apart and len(cells) == 1 and not is_number(cells[0]):
            title = fields.lines[before]
            raise InputError(
                f"{name}, line {title}: a second table begins. To read the first, pass "
                f"{as_flags(lines=f'1-{title - 1}')}, and for another, give --lines its range."
            )


def _is_blank(cells: object) -> Mask:
    return np.asarray(pc.equal(pc.utf8_trim_whitespace(cells), ""))


def _blank_records(fields: Fields) -> Mask:
    blank = np.flatnonzero(_is_blank(fields.columns[0]))
    for column in fields.columns[1:]:
        if len(blank):
            blank = blank[_is_blank(column.take(blank))]
    is_blank = np.zeros(len(fields.lines), bool)
    is_blank[blank] = True
    is_blank[[at for at, record in fields.irregular.items() if any(record)]] = False
    return is_blank


def _has_no_labels(body: Body, names: list[tuple[str, ...]]) -> bool:
    """Tell whether the table may be a matrix with no labels, in which ",,," is a row of holes."""
    if body.text_places or (names[0] and vocabulary.meaning(names[0][0]) is not Meaning.NONE):
        return False
    has_ids = all(cell.isdecimal() for record in body.later for cell in record[:2])
    return not (has_ids and 2 < body.width < 5 and all(map(is_number, body.later[-1][:3])))


def _empty_lines(fields: Fields, content: bytes, is_blank: Mask) -> Mask:
    """Mark the blank records that do not even have separators."""
    is_empty = is_blank.copy()
    if is_blank.any():
        texts = content.split(b"\n")
        is_empty[is_blank] = [not texts[line - 1].strip(b" ") for line in fields.lines[is_blank]]
    return is_empty


def _comments(fields: Fields) -> Mask:
    """Mark the lines that begin with # or %, unless they are regular and look like data."""
    first = pc.utf8_ltrim_whitespace(fields.columns[0])
    is_marked = np.array(pc.or_(pc.starts_with(first, "#"), pc.starts_with(first, "%")))
    for at in np.flatnonzero(is_marked).tolist():
        text = "\t".join(fields.record(at))
        is_marked[at] = at in fields.irregular or separators.is_comment(text)
    return is_marked


def _repeated_headers(fields: Fields, header: list[list[str]]) -> Mask:
    """Mark the copies of the header, which joined files and printed pages have."""
    is_repeated = np.zeros(len(fields.lines), bool)
    for names in (line for line in header if any(cell and not is_number(cell) for cell in line)):
        place = next(at for at, cell in enumerate(names) if cell and not is_number(cell))
        if place < len(fields.columns):
            cells = pc.utf8_trim(fields.columns[place], " \ufeff")
            for at in np.flatnonzero(pc.equal(cells, names[place])).tolist():
                is_repeated[at] |= all(map(str.__eq__, fields.record(at)[1:], names[1:]))
    return is_repeated


def _ends_in_remark(record: list[str], width: int) -> bool:
    """Tell whether a word such as "Provisional" follows an otherwise regular line of numbers."""
    cells, extras = record[:width], record[width:]
    is_numeric = all(is_number(cell) or is_missing(cell) for cell in cells)
    return is_numeric and all(cell.isalpha() and not is_missing(cell) for cell in extras)


def _short_lines(name: str, fields: Fields, kept: np.ndarray, width: int) -> dict[int, int]:
    """Count the fields of each record that has too few, and refuse one that has too many."""
    records = np.intersect1d(kept, list(fields.irregular)) if fields.irregular else kept[:0]
    short = {}
    for at, line in zip(records.tolist(), np.searchsorted(kept, records).tolist(), strict=True):
        record = fields.irregular[int(at)]
        if any(record[len(fields.columns) :]) and not _ends_in_remark(record, width):
            raise InputError(
                f"{name}, line {fields.lines[int(at)]}: {len(record)} fields, where the others "
                f"have {width}. Put quotes around a field that holds the separator."
            )
        if len(record) < width:
            short[line] = len(record)
    return short
