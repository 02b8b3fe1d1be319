"""Find which columns of a list of pairs hold the ids, the distance or bounds, and the weight."""

import re
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from bmglobal._errors import InputError
from bmglobal._validation.tables.long_roles import given_columns
from bmglobal._validation.tables.table import Table

CURE = (
    "Name the columns, as in --columns ID,ID,DISTANCE or --columns ID,ID,LOWER,UPPER, and any "
    "weights with --weight-column."
)
_BOUND = r"(d(ist(ance)?)?[ _.]?)?({})([ _.]?(bound|distance|dist|limit))?"
_NAMES = {
    "distance": re.compile(r"d|dist|distances?|dissimilarity|length|value"),
    "lower": re.compile(_BOUND.format("l|lb|lo|low|lower|min")),
    "upper": re.compile(_BOUND.format("u|ub|hi|high|up|upper|max")),
    "weight": re.compile(r"w|wt|weights?"),
}
_MASH_HASHES = re.compile(r"\d+/\d+")  # the last of the five columns of "mash dist"
# MDjeep's files have two ids, two residues' numbers in the newer form, two bounds, the two atoms'
# names, and their residues' names.
_MDJEEP_WIDTHS = 8, 10
_MOST_CANDIDATES = 5  # for the two columns of ids
_WIDEST_USUAL_BOUNDS, _LEAST_CORRELATION = 2.0, 0.7


@dataclass(frozen=True)
class PairColumns:
    """Each field is a place. ``atom_names`` begins four columns, and ``residue_numbers`` two."""

    ids: tuple[int, ...]
    distance: int | None = None
    lower: int | None = None
    upper: int | None = None
    weight: int | None = None
    atom_names: int | None = None
    residue_numbers: int | None = None

    @property
    def used(self) -> list[int]:
        places = *self.ids, self.distance, self.lower, self.upper, self.weight
        return [place for place in places if place is not None]

    def description(self, table: Table) -> str:
        roles = {"distance": "distance", "lower": "lower bound", "upper": "upper bound"}
        roles["weight"] = "weight"
        *most, last = (
            "ids",
            *(text for role, text in roles.items() if getattr(self, role) is not None),
        )
        return f"{', '.join(most)} and {last} from columns {table.titles(self.used)}"


def pair_columns(table: Table, weight_column: str | int | None) -> PairColumns:
    weight = None
    if weight_column is not None:
        hints = replace(table.hints, columns=[weight_column], columns_flag="weight-column")
        weight = given_columns(replace(table, hints=hints), (1,), "column")[0][0]
    if table.hints.columns is None:
        return _guessed(table, weight)
    wanted = "different ones: two of ids, then a distance or two bounds"
    chosen = [places[0] for places in given_columns(table, (3, 4), wanted)]
    if weight in chosen:
        raise InputError("--weight-column is among --columns. Give each column one role.")
    found = _in_order(chosen, weight)
    is_mdjeep = len(table.columns) == _MDJEEP_WIDTHS[0] and chosen == [0, 1, 2, 3]
    return replace(found, atom_names=4) if is_mdjeep else found


def _in_order(places: list[int], weight: int | None) -> PairColumns:
    if len(places) == 3:
        return PairColumns(tuple(places[:2]), distance=places[2], weight=weight)
    return PairColumns(tuple(places[:2]), lower=places[2], upper=places[3], weight=weight)


def _guessed(table: Table, weight: int | None) -> PairColumns:
    """Go by the header's names, or else take the first two columns and the numbers after them."""
    names = [column.name.lower() for column in table.columns]
    has_index = table.has_header and not names[0] and len(names) > 3
    usable = [place for place in range(has_index, len(names)) if place != weight]
    if len(usable) < 3:
        raise InputError(
            f"{table.source} has {len(usable)} columns. Give two ids and a distance on each line, "
            "as in '12,7,3.5', or a square table."
        )
    named = _named(names, usable) | ({} if weight is None else {"weight": weight})
    others = [place for place in usable if place not in named.values()]
    if named.keys() - {"weight"} and len(others) >= 2:
        ids = _id_columns(table, others)
        is_lone_bound = len(named.keys() - {"weight"}) == 1 and "distance" not in named
        # Beside another column of numbers, one named "max" may be anything.
        if not (
            is_lone_bound and any(table.columns[at].has_numbers() for at in others if at not in ids)
        ):
            return PairColumns(ids, **named)

    numeric = [at for at in usable[2:] if table.columns[at].has_numbers()]
    if len(numeric) == 2 and named.get("weight") in numeric:
        numeric.remove(weight := named["weight"])
    if not table.has_header and weight is None and (known := _of_a_program(table, numeric)):
        return known
    if len(numeric) > (1 if table.has_header else 2):
        raise InputError(
            f"{table.source} has {len(numeric)} columns that could be distances. {CURE}"
        )
    if len(numeric) == 2 and not _look_like_bounds(table, *numeric):
        first, second = (place + 1 for place in numeric)
        raise InputError(
            f"{table.source} has two numbers for each pair. If they are two bounds, "
            f"pass `--columns 1,2,{first},{second}`. If they are a distance and its weight, pass "
            f"`--weight-column {second}`."
        )
    return _in_order(usable[:2] + (numeric or usable[2:3]), weight)


def _named(names: list[str], usable: list[int]) -> dict[str, int]:
    """Return the roles that just one column is named for.

    The first two columns usually hold ids, with names such as "u". Only whole words count there.
    """
    found = {}
    for role, pattern in _NAMES.items():
        places = usable if role == "distance" else usable[2:]
        matches = [place for place in places if pattern.fullmatch(names[place])]
        matches = matches or [place for place in usable[:2] if names[place].startswith(role)]
        if len(matches) == 1 and pattern.fullmatch(names[matches[0]]):
            found[role] = matches[0]
    return found


def _id_columns(table: Table, places: list[int]) -> tuple[int, ...]:
    """Choose the first two columns, unless another two have far more values in common."""
    if len(places) == 2:
        return tuple(places)
    labels = {place: set(table.columns[place].ids().labels) for place in places[:_MOST_CANDIDATES]}

    def overlap(pair: tuple[int, ...]) -> float:
        first, second = labels[pair[0]], labels[pair[1]]
        return len(first & second) / len(first | second) if len(first | second) > 2 else 0.0

    best = max(combinations(labels, 2), key=overlap)
    return best if overlap(best) > 2 * overlap(tuple(places[:2])) else tuple(places[:2])


def _of_a_program(table: Table, numeric: list[int]) -> PairColumns | None:
    width = len(table.columns)
    if width == 5 and _MASH_HASHES.fullmatch(table.columns[4].text(0)):
        return PairColumns((0, 1), distance=2)
    if width in _MDJEEP_WIDTHS and numeric == list(range(2, width - 4)):
        numbers = 2 if width == _MDJEEP_WIDTHS[1] else None
        return PairColumns((0, 1), None, width - 6, width - 5, None, width - 4, numbers)
    return None


def _look_like_bounds(table: Table, first: int, second: int) -> bool:
    """Tell whether one column lies near the other or rises with it, or the lower one is fixed."""
    lower, upper = (table.columns[place].numbers.values for place in (first, second))
    is_known = np.isfinite(lower) & np.isfinite(upper)
    if not is_known.all():
        return True
    if (lower > upper).mean() > 0.5:
        return False
    if np.ptp(lower) == 0 or np.median(lower) == 0 or (lower == upper).mean() > 0.5:
        return True
    if np.ptp(upper) == 0:
        return False
    is_near = np.median(upper) <= _WIDEST_USUAL_BOUNDS * np.median(lower)
    return bool(is_near or np.corrcoef(lower, upper)[0, 1] > _LEAST_CORRELATION)
