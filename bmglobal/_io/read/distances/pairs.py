"""Read a list of pairs, each with two ids, a distance or bounds, and perhaps a weight."""

import re
from dataclasses import replace

import numpy as np

from bmglobal._errors import InputError
from bmglobal._io.read.distances.pair_columns import CURE, PairColumns, pair_columns
from bmglobal._types import Floats, Indices
from bmglobal._validation.distances import Atom, Distances
from bmglobal._validation.tables.entries import require_ids
from bmglobal._validation.tables.labels import BLANK, CodedIds
from bmglobal._validation.tables.suspect_cells import warn_of_similar_labels
from bmglobal._validation.tables.table import Table


def read(table: Table, missing: float | None, weight_column: str | int | None) -> Distances:
    """Read the pairs. Their ids are labels, whether they count from 0, from 1, or are names."""
    columns = pair_columns(table, weight_column)
    table.require_fields(columns.used)
    points = CodedIds.end_to_end([table.columns[place].ids() for place in columns.ids])
    warn_of_similar_labels(table, "point", points.labels)
    i, j = np.split(points.codes, 2)
    d, lower, upper, weights = (
        None if place is None else table.values(place)
        for place in (columns.distance, columns.lower, columns.upper, columns.weight)
    )
    blank = np.full(len(table), np.nan)
    values = np.array([blank if column is None else column for column in (d, lower, upper)])
    # A 0 that marks unknown pairs may also be a true lower bound.
    is_marked = values == missing
    values[is_marked & ((values != 0) | (is_marked | np.isnan(values)).all(axis=0))] = np.nan
    kept = np.asarray(~np.isnan(values).all(axis=0))
    needs = "a pair needs two ids, and a distance or a bound"
    require_ids(table, kept & ((i == BLANK) | (j == BLANK)), needs)
    is_fraction = (re.fullmatch(r"-?\d*[.,]\d+(e[-+]\d+)?", str(label)) for label in points.labels)
    if table.hints.columns is None and any(is_fraction):
        raise InputError(
            f"{table.source} is no square or triangular table of distances, and its first columns "
            f"hold fractions, not ids. If it lists positions, take their pdist. Or else: {CURE}"
        )
    d, lower, upper = values
    values[1:, ~np.isnan(d)] = np.nan  # Beside a distance, bounds only describe its error.
    _check_bounds(table, lower, upper)
    has_bounds = not np.isnan(values[1:]).all()
    notes = [", ".join(table.notes), columns.description(table)]
    if unknown := np.count_nonzero(~kept):
        notes.append(f"lines with a missing value: {unknown:,}")
    return Distances(
        i[kept],
        j[kept],
        np.where(np.isnan(d), lower / 2 + upper / 2, d)[kept],
        len(points.labels),
        points.labels,
        description="; ".join(notes),
        lower=lower[kept] if has_bounds else None,
        upper=upper[kept] if has_bounds else None,
        weights=None if weights is None else weights[kept],
        _atoms=_atoms(table, columns, points.codes, len(points.labels)),
        _source=replace(table.lines, numbers=np.asarray(table.lines.numbers)[kept]),
    )


def _check_bounds(table: Table, lower: Floats, upper: Floats) -> None:
    """Refuse impossible bounds, and turn an infinite upper bound into NaN, in place."""
    if (bad := (lower < 0) | (upper < 0) | (lower > upper)).any():
        at = int(bad.argmax())
        raise InputError(
            f"{table.lines(at)}: {lower[at]:g} and {upper[at]:g} are not a lower and an upper "
            f"bound on a distance. Correct them. Or else: {CURE}"
        )
    upper[upper == np.inf] = np.nan


def _atoms(
    table: Table, columns: PairColumns, ends: Indices, count: int
) -> tuple[Atom, ...] | None:
    """Name the atoms of an MDjeep file. A residue with no number ends where a name repeats."""
    if columns.atom_names is None:
        return None
    mentions = np.zeros(count, int)
    mentions[ends[ends >= 0]] = np.flatnonzero(ends >= 0)
    places = [divmod(mention, len(table)) for mention in mentions.tolist()]

    def texts(first: int) -> list[str]:
        return [table.columns[first + side].text(record) for side, record in places]

    names, residues = texts(columns.atom_names), texts(columns.atom_names + 2)
    if not all(re.fullmatch(r"\d?[A-Z][\w'*]{0,3}", name) for name in names + residues):
        return None
    numbers = None if columns.residue_numbers is None else texts(columns.residue_numbers)
    atoms: list[Atom] = []
    number, seen = 0, set[str]()
    for at, (name, residue) in enumerate(zip(names, residues, strict=True)):
        if numbers is not None and re.fullmatch(r"-?[0-9]{1,9}", numbers[at]):
            number = int(numbers[at])
        elif not atoms or name in seen or residue != atoms[-1].residue:
            number, seen = number + 1, set()
        seen.add(name)
        atoms.append(Atom("A", residue, number, "", name, name.lstrip("0123456789")[0]))
    return tuple(atoms)
