"""Turn listed distances into the edges of a graph: each pair once, with its weight."""

import sys
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse

from bmglobal._errors import InputError, warn
from bmglobal._resources.limits import LARGEST_WEIGHT
from bmglobal._types import Floats, Indices
from bmglobal._validation import arrays, ids
from bmglobal._validation.distances import Distances, selected
from bmglobal._validation.weights import looked_up

_LAYOUT = "Lay the weights out as the distances are."
_ROUNDING = 1e-6  # Two listings of a pair that differ by less, relatively, pass in silence.
_LARGEST_ASYMMETRY = 0.2  # A table with a larger ‖D - Dᵀ‖ / ‖D + Dᵀ‖ does not hold distances.


def distinct(found: Distances, weights: Any) -> tuple[Distances, Floats | None]:
    """Return each pair of weight over 0, once, with i < j and in order, and any weights.

    If there are bounds, every pair gets both, with 0 and infinity for none, and a ``d`` between.
    """
    w = found.weights if weights is None else _weights(found, weights)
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
    merged = replace(selected(found, firsts), i=i[firsts], j=j[firsts], weights=None)
    if found.lower is None:
        merged = replace(merged, d=np.bincount(pairs, found.d) / counts)
        if counts.max() > 1:
            _check_agreement(found, merged.d[pairs], counts[pairs] > 1)
    else:
        merged = _with_merged_bounds(merged, found, pairs)
    return merged, None if w is None else np.bincount(pairs, w[kept]) / counts


def extended(
    pairs: Distances, w: Floats, more: tuple[Indices, Indices, Floats], more_weights: Any
) -> tuple[Distances, Floats]:
    """Append to the distinct pairs those of some ``more`` exact ones that are new."""
    i, j, d = np.minimum(*more[:2]), np.maximum(*more[:2]), more[2]
    keys, firsts = np.unique(i.astype(np.int64) * pairs.size + j, return_index=True)
    new = firsts[~np.isin(keys, pairs.i.astype(np.int64) * pairs.size + pairs.j)]
    added = {"i": i, "j": j, "d": d} | ({} if pairs.lower is None else {"lower": d, "upper": d})
    parts: Any = {name: np.append(getattr(pairs, name), added[name][new]) for name in added}
    weights = np.append(w, np.broadcast_to(more_weights, d.shape)[new])
    return replace(pairs, **parts, _source=None), weights


def _with_merged_bounds(merged: Distances, found: Distances, pairs: np.ndarray) -> Distances:
    """Give a pair that is listed twice the tighter bounds, and one with none its distance."""
    lower, upper = np.full((2, len(merged.d)), np.nan)
    np.fmax.at(lower, pairs, np.asarray(found.lower))
    np.fmin.at(upper, pairs, np.asarray(found.upper))
    if (conflicts := lower > upper).any():
        raise InputError(
            f"{merged._pair(int(conflicts.argmax()))} are listed twice, with bounds that do not "
            "overlap. Keep one of the listings."
        )
    listings = np.bincount(pairs, ~np.isnan(found.d))
    d = np.bincount(pairs, np.nan_to_num(found.d)) / np.where(listings, listings, np.nan)
    is_exact = np.isnan(lower) & np.isnan(upper)
    d = np.where(listings, d, (np.fmin(lower, upper) + np.fmax(lower, upper)) / 2)
    lower = np.where(is_exact, d, np.nan_to_num(lower))
    upper = np.where(is_exact, d, np.nan_to_num(upper, nan=np.inf))
    if (lower == upper).all():
        return replace(merged, d=lower, lower=None, upper=None)
    return replace(merged, d=d.clip(lower, upper), lower=lower, upper=upper)


def _blank_triangle(found: Distances) -> Any:
    """Mark the entries of a table's one triangle, if that is all zeros and the other is not."""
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
    size = np.linalg.norm(means[repeated] / scale)
    if np.linalg.norm(differences / scale) > _LARGEST_ASYMMETRY * size:
        raise InputError(
            f"distances is far from symmetric: {example}. Mark what is unknown as NaN or blank, "
            "not as 0, or average the table with its transpose yourself."
        )
    warn(f"The distances are not symmetric, or a pair is repeated, and are averaged: {example}.")


def _weights(found: Distances, weights: Any) -> Floats:
    """Return a weight for each listed entry."""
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
    """Look each pair up in listed weights, either way round. A pair that has none gets NaN."""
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
