"""Parse the body of a text table into columns of text, with pyarrow."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from bmglobal._errors import InputError
from bmglobal._io.read.text.backslashes import DOUBLED
from bmglobal._io.read.text.separators import split

_UNIT = b"\x1f"  # stands in for '::', because the parser takes one character
_BLOCK = 1 << 24  # bytes that are parsed at a time, which is also the limit on a record
_QUOTED = DOUBLED.encode()


@dataclass(frozen=True)
class Fields:
    """The columns hold every record, blank ones too, padded or cut to the same width."""

    columns: list[pa.Array]
    lines: NDArray[np.int64]  # the line on which each record begins
    #: All the fields of each record that has another number of them.
    irregular: dict[int, list[str]]

    def record(self, at: int) -> list[str]:
        if at in self.irregular:
            return self.irregular[at]
        return [column[at].as_py().strip() for column in self.columns]


def normalised(text: bytes, separator: str) -> tuple[bytes, pyarrow.csv.ParseOptions]:
    """Return the text with one character between its fields, and the options that parse it."""
    mark, quote = separator.encode(), '"'
    if separator == "::":
        text, mark, quote = text.replace(b"::", _UNIT), _UNIT, ""
    elif separator == " ":
        text = _single_spaced(text)
    elif b'"' in text and (mark + b" " in text or b'\n "' in text or text.startswith(b" ")):
        # The parser takes a quote for a quote only at the very start of a field.
        text = re.sub(rb'(%s)|(?<![^\n%s]) +(?=")' % (_QUOTED, re.escape(mark)), rb"\1", text)
    options = pyarrow.csv.ParseOptions(
        delimiter=mark.decode(),
        quote_char=quote or False,
        newlines_in_values=True,
        ignore_empty_lines=False,
    )
    return text, options


def _single_spaced(text: bytes) -> bytes:
    if b'"' in text:
        text = re.sub(rb'("[^"\n]*"[^ \t\n]*|[^ \t\n]*)[ \t]+', rb"\1 ", text)
    else:
        text = text.replace(b"\t", b" ")
        while b"  " in text:
            text = text.replace(b"    ", b" ").replace(b"  ", b" ")
    return text.replace(b" \n", b"\n").replace(b"\n ", b"\n").strip(b" ")


def parse(name: str, body: bytes, separator: str, width: int, first_line: int) -> Fields:
    """Cut ``body``, which begins on ``first_line`` of its file, into ``width`` columns."""
    text, options = normalised(body.rstrip(b"\n") + b"\n", separator)
    found = _parsed(name, text, options, width, first_line)
    line = _stray_quote(found, text, options.delimiter.encode(), first_line)
    if line is None:
        return found
    if separator != "\t":
        raise InputError(f"{name}, line {line}: a quote is never closed. Close or remove it.")
    # Many programs that write tabs give quotes no special meaning.
    options.quote_char = False
    return _parsed(name, text, options, width, first_line)


def _parsed(name: str, text: bytes, options: Any, width: int, first_line: int) -> Fields:
    set_aside: dict[int, str] = {}

    def keep(row: Any) -> str:
        set_aside[row.number - 1] = row.text
        return "skip"

    # The parser knows the number of an irregular record only when it runs on one thread.
    names, options.invalid_row_handler = [str(place) for place in range(width)], keep
    reading = pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=_BLOCK)
    as_text = pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string()))
    try:
        table = pyarrow.csv.read_csv(pa.BufferReader(text), reading, options, as_text)
    except pa.ArrowInvalid as error:
        raise InputError(
            f"{name} has a line of over {_BLOCK >> 20} MB, or a quote that is never closed "
            f"({error}). Close or remove the quote, or save the table as Parquet."
        ) from None
    irregular = {at: split(raw, options.delimiter) for at, raw in set_aside.items()}
    count = table.num_rows + len(irregular)
    is_regular = np.ones(count, bool)
    is_regular[list(irregular)] = False

    spans = np.ones(count, np.int64)
    if text.count(b"\n") != count:
        breaks = (pc.count_substring(column, "\n").to_numpy() for column in table.columns)
        spans[is_regular] += sum(breaks)
        spans[~is_regular] += np.array([raw.count("\n") for raw in set_aside.values()], int)
    lines = first_line + np.cumsum(spans) - spans
    return Fields(_merged(table, irregular, is_regular), lines, irregular)


def _merged(table: pa.Table, irregular: dict[int, list[str]], is_regular: Any) -> list[pa.Array]:
    """Return the columns, with the irregular records back in their places."""
    if not irregular:
        return [column.combine_chunks() for column in table.columns]
    order = np.argsort(np.argsort(~is_regular, kind="stable"))
    columns = []
    for place, column in enumerate(table.columns):
        more = [record[place] if place < len(record) else "" for record in irregular.values()]
        columns.append(pa.concat_arrays([*column.chunks, pa.array(more, column.type)]).take(order))
    return columns


def _stray_quote(found: Fields, text: bytes, mark: bytes, first_line: int) -> int | None:
    """Return the line of a quote that has swallowed whole lines of the table, if there is one."""
    count = text.count(b"\n")
    if count == len(found.lines):
        return None
    texts, marks = text.split(b"\n"), len(found.columns) - 1
    starts = found.lines - first_line
    ends = np.append(starts[1:], count)
    for at in np.flatnonzero(ends - starts > 1).tolist():
        lines = texts[starts[at] : ends[at]]
        is_open = at == len(starts) - 1 and b"".join(lines).count(b'"') % 2
        if all(line.count(mark) == marks for line in lines[:5]) or (
            is_open and any(line.count(mark) >= marks for line in lines[1:])
        ):
            return int(found.lines[at])
    return None
