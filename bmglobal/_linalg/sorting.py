"""Sort entries by row or column, by a stable counting sort on several threads.

A key is an entry's row or column, and its place is its position in the sorted order.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from bmglobal._kernels import order
from bmglobal._kernels.contention import team
from bmglobal._types import Indices, Pointers

_CHUNK = 1 << 22  # A thread takes this many keys in a kernel call, so that Ctrl-C is noticed.
THREADED = 30_000  # With fewer keys than this, starting threads costs more than it saves.


def count(keys: Indices, size: int, threads: int = 1) -> Indices:
    """Count how often each key in ``range(size)`` occurs, in each of a few pieces of the keys."""
    # Each piece has a count for every key, and those must not outweigh the keys.
    pieces = max(1, min(threads, len(keys) // max(2 * size, THREADED // 2)))
    counts = np.zeros((pieces, size), np.int32)
    for call in _calls(keys, pieces, threads):
        order.count(*call, counts)
    return counts


def bucket(keys: Indices, size: int, threads: int = 1) -> tuple[Pointers, Indices]:
    """Sort keys in ``range(size)``, and return where each key starts and each entry's place."""
    counts = count(keys, size, threads)
    starts = np.zeros(size + 1, np.int64)
    np.cumsum(counts.sum(axis=0), out=starts[1:])
    # A cursor is the next free place for one key in one piece.
    cursors = np.empty_like(counts)
    places = np.empty(len(keys), np.int32)
    cursors[0] = starts[:-1]
    for piece in range(1, len(counts)):
        cursors[piece] = cursors[piece - 1] + counts[piece - 1]
    for call in _calls(keys, len(counts), threads):
        order.place(*call, cursors, places)
    return starts, places


def _calls(
    keys: Indices, pieces: int, threads: int
) -> Iterator[tuple[Pointers, Pointers, int, Indices]]:
    """Yield the first arguments of each kernel call, which takes a chunk of every piece."""
    bounds = np.arange(pieces + 1, dtype=np.int64) * len(keys) // pieces
    keys = np.ascontiguousarray(keys, np.int32)
    for done in range(0, -(-len(keys) // pieces), _CHUNK):
        firsts = np.minimum(bounds[:-1] + done, bounds[1:])
        lasts = np.minimum(firsts + _CHUNK, bounds[1:])
        yield firsts, lasts, team(threads) if pieces > 1 else 1, keys


def scatter(values: np.ndarray, places: Indices, threads: int = 1) -> np.ndarray:
    """Return the array that holds ``values[e]`` at ``places[e]``, for a permutation."""
    if len(values) != len(places):
        raise ValueError("each value needs a place")
    out = np.empty(len(places), values.dtype)
    values = np.require(values, requirements="A")
    threads = threads if len(out) >= THREADED else 1
    for first in range(0, len(places), threads * _CHUNK):
        chunk = slice(first, first + threads * _CHUNK)
        order.scatter(team(threads), as_bits(values[chunk]), places[chunk], as_bits(out))
    return out


def as_bits(values: np.ndarray) -> np.ndarray:
    """View values as integers, which is how the kernels that only move them take them."""
    return values.view(np.int32 if values.itemsize == 4 else np.int64)


def row_ranges(starts: Pointers, size: int) -> Iterator[tuple[int, int]]:
    """Cut compressed rows into ranges of whole rows, each with about ``size`` entries."""
    cuts = np.searchsorted(starts, np.arange(0, starts[-1], size)).tolist()
    return pairwise([*cuts, len(starts) - 1])


def row_numbers(starts: Pointers) -> Indices:
    """Return the row of each entry."""
    return np.repeat(np.arange(len(starts) - 1, dtype=np.int32), np.diff(starts))
