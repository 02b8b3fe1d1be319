"""From listed distances to a graph: each pair once, with its weight."""

import sys
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse

from bmglobal._errors import InputError, warn
from bmglobal._input import arrays, ids
from bmglobal._input.distances import Distances, selected
from bmglobal._input.weights import looked_up
from bmglobal._limits import LARGEST_WEIGHT
from bmglobal._types import Floats

_LAYOUT = "Lay the weights out as the distances are."
_ROUNDING = 1e-6  # two listings of a pair that differ by less, relatively, pass in silence
_LARGEST_ASYMMETRY = 0.2  # ‖D - Dᵀ‖ / ‖D + Dᵀ‖ over which a table cannot be taken for distances
_POINTS_NAMED = 8  # unconnected points that a message lists


def distinct(found: Distances, weights: Any) -> tuple[Distances, Floats | None]:
    """Each pair of weight over 0, once, with i < j and in order, and any weights."""
    w = None if weights is None else _weights(found, weights)
    kept = (found.i != found.j) & ~_blank_triangle(found)
    if w is not None:
        _check_weights(found, w, kept)
        kept &= w > 0
    if not kept.any():
        raise InputError("weights is 0 for every pair. Give at least one a positive weight.")
    found = selected(found, kept)
    i, j = np.minimum(found.i, found.j), np.maximum(found.i, found.j)
    keys = i.astype(np.int64) * found.size + j
    _, firsts, pairs, counts = np.unique(
        keys, return_index=True, return_inverse=True, return_counts=True
    )
    d = np.bincount(pairs, found.d) / counts
    if counts.max() > 1:
        _check_agreement(found, d[pairs], counts[pairs] > 1)
    source = found._source
    merged = replace(
        found,
        i=i[firsts],
        j=j[firsts],
        d=d,
        _source=source and (lambda pair: source(int(firsts[pair]))),
    )
    return merged, None if w is None else np.bincount(pairs, w[kept]) / counts


def _blank_triangle(found: Distances) -> Any:
    """The entries of a table's one triangle, if that is all zeros and the other is not."""
    if found._table and found.size > 2:
        upper, lower, positive = found.i < found.j, found.i > found.j, found.d > 0
        for name, half, other in ("upper", upper, lower), ("lower", lower, upper):
            if half.any() and (other & positive).sum() > 1 and not (half & positive).any():
                warn(f"The {name} triangle holds only zeros, and is taken as blank.")
                return half
    return np.False_


def _check_agreement(found: Distances, means: Floats, repeated: Any) -> None:
    differences = np.abs(found.d - means)
    worst = int(differences.argmax())
    if differences[worst] <= _ROUNDING * found.d.max():
        return
    example = f"{found._pair(worst)} have {found.d[worst]:g}, where their mean is {means[worst]:g}"
    scale = means.max()
    if np.linalg.norm(differences / scale) > _LARGEST_ASYMMETRY * np.linalg.norm(
        means[repeated] / scale
    ):
        raise InputError(
            f"distances is far from symmetric: {example}. Mark what is unknown as NaN or blank, "
            "not as 0, or average the table with its transpose yourself."
        )
    warn(f"The distances are not symmetric, or a pair is repeated, and are averaged: {example}.")


def _weights(found: Distances, weights: Any) -> Floats:
    """A weight for each listed entry."""
    n, pandas = found.size, sys.modules.get("pandas")
    if isinstance(weights, tuple) and len(weights) == 3 and np.ndim(weights[0]) == 1:
        return _looked_up(found, *arrays.triple(weights, "weights", ("i", "j", "w"), _LAYOUT))
    if scipy.sparse.issparse(weights):
        return _looked_up(found, *arrays.stored_entries(weights, "weights", _LAYOUT)[:3])
    if pandas is not None and isinstance(weights, pandas.DataFrame):
        weights = _by_label(found, *arrays.frame_table(weights, "weights"))
    weights = arrays.numbers(weights, "weights", _LAYOUT)
    if weights.shape == (n, n):
        return np.asarray(weights[found.i, found.j])
    if weights.shape in ((), found.d.shape):
        return np.broadcast_to(weights, found.d.shape)
    if weights.shape == (n * (n - 1) // 2,):
        i, j = np.minimum(found.i, found.j).astype(np.int64), np.maximum(found.i, found.j)
        return np.asarray(weights[i * (2 * n - i - 3) // 2 + j - 1])
    raise InputError(
        f"weights has the shape {weights.shape}, for {len(found.d):,} distances among {n:,} "
        f"points. {_LAYOUT}"
    )


def _by_label(found: Distances, table: Floats, *axes: ids.Labels) -> Floats:
    if found.labels is None:
        return table
    for axis, labels in enumerate(axes):
        places = ids.Lookup(labels)(ids.as_labels(list(found.labels)), "weights")
        if not (places == ids.UNKNOWN).any():
            table = table.take(places, axis)
        elif labels != tuple(range(found.size)):
            lacking = found._point(int(places.argmin()))
            raise InputError(f"weights lacks the label {lacking}. {_LAYOUT}")
    return table


def _looked_up(found: Distances, i: Any, j: Any, w: Floats) -> Floats:
    """From listed weights, either way round. A pair that has none gets NaN."""
    if not len(i) == len(j) == len(w) or len(w) == 0:
        raise InputError(f"weights has {len(i)} i, {len(j)} j and {len(w)} w. {_LAYOUT}")
    own, mirrored = looked_up(i, j, w, found.i, found.j), looked_up(i, j, w, found.j, found.i)
    return np.where(np.isnan(own), mirrored, own)


def _check_weights(found: Distances, w: Floats, used: Any) -> None:
    bad = used & ~((w >= 0) & (w <= LARGEST_WEIGHT))
    if bad.any():
        entry = int(bad.argmax())
        value = "no value" if np.isnan(w[entry]) else f"{w[entry]:g}"
        raise InputError(
            f"weights has {value} for {found._pair(entry)}. Give a number from 0, which means "
            f"unknown, to {LARGEST_WEIGHT:g}."
        )


def check_connected(pairs: Distances, lam: float) -> None:
    """Refuse a graph in several pieces if λ < 0 would push them apart for ever, or else warn."""
    from scipy.sparse.csgraph import connected_components

    links = scipy.sparse.coo_matrix((np.ones(len(pairs.d)), (pairs.i, pairs.j)), (pairs.size,) * 2)
    count, pieces = connected_components(links, directed=False)
    if count == 1:
        return
    loose = np.flatnonzero(pieces != np.bincount(pieces).argmax())
    names = ", ".join(map(pairs._point, loose[:_POINTS_NAMED]))
    names += f" and {len(loose) - _POINTS_NAMED:,} more" * (len(loose) > _POINTS_NAMED)
    fault = (
        f"distances falls into {count:,} pieces: no chain of known pairs leads from "
        f"point{'s' * (len(loose) > 1)} {names} to the rest."
    )
    if lam < 0:
        raise InputError(
            f"{fault} With lam < 0 the pieces would fly apart. Add distances that join them, or "
            "leave those points out."
        )
    warn(f"The graph of {fault} The pieces' relative positions mean nothing.")
