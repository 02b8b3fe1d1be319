"""A list of pairs: a line for each, with two ids and a distance or two bounds."""

import itertools
import re
from collections.abc import Sequence

import numpy as np

from bmglobal._errors import InputError
from bmglobal._input.distances import Atom, Distances
from bmglobal._io.read.columns import Columns, candidates, find
from bmglobal._io.read.text import SAMPLE, Table, is_number
from bmglobal._types import Floats, Indices

_DISTANCE_NAMES = {"d", "dist", "distance", "distances", "dissimilarity", "length", "value"}
_BOUND_NAMES = (
    re.compile(r"(d_?)?(l|lb|lo|low|lower|min)([ _]?(bound|distance|dist|limit))?"),
    re.compile(r"(d_?)?(u|ub|hi|high|up|upper|max)([ _]?(bound|distance|dist|limit))?"),
)
_CURE = "Name the columns: --columns ID,ID,DISTANCE or --columns ID,ID,LOWER,UPPER."
_NMR_WIDTH = 8  # two ids, two bounds, the two atoms' names and their residues'


def read(table: Table, columns: Sequence[str | int] | None, missing: float | None) -> Distances:
    """Ids are labels, whether they count from 0, from 1, or are names."""
    wanted = "different ones: two of ids, then a distance or two bounds"
    chosen = (
        _guess_columns(table)
        if columns is None
        else find(table.name, table.header, table.width, columns, (3, 4), wanted)
    )
    parsed = Columns.parse(table, chosen)
    ends, labels = parsed.ids(0, 1)
    i, j = np.split(ends, 2)
    blank = parsed.blank(i, j, "a pair needs two ids, and a distance or two bounds")
    parsed.check_header(labels, labels, _DISTANCE_NAMES)
    if columns is None and any(re.fullmatch(r"-?\d*[.,]\d+(e[-+]\d+)?", id_) for id_ in labels):
        raise InputError(
            f"{table.name} is no square or triangular table of distances, and its first columns "
            f"hold fractions, not ids. If it lists positions, take their pdist. Or else: {_CURE}"
        )
    values = np.array(parsed.values)
    values[:, (values == missing).all(axis=0)] = np.nan
    kept = np.asarray(~np.isnan(values).all(axis=0))
    what = "ids and distance"
    if len(values) == 2:
        _check_bounds(parsed, values[0], values[1])
        what = "ids, and the mean of two bounds,"
    notes = [table.description, f"{what} from columns {parsed.names}"]
    if unknown := np.count_nonzero(~kept & ~blank):
        notes.append(f"lines with a missing value: {unknown:,}")
    atoms = _atoms(parsed, ends, len(labels)) if chosen == [0, 1, 2, 3] else None
    return Distances(
        i[kept],
        j[kept],
        (values[:, kept] / len(values)).sum(axis=0),
        len(labels),
        labels,
        description="; ".join(notes),
        _atoms=atoms,
        _source=parsed.source(kept),
    )


def _guess_columns(table: Table) -> list[int]:
    """By the header's names, or else the first two columns and the numbers that follow them."""
    usable, names = candidates(table), [name.lower() for name in table.header or []]
    named = [[c for c in usable if names and names[c] in _DISTANCE_NAMES]]
    if len(named[0]) != 1:
        named = [[c for c in usable[2:] if names and n.fullmatch(names[c])] for n in _BOUND_NAMES]
    if all(len(matches) == 1 for matches in named):
        values = [matches[0] for matches in named]
        return [c for c in usable if c not in values][:2] + values
    records = [record for _, record in itertools.islice(table.records(), SAMPLE)]
    numeric = [
        c for c in usable[2:] if any(is_number(r[c].strip()) for r in records if c < len(r))
    ] or usable[2:3]
    if len(numeric) > (1 if names else 2):
        raise InputError(
            f"{table.name} has {len(numeric)} columns that could be distances. {_CURE}"
        )
    return usable[:2] + numeric


def _check_bounds(parsed: Columns, lower: Floats, upper: Floats) -> None:
    bad = ~((lower >= 0) & (lower <= upper)) & ~(np.isnan(lower) & np.isnan(upper))
    if bad.any():
        at = int(bad.argmax())
        raise InputError(
            f"{parsed.table.name}, line {parsed.lines[at]}: {lower[at]:g} and {upper[at]:g} are "
            f"not a lower and an upper bound on a distance. Correct them. Or else: {_CURE}"
        )


def _atoms(parsed: Columns, ends: Indices, count: int) -> tuple[Atom, ...] | None:
    """From the names that MDjeep's files give. A residue ends where an atom's name comes again."""
    if parsed.table.width != _NMR_WIDTH:
        return None
    rows = np.zeros(count, int)
    rows[ends[ends >= 0]] = np.flatnonzero(ends >= 0)
    names, residues = (
        [str(name).strip() for name in parsed.frame[pair].to_numpy().T.ravel()[rows]]
        for pair in ([4, 5], [6, 7])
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
