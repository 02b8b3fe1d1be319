"""The quick way through a large, tidy table whose ids are plain whole numbers.

It is parsed in pieces, on several threads, and its ids as integers. Anything out of the ordinary
sends the whole table the general way, which alone names faults.
"""

import io
import re
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bmglobal._io.read.text import Table
from bmglobal._kernels.threads import thread_count
from bmglobal._limits import MOST_INDICES

_PIECE = 1 << 22  # bytes: the checks on a piece stay in the cache
_ZERO = ord("0")

Array = NDArray[Any]


def parse(table: Table, chosen: list[int]) -> list[Array] | None:
    """The ``chosen`` columns, with a record for each line. The first two are ids."""
    content, cuts = table.whole, [table.start]
    while cuts[-1] < len(content):
        cuts.append(content.find(b"\n", cuts[-1] + _PIECE) + 1 or len(content))

    def piece(first: int, last: int) -> list[Array]:
        last = last if last < len(content) else first + len(content[first:].rstrip(b"\n")) + 1
        return _parsed(table.marked(content[first : last - 1]), table, chosen)

    try:
        pieces = [piece(*cuts[:2])] if len(cuts) > 1 else []
        with ThreadPoolExecutor(thread_count(None)) as pool:
            pieces += pool.map(piece, cuts[1:-1], cuts[2:])
            return list(pool.map(np.concatenate, zip(*pieces, strict=True))) or None
    except ValueError:
        return None


def _parsed(text: bytes, table: Table, chosen: list[int]) -> list[Array]:
    """Raises ValueError unless the text of each id is just what its number would print."""
    raw = np.frombuffer(text, np.uint8)
    ends, breaks = raw == ord(table.mark), raw == ord("\n")
    marks, lines = np.count_nonzero(ends), np.count_nonzero(breaks) + 1
    ends |= breaks
    for blank in (blank for blank in b" \t" if blank in text):
        ends |= raw == blank
    zeros = np.flatnonzero(np.logical_and(ends[:-2], raw[1:-1] == _ZERO, out=ends[:-2]))
    padded = (raw[zeros + 2] - _ZERO < 10).any() or re.match(rb"0\d", text)
    if padded or b'"' in text or b"+" in text or marks != lines * (table.width - 1):
        raise ValueError
    types: Any = dict.fromkeys(chosen[2:], np.float64)
    frame = pd.read_csv(
        io.BytesIO(text),
        sep=table.mark,
        header=None,
        usecols=chosen,
        dtype=types,
        na_filter=False,
        low_memory=False,
    )
    ids, values = ([frame[c].to_numpy() for c in part] for part in (chosen[:2], chosen[2:]))
    if len(frame) != lines or not all(own.dtype == np.int64 and own.min() >= 0 for own in ids):
        raise ValueError
    return [own.astype(np.int32) if own.max() <= MOST_INDICES else own for own in ids] + values
