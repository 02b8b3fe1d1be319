"""Parse the blocks of a large long table straight into ids and numbers."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.csv
from numpy.typing import NDArray

from bmglobal._io.read.files.encoding import as_utf8
from bmglobal._io.read.text.backslashes import with_doubled_quotes
from bmglobal._io.read.text.fields import normalised
from bmglobal._io.read.text.separators import split
from bmglobal._kernels import scan
from bmglobal._processes.group import ALONE, ProcessGroup
from bmglobal._types import Floats
from bmglobal._validation.tables.labels import CodedIds
from bmglobal._validation.tables.long_roles import LongRoles
from bmglobal._validation.tables.numbers import MISSING_WORDS, is_number
from bmglobal._validation.tables.table import Table

BlockIds: TypeAlias = NDArray[np.integer] | pa.DictionaryArray


class IrregularBlock(Exception):
    """Some line needs the care that a table gets when it is read whole."""


@dataclass
class ParsedBlock:
    """``ids`` has the columns of the row ids, followed by those of the column ids."""

    ids: list[BlockIds]
    values: Floats


class BlockParser:
    """The parser takes lines like those of ``table``. Several threads may call it at once."""

    def __init__(self, table: Table, roles: LongRoles) -> None:
        self._separator, self._roles = table.origin.separator, roles
        lines = as_utf8(table.source, table.origin.content)[0].split(b"\n")
        fields = split(lines[table.lines.numbers[-1] - 1].decode(), self._separator)
        self._width = max(len(fields), 1 + max(roles.places))
        self._missing = table.hints.missing_numbers
        self._ids = [str(at) for at in roles.rows + roles.cols]
        values = {} if roles.value is None else {str(roles.value): pa.float64()}
        mark = "." if roles.value is None else table.decimal_mark(roles.value)
        words = table.hints.missing_words
        self._is_plain = mark == "." and not any(map(is_number, words))
        self._converting = pyarrow.csv.ConvertOptions(
            column_types=dict.fromkeys(self._ids, pa.binary()) | values,
            include_columns=[*self._ids, *values],
            null_values=[*MISSING_WORDS, *words],
            decimal_point=mark,
        )

    def __call__(self, text: bytes) -> ParsedBlock:
        # A search for one byte is far quicker than a search for two.
        for mark in b"#", b"%":
            if mark in text and (text.startswith(mark) or b"\n" + mark in text):
                raise IrregularBlock
        return self.without_comments(text)

    def without_comments(self, text: bytes) -> ParsedBlock:
        """Parse lines that are all known to be data, whatever they begin with."""
        text, parsing = normalised(with_doubled_quotes(text, self._separator), self._separator)
        parsed = self._scanned(text, parsing.delimiter) or self._parsed(text, parsing)
        if self._missing and self._roles.value is not None:
            parsed.values = np.where(np.isin(parsed.values, self._missing), np.nan, parsed.values)
        return parsed

    def _scanned(self, text: bytes, separator: str) -> ParsedBlock | None:
        """Try the kernel, which takes only whole numbers as ids and short decimals as values."""
        if len(self._ids) > 2 or not self._is_plain:
            return None
        count = np.count_nonzero(np.frombuffer(text, np.uint8) == ord("\n"))
        rows, cols, values = np.empty(count, np.int32), np.empty(count, np.int32), np.ones(count)
        value = self._width if self._roles.value is None else self._roles.value
        places = self._roles.rows[0], self._roles.cols[0], value
        is_read = scan.plain_lines(text, ord(separator), self._width, *places, rows, cols, values)
        return ParsedBlock([rows, cols], values) if is_read else None

    def _parsed(self, text: bytes, parsing: pyarrow.csv.ParseOptions) -> ParsedBlock:
        parsing.newlines_in_values = False
        names = [str(place) for place in range(self._width)]
        reading = pyarrow.csv.ReadOptions(
            column_names=names, use_threads=False, block_size=len(text) + 1
        )
        try:
            table = pyarrow.csv.read_csv(pa.BufferReader(text), reading, parsing, self._converting)
        except pa.ArrowInvalid:
            raise IrregularBlock from None
        if b'"' in text and len(table) != text.count(b"\n"):
            raise IrregularBlock  # A quoted field runs over several lines.
        ids = [_ids(table[name].combine_chunks()) for name in self._ids]
        if self._roles.value is None:
            return ParsedBlock(ids, np.ones(len(table)))
        return ParsedBlock(ids, table[str(self._roles.value)].to_numpy())


def _ids(cells: pa.Array) -> BlockIds:
    """Return integers if they would be written again as they stand. "007" and "+7" are not 7."""
    ends = np.frombuffer(cells.buffers()[1], np.int32)[[cells.offset, cells.offset + len(cells)]]
    characters = np.frombuffer(cells.buffers()[2] or b"", np.uint8)[slice(*ends)]
    if len(characters) and ord("0") <= characters.min() and characters.max() <= ord("9"):
        for kind in pa.int32(), pa.int64():
            try:
                numbers: NDArray[np.integer] = cells.cast(kind).to_numpy()
            except pa.ArrowInvalid:
                continue
            if _count_digits(numbers) == len(characters):
                return numbers
    return cells.dictionary_encode()


def _count_digits(numbers: NDArray[np.integer]) -> int:
    powers = (10**power for power in range(1, len(str(numbers.max()))))
    return len(numbers) + sum(int(np.count_nonzero(numbers >= power)) for power in powers)


def joined(
    blocks: list[ParsedBlock], roles: LongRoles, processes: ProcessGroup = ALONE
) -> tuple[CodedIds, CodedIds, Floats]:
    """Return the row ids, column ids and values. ``blocks`` is emptied, to free its memory."""
    pa.default_memory_pool().release_unused()
    blocks = blocks or [empty_block(roles)]
    columns = []
    while blocks[0].ids:
        columns.append(_coded([block.ids.pop(0) for block in blocks], processes))
    values, width = np.concatenate([block.values for block in blocks]), len(roles.rows)
    blocks.clear()
    pa.default_memory_pool().release_unused()
    return CodedIds.joined(columns[:width]), CodedIds.joined(columns[width:]), values


def empty_block(roles: LongRoles) -> ParsedBlock:
    return ParsedBlock([np.zeros(0, np.int32) for _ in roles.rows + roles.cols], np.zeros(0))


def _coded(parts: list[BlockIds], processes: ProcessGroup) -> CodedIds:
    if processes.all(all(isinstance(part, np.ndarray) for part in parts)):
        numbers: NDArray[np.integer] = np.concatenate(parts)
        parts.clear()
        return CodedIds.of_integers(numbers)
    texts = [
        pa.array(part).cast(pa.string()).cast(pa.binary()).dictionary_encode()
        if isinstance(part, np.ndarray)
        else part
        for part in parts
    ]
    parts.clear()
    encoded = pa.chunked_array(texts).combine_chunks()
    texts.clear()
    pa.default_memory_pool().release_unused()
    try:
        labels = encoded.dictionary.cast(pa.string()).to_pylist()
    except pa.ArrowInvalid:  # The file is not UTF-8 after all.
        raise IrregularBlock from None
    return CodedIds.of_texts(encoded.indices.to_numpy(), labels, processes)
