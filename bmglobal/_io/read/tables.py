"""Turn a file of any kind into a `Table`."""

import os
from dataclasses import dataclass, replace

from bmglobal._io.read.files import folders, source, typed_files, workbook
from bmglobal._io.read.files.encoding import as_utf8
from bmglobal._io.read.text import text_table
from bmglobal._io.read.text.backslashes import with_doubled_quotes
from bmglobal._io.read.text.separators import SEPARATORS, separator_of
from bmglobal._validation.tables.hints import Hints
from bmglobal._validation.tables.table import Table


@dataclass(frozen=True)
class TextOrigin:
    """A writer needs these to give a text file back as it was saved."""

    content: bytes
    encoding: str
    separator: str


def is_text(content: bytes) -> bool:
    """Tell whether `table_of` takes these bytes for text, and not for a format of their own."""
    return not (typed_files.format_of(content) or content.startswith(source.ZIP))


def open_table(name: str, hints: Hints) -> Table:
    if os.path.isdir(name):
        return typed_files.read_folder(name, folders.parquet_files(name), hints)
    return table_of(name, source.load(name, hints.variable), hints)


def table_of(name: str, file: source.Source, hints: Hints) -> Table:
    if file.member is not None and hints.variable in (file.member, os.path.basename(file.member)):
        hints = replace(hints, variable=None)
    if kind := typed_files.format_of(file.content):
        table = typed_files.read(name, file.content, kind, hints)
    elif workbook.recognises(file.content):
        sheet = workbook.read_sheet(name, file.content, hints.variable)
        table = text_table.read(name, sheet.text, "\t", hints, [f"sheet {sheet.title!r}"])
        table = replace(table, origin=sheet)
    else:
        table = _text(name, file.content, hints)
    return table if file.member is None else replace(table, notes=[file.member, *table.notes])


def _text(name: str, original: bytes, hints: Hints) -> Table:
    hints.refuse(name, "a text file", "variable")
    content, encoding = as_utf8(name, original, hints.encoding)
    separator = separator_of(content)
    content = with_doubled_quotes(content, separator)
    notes = [f"fields separated by {SEPARATORS[separator]}", *[encoding] * (encoding != "UTF-8")]
    table = text_table.read(name, content, separator, hints, notes)
    return replace(table, origin=TextOrigin(original, encoding, separator))
