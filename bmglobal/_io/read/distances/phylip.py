"""Read a distance matrix as PHYLIP, and Mash's ``triangle``, write it.

The first line has the number of points. Each point then has a name and its row, which may run over
several lines. The rows form a square, or either triangle with or without the diagonal. A name may
hold spaces, be a number, or fill its ten columns and touch the first value. So each way to find the
names is tried with each shape, and the first that uses every value is the one.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from bmglobal._errors import InputError
from bmglobal._resources.limits import require_memory
from bmglobal._types import Floats
from bmglobal._validation.distances import Distances, from_table
from bmglobal._validation.tables.table import LineNames

_COUNT = re.compile(rb"\s*(\d{1,9})[ \t]*[\r\n]")
_NAME_COLUMNS = 10
_CELL_BYTES = 100  # the memory that reading takes for each cell

Line = tuple[int, str]  # the number and the text
NamedRow = tuple[int, str, list[float]]  # the number of its first line, its name and its values
#: A rule takes a row's first line and its number of values, and gives the name and the rest.
NameRule = Callable[[str, int], tuple[str, str]]
#: The columns that row i of n holds. A diagonal of zeros confirms a shape, so those come first.
_SHAPES: dict[str, Callable[[int, int], range]] = {
    "square": lambda i, n: range(n),
    "lower triangular, with its diagonal": lambda i, n: range(i + 1),
    "upper triangular, with its diagonal": lambda i, n: range(i, n),
    "lower triangular": lambda i, n: range(i),
    "upper triangular": lambda i, n: range(i + 1, n),
}


def read(name: str, content: bytes) -> Distances | None:
    """Return the matrix, or None if the file is not in this format."""
    if not (opening := _COUNT.match(content)) or (size := int(opening[1])) < 2:
        return None
    numbered = enumerate(content.decode().splitlines(), 1)
    lines = [(number, text.rstrip()) for number, text in numbered if text.strip()][1:]
    if len(lines) < size:
        return None
    require_memory(_CELL_BYTES * size**2, f"reading {name}", "Give a list of pairs.")
    for shape, columns in _SHAPES.items():
        for rule in _first_word, _before_the_values, _first_columns, _through_the_last_word:
            rows = list(_rows(iter(lines), [len(columns(i, size)) for i in range(size)], rule))
            if len(rows) == size and (table := _table(rows, columns)) is not None:
                return _labelled(name, rows, table, f"a PHYLIP matrix of {size:,} points, {shape}")
    return None


def _first_word(text: str, count: int) -> tuple[str, str]:
    name, *rest = text.split(None, 1)
    return name, "".join(rest)


def _before_the_values(text: str, count: int) -> tuple[str, str]:
    name, *values = text.rsplit(None, count)
    return name, " ".join(values)


def _first_columns(text: str, count: int) -> tuple[str, str]:
    return text[:_NAME_COLUMNS], text[_NAME_COLUMNS:]


def _through_the_last_word(text: str, count: int) -> tuple[str, str]:
    words = text.split()
    length = 1 + max((at for at, word in enumerate(words) if _numbers(word) is None), default=0)
    return " ".join(words[:length]), " ".join(words[length:])


def _numbers(text: str) -> list[float] | None:
    try:
        return [np.nan if word in ("NA", "?") else float(word) for word in text.split()]
    except ValueError:
        return None


def _rows(lines: Iterator[Line], counts: list[int], rule: NameRule) -> Iterator[NamedRow]:
    """Yield rows until the lines do not fit. The last row is withheld if lines are left over."""
    for at, count in enumerate(counts):
        number, text = next(lines, (0, ""))
        name, rest = rule(text, count) if text else ("", "")
        values = _numbers(rest)
        while values is not None and len(values) < count:
            more = _numbers(next(lines, (0, "none"))[1])
            values = None if more is None else values + more
        is_last = at == len(counts) - 1
        if values is None or len(values) > count or (is_last and next(lines, None)):
            return
        # Such a name has swallowed values, which shows that the shape is another.
        if not name.strip() or re.search(r"\s[-+]?\d*\.\d+$|\t", name.strip()):
            return
        yield number, name.strip(), values


def _table(rows: list[NamedRow], columns: Callable[[int, int], range]) -> Floats | None:
    """Return the square table, or None if its diagonal is not 0."""
    table = np.full((len(rows), len(rows)), np.nan)
    for i, (_, _, values) in enumerate(rows):
        table[i, list(columns(i, len(rows)))] = values
    rounding = 1e-6 * np.abs(table[np.isfinite(table)]).max(initial=0)
    return None if (np.abs(np.diag(table)) > rounding).any() else table


def _labelled(name: str, rows: list[NamedRow], table: Floats, description: str) -> Distances:
    labels: dict[str, int] = {}
    for number, label, _ in rows:
        if labels.setdefault(label, number) != number:
            raise InputError(f"{name}, line {number}: {label!r} comes twice. Rename one of them.")
    found = from_table(table, tuple(labels), description)
    lines = np.array(list(labels.values()), np.uint32)
    return replace(found, _source=LineNames(name, lines[found.i]))
