"""A list of pairs: a line for each, with two ids and a distance or two bounds."""

import re
from dataclasses import replace

import numpy as np

from bmglobal._errors import InputError
from bmglobal._input.distances import Atom, Distances
from bmglobal._input.tables.entries import require_ids
from bmglobal._input.tables.labels import BLANK, CodedIds
from bmglobal._input.tables.long_roles import given_columns
from bmglobal._input.tables.table import Table
from bmglobal._types import Floats, Indices

_DISTANCE_NAMES = {"d", "dist", "distance", "distances", "dissimilarity", "length", "value"}
_BOUND_NAMES = (
    re.compile(r"(d_?)?(l|lb|lo|low|lower|min)([ _]?(bound|distance|dist|limit))?"),
    re.compile(r"(d_?)?(u|ub|hi|high|up|upper|max)([ _]?(bound|distance|dist|limit))?"),
)
_CURE = "Name the columns: --columns ID,ID,DISTANCE or --columns ID,ID,LOWER,UPPER."
_NMR_WIDTH = 8  # two ids, two bounds, the two atoms' names and their residues'


def read(table: Table, missing: float | None) -> Distances:
    """Ids are labels, whether they count from 0, from 1, or are names."""
    wanted = "different ones: two of ids, then a distance or two bounds"
    is_guessed = table.hints.columns is None
    given = [] if is_guessed else given_columns(table, (3, 4), wanted)
    chosen = [own[0] for own in given] or _guess_columns(table)
    table.require_fields(chosen)
    points = CodedIds.end_to_end([table.columns[place].ids() for place in chosen[:2]])
    i, j = np.split(points.codes, 2)
    values = np.array([table.values(place) for place in chosen[2:]])
    values[:, (values == missing).all(axis=0)] = np.nan
    kept = np.asarray(~np.isnan(values).all(axis=0))
    needs = "a pair needs two ids, and a distance or two bounds"
    require_ids(table, kept & ((i == BLANK) | (j == BLANK)), needs)
    if is_guessed and any(
        re.fullmatch(r"-?\d*[.,]\d+(e[-+]\d+)?", str(own)) for own in points.labels
    ):
        raise InputError(
            f"{table.source} is no square or triangular table of distances, and its first columns "
            f"hold fractions, not ids. If it lists positions, take their pdist. Or else: {_CURE}"
        )
    what = "ids and distance"
    if len(values) == 2:
        _check_bounds(table, values[0], values[1])
        what = "ids, and the mean of two bounds,"
    notes = [", ".join(table.notes), f"{what} from columns {table.titles(chosen)}"]
    if unknown := np.count_nonzero(~kept):
        notes.append(f"lines with a missing value: {unknown:,}")
    atoms = _atoms(table, points.codes, len(points.labels)) if chosen == [0, 1, 2, 3] else None
    return Distances(
        i[kept],
        j[kept],
        (values[:, kept] / len(values)).sum(axis=0),
        len(points.labels),
        points.labels,
        description="; ".join(notes),
        _atoms=atoms,
        _source=replace(table.lines, numbers=np.asarray(table.lines.numbers)[kept]),
    )


def _guess_columns(table: Table) -> list[int]:
    """By the header's names, or else the first two columns and the numbers that follow them."""
    names = [column.name.lower() for column in table.columns]
    if len(names) < 3:
        raise InputError(
            f"{table.source} has {len(names)} columns. Give two ids and a distance on each line, "
            "as in '12,7,3.5', or a square table."
        )
    has_index = table.has_header and not names[0] and len(names) > 3
    usable = list(range(has_index, len(names)))
    named = [[at for at in usable if names[at] in _DISTANCE_NAMES]]
    if len(named[0]) != 1:
        named = [[at for at in usable[2:] if own.fullmatch(names[at])] for own in _BOUND_NAMES]
    if all(len(matches) == 1 for matches in named):
        values = [matches[0] for matches in named]
        return [at for at in usable if at not in values][:2] + values
    numeric = [at for at in usable[2:] if not np.isnan(table.columns[at].numbers.values).all()]
    if len(numeric) > (1 if table.has_header else 2):
        raise InputError(
            f"{table.source} has {len(numeric)} columns that could be distances. {_CURE}"
        )
    return usable[:2] + (numeric or usable[2:3])


def _check_bounds(table: Table, lower: Floats, upper: Floats) -> None:
    bad = ~((lower >= 0) & (lower <= upper)) & ~(np.isnan(lower) & np.isnan(upper))
    if bad.any():
        at = int(bad.argmax())
        raise InputError(
            f"{table.lines(at)}: {lower[at]:g} and {upper[at]:g} are not a lower and an upper "
            f"bound on a distance. Correct them. Or else: {_CURE}"
        )


def _atoms(table: Table, ends: Indices, count: int) -> tuple[Atom, ...] | None:
    """From the names that MDjeep's files give. A residue ends where an atom's name comes again."""
    if len(table.columns) != _NMR_WIDTH:
        return None
    mentions = np.zeros(count, int)
    mentions[ends[ends >= 0]] = np.flatnonzero(ends >= 0)
    places = [divmod(mention, len(table)) for mention in mentions.tolist()]
    names, residues = (
        [table.columns[first + side].text(line) for side, line in places] for first in (4, 6)
    )
    if not all(re.fullmatch(r"\d?[A-Z][\w'*]{0,3}", name) for name in names + residues):
        return None
    atoms: list[Atom] = []
    number, seen = 0, set[str]()
    for name, residue in zip(names, residues, strict=True):
        if not atoms or name in seen or residue != atoms[-1].residue:
            number, seen = number + 1, set()
        seen.add(name)
        atoms.append(Atom("A", residue, number, "", name, name.lstrip("0123456789")[0]))
    return tuple(atoms)
