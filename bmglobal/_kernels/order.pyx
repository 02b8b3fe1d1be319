"""A threaded counting sort, and the other loops that arrange the entries of a sparse matrix.

A counting sort needs 4 bytes for each entry, where a general sort needs 16. The keys are cut into
pieces, which the threads take in parallel. Piece p is ``keys[firsts[p]:lasts[p]]``, and has row p
of ``counts`` or ``cursors`` to itself. The callers are _linalg/sorting.py and
_linalg/compressed.py.
"""

from cython.parallel cimport prange
from libc.stdint cimport int32_t, int64_t

ctypedef fused item:
    int32_t
    int64_t

ctypedef Py_ssize_t size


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
    """out[places] = values, for places that all differ."""
    cdef size e
    for e in prange(places.shape[0], nogil=True, schedule="static", num_threads=threads):
        out[places[e]] = values[e]


def cut(
    int threads, const int64_t[::1] starts, const int32_t[::1] indices, int64_t width,
    int32_t[:, ::1] out
):
    """Cut ``width`` columns into equal tiles, and set out[c, i] to row i's first entry in tile c.

    It bisects each row. Even if the indices are not sorted, the cuts rise from its start to its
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
