"""Counting sort, which needs 4 bytes an entry where a general sort needs 16."""

from libc.stdint cimport int32_t, int64_t


def count(const int32_t[::1] keys, int64_t[::1] counts):
    """Add to ``counts[k]`` how often ``keys`` holds k."""
    cdef Py_ssize_t e
    with nogil:
        for e in range(keys.shape[0]):
            if not 0 <= keys[e] < counts.shape[0]:
                with gil:
                    raise IndexError(f"key {keys[e]} is out of range")
            counts[keys[e]] += 1


def place(const int32_t[::1] keys, int64_t[::1] cursors, int32_t[::1] places):
    """Give each key the place at its cursor, and advance that cursor. Keys were counted first."""
    cdef Py_ssize_t e
    with nogil:
        for e in range(keys.shape[0]):
            places[e] = <int32_t>cursors[keys[e]]
            cursors[keys[e]] += 1
