"""Arrange the entries of a sparse matrix, chiefly by a threaded counting sort.

A counting sort needs 4 bytes for each entry, where a general sort needs 16. The keys are cut into
pieces, which the threads take in parallel. Piece p is ``keys[firsts[p]:lasts[p]]``, and has row p
of ``counts`` or ``cursors`` to itself. The callers are sorting.py, compressed.py and
transposition.py in _linalg.
"""

from cython.parallel cimport prange
from libc.stdint cimport int32_t, int64_t

ctypedef fused item:
    int32_t
    int64_t

ctypedef Py_ssize_t size

cdef extern from "rows.h" nogil:
    void BM_PREFETCH(const void*)

cdef enum:
    AHEAD = 48  # Memory is prefetched this many entries before it is used.
    ROWS_AHEAD = 8  # A loop over rows prefetches this many rows ahead.


def count(
    const int64_t[::1] firsts, const int64_t[::1] lasts, int threads, const int32_t[::1] keys,
    int32_t[:, ::1] counts
):
    """Add to ``counts[p, k]`` how often piece p holds k."""
    cdef size p, e, out_of_range = 0
    for p in prange(firsts.shape[0], nogil=True, schedule="static", num_threads=threads):
        for e in range(firsts[p], lasts[p]):
            if 0 <= keys[e] < counts.shape[1]:
                counts[p, keys[e]] += 1
            else:
                out_of_range += 1
    if out_of_range:
        raise IndexError(f"{out_of_range} keys are out of range")


def place(
    const int64_t[::1] firsts, const int64_t[::1] lasts, int threads, const int32_t[::1] keys,
    int32_t[:, ::1] cursors, int32_t[::1] places
):
    """Give each key the place at its cursor, and advance that cursor. Keys were counted first."""
    cdef size p, e
    for p in prange(firsts.shape[0], nogil=True, schedule="static", num_threads=threads):
        for e in range(firsts[p], lasts[p]):
            places[e] = cursors[p, keys[e]]
            cursors[p, keys[e]] += 1


def scatter(int threads, const item[:] values, const int32_t[::1] places, item[::1] out):
    """Set out[places] = values, for places that all differ."""
    cdef size e, last = places.shape[0] - 1
    for e in prange(places.shape[0], nogil=True, schedule="static", num_threads=threads):
        BM_PREFETCH(&out[places[min(e + AHEAD, last)]])
        out[places[e]] = values[e]


def gather(int threads, const item[:] values, const int32_t[::1] places, item[::1] out):
    """Set out = values[places]."""
    cdef size e, last = places.shape[0] - 1
    for e in prange(places.shape[0], nogil=True, schedule="static", num_threads=threads):
        BM_PREFETCH(&values[places[min(e + AHEAD, last)]])
        out[e] = values[places[e]]


def transpose(
    int threads, const int32_t[:, ::1] cuts, const int32_t[::1] indices, int32_t[::1] cursors,
    const item[::1] values, item[::1] out, bint to_columns
):
    """Move values from row order to column order, or back, with no array of places.

    ``cuts`` is as `cut` gives it. Each column's cursor begins at the column's start. A thread takes
    one tile of columns at a time, so that their cursors and places stay in its cache.
    """
    cdef size tile, i, e, later, rows = cuts.shape[1]
    cdef int32_t at
    cdef const item* by_row = &values[0] if to_columns else <const item*>&out[0]
    for tile in prange(cuts.shape[0] - 1, nogil=True, schedule="dynamic", num_threads=threads):
        for i in range(rows):
            later = cuts[tile, min(i + ROWS_AHEAD, rows - 1)]
            BM_PREFETCH(&indices[0] + later)
            BM_PREFETCH(by_row + later)
            for e in range(cuts[tile, i], cuts[tile + 1, i]):
                at = cursors[indices[e]]
                cursors[indices[e]] = at + 1
                if to_columns:
                    out[at] = values[e]
                else:
                    out[e] = values[at]


def cut(
    int threads, const int64_t[::1] starts, const int32_t[::1] indices, int64_t width,
    int32_t[:, ::1] out
):
    """Cut ``width`` columns into equal tiles, and set out[c, i] to row i's first entry in tile c.

    Each row is bisected. Even if the indices are not sorted, the cuts rise from its start to its
    end, so that every entry is in exactly one tile.
    """
    cdef size i, c, low, high, middle, tiles = out.shape[0] - 1
    for i in prange(out.shape[1], nogil=True, schedule="static", num_threads=threads):
        out[0, i], out[tiles, i] = <int32_t>starts[i], <int32_t>starts[i + 1]
        for c in range(1, tiles):
            low = out[c - 1, i]
            high = starts[i + 1]
            while low < high:
                middle = (low + high) // 2
                if indices[middle] * tiles < c * width:
                    low = middle + 1
                else:
                    high = middle
            out[c, i] = <int32_t>low
