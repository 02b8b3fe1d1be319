"""Counting sort, which needs 4 bytes an entry where a general sort needs 16.

The keys are taken in pieces, side by side. Piece p is ``keys[firsts[p]:lasts[p]]``, and has the row
p of ``counts`` or ``cursors`` to itself.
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
    cdef size p, e, strays = 0
    for p in prange(firsts.shape[0], nogil=True, schedule="static", num_threads=threads):
        for e in range(firsts[p], lasts[p]):
            if 0 <= keys[e] < counts.shape[1]:
                counts[p, keys[e]] += 1
            else:
                strays += 1
    if strays:
        raise IndexError(f"{strays} keys are out of range")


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
    int threads, const int64_t[::1] starts, const int32_t[::1] picks, int64_t width,
    int32_t[:, ::1] out
):
    """out[c, i] = where row i enters the c-th of some equal tiles of ``width`` columns.

    Whatever the order of the picks, a row's cuts rise from its start to its end.
    """
    cdef size i, c, low, high, middle, tiles = out.shape[0] - 1
    for i in prange(out.shape[1], nogil=True, schedule="static", num_threads=threads):
        out[0, i], out[tiles, i] = <int32_t>starts[i], <int32_t>starts[i + 1]
        for c in range(1, tiles):
            low = out[c - 1, i]
            high = starts[i + 1]
            while low < high:
                middle = (low + high) // 2
                if picks[middle] * tiles < c * width:
                    low = middle + 1
                else:
                    high = middle
            out[c, i] = <int32_t>low
