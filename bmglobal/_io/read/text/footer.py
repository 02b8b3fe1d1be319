"""Find the lines below the data: sources, footnotes and totals."""

import re

import numpy as np
import pyarrow.compute as pc

from bmglobal._io.read.text.body import Body
from bmglobal._io.read.text.fields import Fields
from bmglobal._types import Mask

_TOTAL = re.compile(r"(grand )?totals?:?|sum", re.IGNORECASE)
_KEYWORDS = (
    r"(data )?sources?|(foot)?notes?|quelle|fuente|fonte|bron|(last )?updated|generated|created"
    r"|exported|downloaded|retrieved|extracted|printed|copyright|citation|data from"
)
_NOTE = re.compile(rf"({_KEYWORDS})\b|[©*†#]|_{{3}}|-{{3}}|={{3}}|[(\[]?\w[)\]/] |.*: ", re.I)
_SURE_NOTE = re.compile(rf"({_KEYWORDS})( on| at| by)? ?:|©", re.IGNORECASE)
_LONG_LABEL = 40  # A note is longer than this, and than any label in the sample.


def data_count(fields: Fields, is_blank: Mask, body: Body) -> int:
    """Count the records that come before the footer."""
    filled = np.flatnonzero(~is_blank)
    end = len(filled)
    while end > 1 and not _is_surely_data(fields, filled[:end], body):
        end -= 1
    # A row with a label and no values stays, unless something marks it as the first note.
    while end < len(filled) and not _begins_footer(fields, filled[: end + 1], body):
        end += 1
    return int(filled[end - 1]) + 1 if end else 0


def _follows_gap(filled: np.ndarray) -> bool:
    """Tell whether a blank line precedes the last record, in a file that is not double-spaced."""
    gaps = np.diff(filled[-3:]) > 1
    return bool(gaps[-1] and not (len(gaps) > 1 and gaps[0]))


def _is_surely_data(fields: Fields, filled: np.ndarray, body: Body) -> bool:
    record = fields.record(int(filled[-1]))
    if len(record) < body.width or _SURE_NOTE.match(record[0]):
        return False
    numbers = len(body.numbers_in(record))
    if not body.has_numbers:
        return all(record[place] for place in body.text_places)
    if numbers <= len(body.words_in(record)):
        return False
    is_sparse = 2 * sum(map(bool, record)) <= body.width or numbers == 1
    return not (is_sparse and re.fullmatch(_KEYWORDS, record[0].rstrip(":"), re.IGNORECASE))


def _begins_footer(fields: Fields, filled: np.ndarray, body: Body) -> bool:
    """Tell whether the last of ``filled``, the nonblank records so far, begins the footer."""
    record = fields.record(int(filled[-1]))
    first = next(filter(None, record), "")
    if _SURE_NOTE.match(first):
        return True
    numbers, words = body.numbers_in(record), body.words_in(record)
    is_known = any(other[0] == record[0] != "" for other in body.sample if other != record)
    if (numbers and not words and not _NOTE.match(first)) or is_known:
        return False  # It may be a line that was cut off, which must be reported.
    if _follows_gap(filled) or _NOTE.match(first):  # (1) Provisional figures
        return True
    is_alone = sum(map(bool, record)) == 1
    if len(record) < body.width:
        return is_alone or not numbers
    # A note that is padded to full width lacks the data's other text, or is longer than a label.
    labels = [other[0] for other in body.sample if other != record]
    lacks_text = any(
        all(other[at] for other in body.later if other != record) for at in body.text_places if at
    )
    is_long = len(first) > max(_LONG_LABEL, *map(len, labels), 0)
    return is_alone and (bool(words) or lacks_text or is_long)


def ends_in_totals(fields: Fields, count: int) -> bool:
    """Tell whether the last of ``count`` records is the only one that is labelled as a total."""
    label = fields.columns[0][count - 1]
    if count < 3 or not _TOTAL.fullmatch(label.as_py().strip()):
        return False
    return bool(pc.sum(pc.equal(fields.columns[0][:count], label)).as_py() == 1)
