"""Bring every kind of input to `embed` to one form, which is a list of checked distances."""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from bmglobal._errors import InputError
from bmglobal._resources.limits import LARGEST_DISTANCE, MOST_PAIRS, POINT_BYTES, require_memory
from bmglobal._types import Floats, Indices
from bmglobal._validation import arrays, ids
from bmglobal._validation.pickling import PickledByFields

_KINDS = (
    "Pass a square array or DataFrame with NaN for unknown, a pdist vector, a SciPy sparse matrix, "
    "a tuple (i, j, d), or what read_distances(path) returns."
)
_OPTIONAL_ARRAYS = "lower", "upper", "weights"
_SELF_DISTANCE = 1e-6  # beside the largest: what float32, or a root of rounding, may leave of 0


class Atom(NamedTuple):
    """An atom has what a PDB file says of it, apart from its position."""

    chain: str
    residue: str
    number: int
    insertion: str
    name: str
    element: str

    @property
    def label(self) -> str:
        return f"{self.chain}/{self.residue} {self.number}{self.insertion}/{self.name}"

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the atom as a plain tuple, because its own class is private."""
        return tuple, (tuple(self),)


@dataclass(frozen=True, eq=False)
class Distances(PickledByFields):
    """This holds known distances. `read_distances` returns it; `embed` and `conform` take it.

    Entry e says that point ``i[e]`` lies ``d[e]`` from point ``j[e]``. The entries are as the file
    listed them, so a pair may occur more than once. The object can be pickled.

    Attributes
    ----------
    i, j : ndarray of int32
        The two points of each pair, as positions counted from 0.
    d : ndarray of float64
        The distance of each pair, not squared. For a pair with two bounds it is their midpoint, and
        for a pair with only one it is NaN.
    size : int
        The number of points.
    labels : tuple or None
        The ids that the file used, so that point k is ``labels[k]``. None if it had no labels.
    truth : ndarray of shape (size, 3), or None
        If the distances were simulated from a molecule's structure, the true places of its atoms.
    description : str
        How the file was understood. Read it to check that the layout was guessed correctly.
    lower, upper : ndarray of float64, or None
        The bounds on each pair's distance, with NaN for none, if the file has bounds.
    weights : ndarray of float64, or None
        The weight of each pair, if the file has a column of them.

    Examples
    --------
    >>> from pathlib import Path
    >>> import bmglobal as bg
    >>> _ = Path("pairs.csv").write_text("from,to,distance\\na,b,3\\na,c,4\\nb,c,5")
    >>> known = bg.read_distances("pairs.csv")
    >>> known.labels, known.i.tolist(), known.j.tolist(), known.d.tolist()
    (('a', 'b', 'c'), [0, 0, 1], [1, 2, 2], [3.0, 4.0, 5.0])
    """

    __module__ = "bmglobal"

    i: Indices = field(repr=False)
    j: Indices = field(repr=False)
    d: Floats = field(repr=False)
    size: int
    labels: ids.Labels | None = field(default=None, repr=False)
    truth: Floats | None = field(default=None, repr=False)
    description: str = ""
    lower: Floats | None = field(default=None, repr=False)
    upper: Floats | None = field(default=None, repr=False)
    weights: Floats | None = field(default=None, repr=False)
    # The fields of an Atom, for each point.
    _atoms: tuple[tuple[Any, ...], ...] | None = field(default=None, repr=False)
    # Where an entry came from, such as "a.csv, line 7".
    _source: Callable[[int], str] | None = field(
        default=None, repr=False, metadata={"pickled": False}
    )
    _table: bool = field(default=False, repr=False)  # whether they are the cells of a dense table

    def _point(self, point: int) -> str:
        return str(point) if self.labels is None else repr(self.labels[point])

    def _pair(self, entry: int) -> str:
        """Name an entry's two points, in the user's own ids."""
        where = f" ({self._source(entry)})" if self._source else ""
        return f"points {self._point(self.i[entry])} and {self._point(self.j[entry])}{where}"


def listed(data: Any, name: str = "distances") -> Distances:
    """Check ``data``, which messages call ``name``. Its arrays may be shared but never change."""
    return checked(unchecked(data, name), name)


def unchecked(data: Any, name: str) -> Distances:
    """Return the pairs that ``data`` lists, without checking their values."""
    pandas = sys.modules.get("pandas")
    if isinstance(data, Distances):
        found = data
    elif scipy.sparse.issparse(data):
        i, j, d, shape = arrays.stored_entries(data, name, _KINDS)
        found = Distances(i, j, d, _side(shape, name))
    elif isinstance(data, tuple):
        i, j, d = arrays.triple(data, name, ("i", "j", "d"), _KINDS)
        size = int(max(i.max(initial=-1), j.max(initial=-1))) + 1
        found = Distances(i, j, d, size, _source="entry {}".format)
    elif pandas is not None and isinstance(data, pandas.DataFrame):
        found = _from_frame(data, name)
    else:
        found = _from_array(arrays.numbers(data, name, _KINDS), name)
    # The arrays of a Distances are the user's to change, so they too are checked.
    _check_indices(found, name)
    return found


def checked(found: Distances, name: str) -> Distances:
    """Return the distances, once their values and any bounds are seen to be possible."""
    if found.lower is None and found.upper is None:
        _check_values(found, name)
        return replace(found, d=found.d.clip(0)) if found.d.min() < 0 else found
    lower, upper = (
        np.full(len(found.d), np.nan) if bound is None else bound
        for bound in (found.lower, found.upper)
    )
    upper = np.where(upper == np.inf, np.nan, upper)
    is_own = found.i == found.j  # A table of bounds may have anything on its diagonal.
    bad = ~is_own & ((lower > upper) | (np.fmin(lower, upper) < 0))
    if (bad := bad | (~is_own & (np.fmax(lower, upper) > LARGEST_DISTANCE))).any():
        entry = int(bad.argmax())
        raise InputError(
            f"{name} has the bounds {lower[entry]:g} and {upper[entry]:g} for "
            f"{found._pair(entry)}. Give a lower and then an upper one, from 0 to "
            f"{LARGEST_DISTANCE:g}, or NaN for none."
        )
    stand_ins = np.where(is_own, 0, np.fmax(lower, upper))
    _check_values(replace(found, d=np.where(np.isnan(found.d), stand_ins, found.d)), name)
    return replace(found, d=found.d.clip(0), lower=lower, upper=upper)


def from_table(table: Floats, labels: ids.Labels | None = None, description: str = "") -> Distances:
    """List the cells of a square table that are not NaN."""
    known = ~np.isnan(table)
    i, j = (indices.astype(np.int32) for indices in np.nonzero(known))
    return Distances(i, j, table[known], len(table), labels, None, description, _table=True)


def _side(shape: tuple[int, ...], name: str) -> int:
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(f"{name} has the shape {shape}, and is not square. {_KINDS}")
    return shape[0]


def _from_array(table: Floats, name: str) -> Distances:
    if table.ndim != 1:
        _side(table.shape, name)
        return from_table(table)
    size = (1 + math.isqrt(1 + 8 * len(table))) // 2
    if size * (size - 1) // 2 != len(table):
        raise InputError(
            f"{name} is a vector of length {len(table)}, but pdist gives n (n - 1) / 2 values for "
            f"n points. {_KINDS}"
        )
    known = np.flatnonzero(~np.isnan(table))
    i, j = (indices[known].astype(np.int32) for indices in np.triu_indices(size, 1))
    return Distances(i, j, table[known], size)


def _from_frame(frame: Any, name: str) -> Distances:
    """Match columns to rows by label, or by their order if they have no label in common."""
    table, rows, columns = arrays.frame_table(frame, name)
    numbering = tuple(range(_side(table.shape, name)))
    if set(rows) != set(columns) and numbering in (rows, columns):
        return from_table(table, columns if rows == numbering else rows)
    places = ids.Lookup(columns)(ids.as_labels(list(rows)), name)
    if (places == ids.UNKNOWN).all():
        return from_table(table, rows)
    if (places == ids.UNKNOWN).any():
        raise InputError(
            f"{name} has the row {rows[places.argmin()]!r}, but no such column. Give rows and "
            "columns the same labels, or pass .to_numpy()."
        )
    return from_table(table[:, places], rows)


def _check_indices(found: Distances, name: str) -> None:
    if not len(found.i) == len(found.j) == len(found.d):
        raise InputError(
            f"{name} has {len(found.i)} i, {len(found.j)} j and {len(found.d)} d. "
            "Give one of each for every pair."
        )
    for part in _OPTIONAL_ARRAYS:
        if (values := getattr(found, part)) is not None and np.shape(values) != found.d.shape:
            raise InputError(f"{name}.{part} has the shape {np.shape(values)}. Give one per pair.")
    if len(found.d) > MOST_PAIRS:
        raise InputError(f"{name} lists more than {MOST_PAIRS:,} pairs. Take a sample of them.")
    cure = "Number the points from 0 without gaps, with pandas.factorize say."
    require_memory(POINT_BYTES * found.size, f"{name}, with {found.size:,} points,", cure)
    ids.positions(found.i, found.size, f"{name}: i")
    ids.positions(found.j, found.size, f"{name}: j")


def _check_values(found: Distances, name: str) -> None:
    d, own = found.d, found.i == found.j
    if own.all():
        raise InputError(f"{name} has no distance between two points. Give at least one.")
    # A distance of 0, as from a point to its copy, may be a rounding error of either sign.
    noise = _SELF_DISTANCE * d[~own & (d <= LARGEST_DISTANCE)].max(initial=0)
    bad = ~((d >= -noise) & (d <= LARGEST_DISTANCE))
    if bad.any():
        entry = int(bad.argmax())
        cure = f"A distance lies from 0 to {LARGEST_DISTANCE:g}: correct it, or mark it unknown."
        if np.isnan(d[entry]):
            cure = "Every listed pair counts as known, so leave an unknown one out."
        elif found.description and np.isfinite(d[entry]):  # Only a file has a description.
            cure = f"Correct it, or if it marks an unknown pair, pass `--missing {d[entry]:g}`."
        raise InputError(f"{name} has {d[entry]:g} for {found._pair(entry)}. {cure}")
    if (own & (d > noise)).any():
        entry = int((own & (d > noise)).argmax())
        raise InputError(
            f"{name} has {d[entry]:g} for {found._pair(entry)}, which are one point. Put 0 there. "
            "If these are similarities or positions, turn them into distances first."
        )


def selected(found: Distances, kept: Any) -> Distances:
    """Return some of the entries, which still know where they came from."""
    source, entries = found._source, np.arange(len(found.d))[kept]
    parts = {part: getattr(found, part) for part in ("i", "j", "d", *_OPTIONAL_ARRAYS)}
    parts = {part: values[kept] for part, values in parts.items() if values is not None}
    return replace(found, **parts, _source=source and (lambda entry: source(int(entries[entry]))))
