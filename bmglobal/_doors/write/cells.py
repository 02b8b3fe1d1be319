"""Tables as delimited text that a spreadsheet shows as it was meant."""

import csv
import io
import os
import re
from collections.abc import Iterable, Sequence
from typing import Any

from bmglobal._results.archive import PathLike, replacing

_FORMULA = re.compile(r"\s*[-+=@]|[\t\r]")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def as_text(label: Any) -> str:
    """A label, with an apostrophe before one that a spreadsheet would take for a formula."""
    text = str(label)
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def write_rows(path: PathLike, rows: Iterable[Sequence[Any]]) -> None:
    """In UTF-8, with tabs for a .tsv file and otherwise commas."""
    separator = "\t" if os.fspath(path).lower().endswith(".tsv") else ","
    with replacing(path) as file:
        text = io.TextIOWrapper(file, "utf-8", "backslashreplace", newline="")
        csv.writer(text, delimiter=separator).writerows(rows)
        text.detach()
