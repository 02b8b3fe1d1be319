"""Read a square or triangular table of distances, with or without labels.

Each reading of the top row and the left column, as labels or as data, is tried in turn. The first
that gives a square or a triangle with an empty diagonal is the one.
"""

import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bmglobal._errors import InputError, warn
from bmglobal._io.read.distances import grid
from bmglobal._io.read.distances.grid import Row
from bmglobal._io.read.text.separators import SEPARATORS
from bmglobal._resources.limits import require_memory
from bmglobal._types import Floats
from bmglobal._validation import ids
from bmglobal._validation.distances import Distances, from_table
from bmglobal._validation.tables.hints import Hints
from bmglobal._validation.tables.table import LineNames

_TITLES = 10  # lines that may stand above a table
_WIDEST_LIST = 4  # a file up to this wide is more likely a list of pairs, if it is no clean table
_CELL_BYTES = 60  # the memory that reading takes for each cell


class _MisfitError(Exception):
    """A reading does not fit, for the reason that this error gives."""


@dataclass(frozen=True)
class _Interpretation:
    header: list[str] | None
    body: list[Row]
    labelled: bool  # whether the left column holds labels


def read(
    name: str, content: bytes, encoding: str, hints: Hints, missing: float | None, insist: bool
) -> Distances | None:
    """Return the table, or None if the file is more like a list of pairs, unless ``insist``."""
    separator, widest, height = grid.shape(content)
    if not insist and (height > widest + _TITLES or height == 0):
        return None
    require_memory(
        _CELL_BYTES * min(height, widest) ** 2, f"reading {name}", "Give a list of pairs."
    )
    rows, faults, bad_cells = grid.rows(content, separator, hints), [], []
    lines_with_numbers = sum(not (row.is_comment or np.isnan(row.numbers).all()) for row in rows)
    for reading in _readings(rows, loose_titles=separator == " "):
        if 2 * len(reading.body) < lines_with_numbers:  # Its "titles" are a list of pairs.
            continue
        try:
            table, labels, lines = _fitted(reading, missing)
        except _MisfitError as fault:
            faults.append(fault)
            continue
        if widest <= _WIDEST_LIST and not insist and not _is_clean(table, labels):
            continue
        if bad := grid.bad_cell(reading.body, range(reading.labelled, sys.maxsize)):
            bad_cells.append(bad)
            continue
        _warn_of_lone_names(name, reading, labels)
        notes = [f"a table of {len(table):,} points", f"separated by {SEPARATORS[separator]}"]
        notes += ["with labels"] * (labels is not None) + [encoding] * (encoding != "UTF-8")
        found = from_table(table, labels, ", ".join(notes))
        return replace(found, _source=LineNames(name, np.array(lines, np.uint32)[found.i]))
    names = [sum(word[0].isalpha() for word in row.words.values()) for row in rows]
    wordy = sum(count > 1 for count in names) > len(rows) / 2
    wordy &= not (bad_cells and _has_labels_on_both_sides(rows))
    if bad_cells and not wordy:
        raise InputError(name + bad_cells[0])
    if insist or (widest > _WIDEST_LIST and height >= widest - 2 and not wordy):
        raise InputError(
            f"{name}{faults[0] if faults else ' has no numbers'}. Give a square or triangular "
            "table of distances, or for a list of pairs, pass `--layout pairs`."
        )
    return None


def _warn_of_lone_names(name: str, reading: _Interpretation, labels: ids.Labels | None) -> None:
    """Warn of a row and a column that lack each other, unless they are a triangle's two ends."""
    rows = [_label(row.first) for row in reading.body]
    columns = _names(reading, 0) or []
    only_rows = [label for label in rows if label not in columns]
    only_columns = [label for label in columns if label not in rows and label in (labels or ())]
    if not (reading.labelled and only_rows and only_columns):
        return
    if (only_rows, only_columns) not in (([rows[-1]], [columns[0]]), ([rows[0]], [columns[-1]])):
        warn(
            f"In {name}, {only_rows[0]!r} has only a row and {only_columns[0]!r} only a column, so "
            "they are two points. If they are one, spell them alike."
        )


def _has_labels_on_both_sides(rows: list[Row]) -> bool:
    """Tell whether some line at the top names most of the rows, as no list of pairs has."""
    names = {row.first for row in rows}
    return any(2 * len(names.intersection(row.cells or ())) > len(names) + 1 for row in rows)


def _readings(rows: list[Row], loose_titles: bool) -> Iterator[_Interpretation]:
    """Yield the ways to take the top row and the left column, with the likeliest first."""
    top = next((at for at, row in enumerate(rows) if not (row.is_text or row.is_blank)), len(rows))
    texts = [row for row in rows[:top] if row.is_text and row.cells]
    body = [row for row in rows[top:] if not (row.is_comment or row.is_blank)]
    if len(body) > 2 and len(body[0].numbers) == 1 and body[0].numbers[0] == len(body) - 1:
        yield from _readings(body[1:], loose_titles)  # PHYLIP begins with the number of points
    if not body:
        return
    named = sum(0 in row.words for row in body) > len(body) / 2
    # The first row of a lower triangle with no diagonal is a label and nothing else.
    lone = texts[-1:] if texts and list(texts[-1].words) == [0] else []
    header = texts[-1 - len(lone)] if len(texts) > len(lone) else None
    if header and len(header.words) > 1:
        if lone:
            yield _Interpretation(header.cells, lone + body, True)
        for labelled in (True,) if named else (False, True):
            yield _Interpretation(header.cells, body, labelled)
        if not (loose_titles or header.is_comment):
            return
    if _is_numbered(body):
        yield _Interpretation(body[0].cells, body[1:], True)
    yield _Interpretation(None, body, named)
    if lone:
        yield _Interpretation(None, lone + body, True)
    if not named and _are_ids(np.array([row.numbers[0] for row in body])):
        yield _Interpretation(None, body, True)
    if body[0].cells and len(body) > 2 and _are_ids(body[0].numbers):
        yield from (_Interpretation(body[0].cells, body[1:], own) for own in (named, True))


def _are_ids(numbers: Floats) -> bool:
    """Tell whether the numbers among some cells could be labels: whole, and all different."""
    known = numbers[~np.isnan(numbers)]
    are_whole = bool(np.isfinite(known).all() and (known % 1 == 0).all())
    return are_whole and len(set(known)) == len(known)


def _is_numbered(body: list[Row]) -> bool:
    """Tell whether the top row and the left column hold the same ids, beside a nonzero corner."""
    top, left = body[0].numbers[1 : len(body)], np.array([row.numbers[0] for row in body[1:]])
    if not (body[0].cells and np.isnan(body[0].numbers[0]) and np.array_equal(top, left)):
        return False
    diagonal = [row.numbers[at] for at, row in enumerate(body) if 0 < at < len(row.numbers)]
    counted = len(top) > 1 and (np.diff(top) == 1).all() and (top[0] == 0 or len(top) > 3)
    return bool(_are_ids(top) and (0 in body[0].words or 0 in diagonal or counted))


def _fitted(
    reading: _Interpretation, missing: float | None
) -> tuple[Floats, ids.Labels | None, list[int]]:
    """Return the square table, its labels, and the line of each of its rows."""
    body = reading.body
    cells = [row.numbers[int(reading.labelled) :] for row in body]
    cells = [np.where(own == missing, np.nan, own) for own in cells] if missing else cells
    names = [_label(row.first) for row in body] if reading.labelled else None
    header = _names(reading, max(len(np.trim_zeros(~np.isnan(own), "b")) for own in cells))
    if names and header and _are_spellings(names, header, cells):
        header = names
    if names and header and len(set(names) & set(header)) >= max(1, len(names) - 1):
        if not _is_upper(cells):
            return _by_label(body, cells, names, header)
        header = header if len(header) > len(names) else None
    table, skipped = _by_position(body, cells)
    labels = names if names and len(names) == len(table) else header or names
    for given in labels, header:
        if given is not None and len(given) != len(table):
            raise _MisfitError(f" has {len(given)} labels for {len(table)} points")
    lines = [body[0].line] * skipped + [row.line for row in body] + [body[-1].line]
    return table, _distinct(labels) if labels else None, lines


def _are_spellings(names: list[str], header: list[str], cells: list[Floats]) -> bool:
    """Tell whether the header lists the rows' points in order, however it spells them.

    A row and a column are one point if R would spell them alike, or if neither has another
    partner and no distance lies between them.
    """
    if len(names) != len(header):
        return False
    return all(
        _r_name(name) == _r_name(above)
        or (name not in header and above not in names and not (own[at : at + 1] > 0).any())
        for at, (name, above, own) in enumerate(zip(names, header, cells, strict=True))
    )


def _label(text: str) -> str:
    return ids.plain(text).strip()


def _r_name(label: str) -> str:
    """Return the part of a name that R keeps when it turns "Wych elm" into "Wych.elm"."""
    return re.sub(r"[\W_]", ".", label).removeprefix("X")


def _names(reading: _Interpretation, width: int) -> list[str] | None:
    """Return the header without its corner, and without blanks at its end."""
    if reading.header is None:
        return None
    names = [_label(cell) for cell in reading.header]
    while names and not names[-1]:
        names.pop()
    known = {_label(row.first) for row in reading.body}
    corner = len(names) > max(width, len(reading.body)) and names[0] not in known
    return names[1:] if reading.labelled and names and (corner or not names[0]) else names


def _distinct(labels: list[str]) -> ids.Labels:
    if len(set(labels)) < len(labels):
        twice = next(label for at, label in enumerate(labels) if label in labels[:at])
        raise _MisfitError(f" has the label {twice!r} twice")
    return tuple(labels)


def _is_upper(cells: list[Floats]) -> bool:
    """Tell whether each row is one shorter than the last."""
    return len(cells) > 1 and all(len(own) == len(cells[0]) - at for at, own in enumerate(cells))


def _left_aligned(body: list[Row], cells: list[Floats], width: int) -> Floats:
    """Stack rows that are all of full width, or that form a lower triangle."""
    lower = all(len(own) == len(cells[0]) + at for at, own in enumerate(cells))
    table = np.full((len(cells), width), np.nan)
    for at, (row, own) in enumerate(zip(body, cells, strict=True)):
        if not np.isnan(own[width:]).all() or (len(own) < width and not lower):
            raise _MisfitError(f", line {row.line}: {len(own)} values, where {width} are expected")
        table[at, : len(own)] = own[:width]
    return table


def _by_label(
    body: list[Row], cells: list[Floats], names: list[str], header: list[str]
) -> tuple[Floats, ids.Labels, list[int]]:
    both = [*_distinct(header), *_distinct(names)]
    labels = names if set(header) <= set(names) else list(dict.fromkeys(both))
    place = {label: at for at, label in enumerate(labels)}
    rows, columns = [place[label] for label in names], [place[label] for label in header]
    table, lines = np.full((len(labels), len(labels)), np.nan), np.zeros(len(labels), int)
    table[np.ix_(rows, columns)] = _left_aligned(body, cells, len(header))
    lines[rows] = [row.line for row in body]
    return table, tuple(labels), lines.tolist()


def _by_position(body: list[Row], cells: list[Floats]) -> tuple[Floats, int]:
    """Return the table, and how many of its first rows have no line."""
    count = len(cells)
    if _is_upper(cells) and len(cells[0]) in (count - 1, count):
        with_diagonal = len(cells[0]) == count and _is_empty([own[0] for own in cells], cells)
        size = len(cells[0]) + (not with_diagonal)
        table = np.full((size, size), np.nan)
        for at, own in enumerate(cells):
            table[at, size - len(own) :] = own
        return table, 0
    # An upper triangle with no diagonal has nothing in its last row, which may be left out.
    blank_left = all(np.isnan(own[: at + 1]).all() for at, own in enumerate(cells))
    width = count + (blank_left and any(not np.isnan(own[count:]).all() for own in cells))
    table = np.pad(
        _left_aligned(body, cells, width), [(0, width - count), (0, 0)], constant_values=np.nan
    )
    if _is_empty(np.diag(table).tolist(), cells):
        return table, 0
    if np.isnan(table[np.triu_indices(width, 1)]).all() and not (np.diag(table) == 0).all():
        return np.pad(table, [(1, 0), (0, 1)], constant_values=np.nan), 1
    at = int(np.nanargmax(np.abs(np.diag(table))))
    raise _MisfitError(f", line {body[at].line}: the diagonal holds {table[at, at]:g}, not 0")


def _is_empty(diagonal: list[float], cells: list[Floats]) -> bool:
    """Tell whether a diagonal has only blanks, zeros and rounding errors."""
    largest = max(np.abs(own[np.isfinite(own)]).max(initial=0) for own in cells)
    return not (np.abs(diagonal) > 1e-6 * largest).any()


def _is_clean(table: Floats, labels: ids.Labels | None) -> bool:
    """Tell whether a small table is too symmetric to be a list of pairs by chance."""
    with np.errstate(all="ignore"):
        apart = np.abs(table - table.T) > 0.1 * (table + table.T)
    return not apart.any() and not (np.diag(table) > 1e-3).any() and len(table) > 1 + (not labels)
