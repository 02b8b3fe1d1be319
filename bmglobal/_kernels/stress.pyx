"""Compute the raw stress of points in a few dimensions, and its gradient, in one pass over a graph.

The graph is laid out as in pairs.pyx, but the points have no padding. Nothing is checked here. The
caller, _linalg/graph.py, is responsible for the shapes.
"""

from cython.parallel cimport prange
from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t

ctypedef Py_ssize_t size


def stress(
    const int64_t[::1] tasks, int threads, const int64_t[::1] starts, const int32_t[::1] indices,
    const double[:, ::1] terms, const double[:, ::1] points, double[:, ::1] gradient,
    double[::1] totals
):
    """Set totals[i] = Σ w e² over the neighbours of point i, and the gradient of ½ Σ w e² in all.

    ``terms`` has a lower bound, an upper bound and the weight w for each place in ``indices``, and
    e is how far the distance lies outside those bounds.
    """
    cdef size t, i, width = points.shape[1]
    for t in prange(tasks.shape[0] - 1, nogil=True, schedule="static", num_threads=threads):
        for i in range(tasks[t], tasks[t + 1]):
            totals[i] = one_point(
                starts[i], starts[i + 1], &indices[0], &terms[0, 0], width, &points[0, 0],
                &points[i, 0], &gradient[i, 0])


cdef inline double one_point(
    size first, size last, const int32_t* indices, const double* terms, size width,
    const double* points, const double* point, double* gradient
) noexcept nogil:
    cdef size e, k
    cdef const double* other
    cdef double squares, length, error, slope, total = 0
    for k in range(width):
        gradient[k] = 0
    for e in range(first, last):
        other = points + indices[e] * width
        squares = 0
        for k in range(width):
            squares += (point[k] - other[k]) * (point[k] - other[k])
        length = sqrt(squares)
        error = length - min(max(length, terms[3 * e]), terms[3 * e + 1])
        total += terms[3 * e + 2] * error * error
        slope = terms[3 * e + 2] * error / length if length > 0 else 0
        for k in range(width):
            gradient[k] += slope * (point[k] - other[k])
    return total
