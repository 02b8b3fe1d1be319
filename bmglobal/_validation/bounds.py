"""Check the ``bounds`` argument, which gives each distance a lower bound, an upper or both."""

from dataclasses import replace
from typing import Any

import numpy as np

from bmglobal._errors import InputError
from bmglobal._resources.limits import require_memory
from bmglobal._types import Floats
from bmglobal._validation import arrays, ids
from bmglobal._validation.distances import Distances, checked, unchecked

_CURE = "Give (lower, upper), each laid out as the distances are, with NaN or None for no bound."
_PAIR_BYTES = 200  # the memory that a pair takes in a fit
_NAMES = "bounds[0]", "bounds[1]"


def listed_with_bounds(distances: Any, bounds: Any, prefers_midpoints: bool) -> Distances:
    """Return checked distances, with ``lower`` and ``upper`` only if those are to be fitted."""
    found = unchecked(distances, "distances")
    if bounds is None or isinstance(bounds, bool | np.bool_):
        return _with_own_bounds(checked(found, "distances"), bounds, prefers_midpoints)
    if not (isinstance(bounds, tuple | list) and len(bounds) == 2):
        raise InputError(f"bounds is {bounds!r:.80}. {_CURE}")
    is_list = isinstance(distances, tuple | Distances)
    if is_list and all(_is_one_for_each(bound, found) for bound in bounds):
        lower, upper = (_for_each(*pair, found) for pair in zip(bounds, _NAMES, strict=True))
        return checked(replace(found, lower=lower, upper=upper), "distances")
    return checked(_joined(found, bounds), "distances")


def _with_own_bounds(found: Distances, is_wanted: Any, prefers_midpoints: bool) -> Distances:
    """Keep or drop a file's bounds. The paper's simulated experiment fits their midpoints."""
    lacks_midpoint = np.isnan(found.d)
    if is_wanted is None:
        is_wanted = lacks_midpoint.any() or not (prefers_midpoints or found.truth is not None)
    elif is_wanted and found.lower is None and found.upper is None:
        raise InputError(f"bounds is True, but distances has none of its own. {_CURE}")
    if not is_wanted and lacks_midpoint.any():
        pair = found._pair(int(lacks_midpoint.argmax()))
        raise InputError(f"{pair} have only one bound, and so no midpoint. Fit the bounds instead.")
    return found if is_wanted else replace(found, lower=None, upper=None)


def _is_one_for_each(bound: Any, found: Distances) -> bool:
    return bound is None or (
        not isinstance(bound, tuple) and np.shape(bound) in ((), found.d.shape)
    )


def _for_each(bound: Any, name: str, found: Distances) -> Floats:
    """Return a bound for each pair. A single number bounds every pair that has no distance."""
    values = arrays.numbers(np.nan if bound is None else bound, name, _CURE)
    return values if values.ndim else np.where(np.isnan(found.d), values, np.nan)


def _joined(found: Distances, bounds: Any) -> Distances:
    """List each cell that has a distance or a bound, in order of row and then of column."""
    parts = [found, *(_cells(*pair, found) for pair in zip(bounds, _NAMES, strict=True))]
    keys = [part.i.astype(np.int64) * found.size + part.j for part in parts]
    cells, columns = np.unique(np.concatenate(keys)), []
    for part, listed in zip(parts, keys, strict=True):
        places, counts = np.searchsorted(cells, listed), np.zeros(len(cells))
        np.add.at(counts, places, 1)
        sums = np.bincount(places, part.d, len(cells))
        columns.append(np.where(counts > 0, sums / counts.clip(1), np.nan))
    i, j = (indices.astype(np.int32) for indices in np.divmod(cells, found.size))
    d, lower, upper = columns
    weights = None
    if found.weights is not None:  # A pair that has only a bound gets the usual weight.
        weights = np.full(len(cells), np.median(found.weights))
        weights[np.searchsorted(cells, keys[0])] = found.weights
    return replace(found, i=i, j=j, d=d, lower=lower, upper=upper, weights=weights, _source=None)


def _cells(bound: Any, name: str, found: Distances) -> Distances:
    """Return one of the bounds, in the numbering of the distances."""
    if bound is None:
        return Distances(found.i[:0], found.j[:0], found.d[:0], found.size)
    if np.isscalar(bound):
        pairs = found.size * (found.size - 1) // 2
        job = f"{name}, as one number for all {pairs:,} pairs of points,"
        require_memory(_PAIR_BYTES * pairs, job, "List the pairs that need a bound, as (i, j, d).")
        i, j = (indices.astype(np.int32) for indices in np.triu_indices(found.size, 1))
        is_known = np.zeros((found.size, found.size), bool)
        is_known[found.i, found.j] = is_known[found.j, found.i] = ~np.isnan(found.d)
        i, j = i[~is_known[i, j]], j[~is_known[i, j]]
        return Distances(i, j, np.full(len(i), arrays.numbers(bound, name, _CURE)), found.size)
    cells = unchecked(bound, name)
    if cells.size > found.size or (cells.size < found.size and not isinstance(bound, tuple)):
        raise InputError(f"{name} has {cells.size:,} points, and distances {found.size:,}. {_CURE}")
    if cells.labels is None or found.labels is None:
        return cells
    places = ids.Lookup(found.labels)(ids.as_labels(list(cells.labels)), name)
    if (places == ids.UNKNOWN).any():
        label = cells.labels[places.argmin()]
        raise InputError(f"{name} has the label {label!r}, which distances lacks. {_CURE}")
    return replace(cells, i=places[cells.i], j=places[cells.j])
