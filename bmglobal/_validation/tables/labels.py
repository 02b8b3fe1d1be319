"""Store a column of ids as positions among its distinct labels."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bmglobal._processes.group import ALONE, ProcessGroup
from bmglobal._types import Indices
from bmglobal._validation import ids

BLANK = -1  # the code of a record that has no id

_CHUNK = 1 << 15
_WHOLE = re.compile(r"-?[0-9]{1,30}|-?[0-9]+\.0+|-?[0-9]\.[0-9]{15,}e\+[0-9]{2}")


@dataclass(frozen=True)
class CodedIds:
    """Record k has the id ``labels[codes[k]]``. The labels are sorted."""

    codes: Indices
    labels: ids.Labels
    #: The number of labels that were written in several ways, with different spaces around them.
    respelled: int = 0

    @classmethod
    def of_texts(
        cls, codes: Indices, texts: Sequence[str], processes: ProcessGroup = ALONE
    ) -> Self:
        """Code a file's distinct texts. They stay text, so 007 and NA are ids like any other."""
        plain = list(texts if "".join(texts).isascii() else map(ids.plain, texts))
        tidy = [text.strip() for text in plain]
        spellings = Counter(text.strip() for text in set(plain)) if plain != tidy else {}
        respelled = sum(count > 1 for text, count in spellings.items() if text)
        # A program that holds ids as floats writes 7 as 7.0, or as 7.000000000000000000e+00.
        # It may do so in only some of the parts of a table.
        are_whole = all(_WHOLE.fullmatch(text) and float(text) % 1 == 0 for text in tidy if text)
        if processes.all(are_whole):
            tidy = [str(int(Decimal(text))) if "." in text else text for text in tidy]
        labels = ids.sorted_texts(tuple(filter(None, dict.fromkeys(tidy))), may_be_joined=False)
        place = {label: at for at, label in enumerate(labels)}
        renumbered = np.array([*(place.get(text, BLANK) for text in tidy), BLANK], np.int32)
        return cls(renumbered[codes], tuple(labels), respelled)

    @classmethod
    def of_integers(cls, numbers: NDArray[np.integer]) -> Self:
        """Code a file's ids that are all written as plain whole numbers."""
        if numbers.min(initial=0) < 0 or (largest := numbers.max(initial=0)) > len(numbers):
            places, distinct = pd.factorize(numbers, sort=True)
            return cls(places.astype(np.int32), tuple(map(str, distinct.tolist())))
        # NumPy would first widen all of the indices, which costs more than the work.
        chunks = [slice(first, first + _CHUNK) for first in range(0, len(numbers), _CHUNK)]
        is_present, codes = np.zeros(largest + 1, bool), np.empty(len(numbers), np.int32)
        for chunk in chunks:
            is_present[numbers[chunk]] = True
        renumbered = np.cumsum(is_present, dtype=np.int32) - 1
        for chunk in chunks:
            renumbered.take(numbers[chunk], out=codes[chunk], mode="clip")
        return cls(codes, tuple(map(str, np.flatnonzero(is_present).tolist())))

    @classmethod
    def end_to_end(cls, parts: Sequence[Self]) -> Self:
        """Put several columns one after another, with one set of labels as text."""
        starts = np.cumsum([0, *(len(part.labels) for part in parts)])
        codes = [
            np.where(part.codes == BLANK, BLANK, part.codes + start)
            for part, start in zip(parts, starts, strict=False)
        ]
        texts = [ids.as_text(label) for part in parts for label in part.labels]
        return replace(cls.of_texts(np.concatenate(codes), texts), respelled=0)

    @classmethod
    def of_series(cls, series: "pd.Series[Any]") -> Self:
        """Code a frame's ids, which keep their type unless all are whole floats or decimals."""
        codes, distinct = pd.factorize(series)
        labels = distinct.tolist()
        if all(map(_is_whole_number, labels)):
            labels = list(map(int, labels))
        try:
            order = sorted(range(len(labels)), key=labels.__getitem__)
        except TypeError:
            order = sorted(range(len(labels)), key=lambda at: str(labels[at]))
        renumbered = np.append(np.argsort(order), BLANK).astype(np.int32)
        return cls(renumbered[codes], tuple(labels[at] for at in order))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Join ids that take several columns, such as a date and a time, into one text each."""
        if len(parts) == 1:
            return parts[0]
        key = combined([part.codes for part in parts])
        has_id = np.logical_or.reduce([part.codes != BLANK for part in parts])
        _, firsts, inverse = np.unique(key[has_id], return_index=True, return_inverse=True)
        codes = np.full(len(key), BLANK, np.int32)
        codes[has_id] = inverse
        records = np.flatnonzero(has_id)[firsts]
        texts = [
            np.array([*map(ids.as_text, part.labels), ""], object)[part.codes[records]]
            for part in parts
        ]
        labels = tuple(map(ids.JOINT.join, zip(*texts, strict=True)))
        return cls(codes, labels, sum(part.respelled for part in parts))

    def by_record(self) -> ids.Labels:
        """Return the label of each record, with an empty text for a blank."""
        labels = (*self.labels, "")
        return tuple(labels[code] for code in self.codes.tolist())


def _is_whole_number(label: Any) -> bool:
    return isinstance(label, float | Decimal) and math.isfinite(label) and label == int(label)


def combined(codes: Sequence[Any]) -> Any:
    """Give each record an integer that tells apart, and sorts, the combinations of codes."""
    key = codes[0].astype(np.int64) + 1
    for more in codes[1:]:
        if key.max(initial=0) >= 1 << 31:
            key = np.unique(key, return_inverse=True)[1]
        key = key * (int(more.max(initial=0)) + 2) + (more + 1)
    return key


def count_distinct(codes: Sequence[Any]) -> int:
    """Count the different combinations of several codes."""
    key = combined(codes)
    if (largest := key.max(initial=0)) <= 8 * len(key):  # Marking is then quicker than sorting.
        is_used = np.zeros(largest + 1, bool)
        is_used[key] = True
        return int(np.count_nonzero(is_used))
    key.sort()
    return int(np.count_nonzero(np.diff(key))) + bool(len(key))
