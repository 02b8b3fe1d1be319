"""Eigenvectors of a stack of small symmetric matrices, of which each thread takes some.

This is the textbook method: Householder's reduction to a tridiagonal matrix, and then implicit QR
steps with Wilkinson's shift (Golub and Van Loan, section 8.3). At 35 rows LAPACK takes twice as
long, most of it in calls on short vectors. Nothing is checked here.
"""

from cython.parallel cimport prange
from libc.math cimport copysign, fabs, sqrt

ctypedef Py_ssize_t size

cdef double ROUNDING = 1.2e-16
cdef size MOST_STEPS = 40  # for each eigenvalue. Two are usual, and more would mean a NaN.


cdef inline void add_row(size n, double multiple, const double* row, double* out) noexcept nogil:
    cdef size j
    for j in range(n):
        out[j] += multiple * row[j]


cdef inline void combine_rows(
    size n, size stride, const double* weights, const double* rows, double* out
) noexcept nogil:
    cdef size i
    for i in range(n):
        out[i] = 0
    for i in range(n):
        add_row(n, weights[i], rows + i * stride, out)


cdef void tridiagonalize(size n, double* A, double* d, double* e, double* w) noexcept nogil:
    """Leave the diagonal in d, and the next band in e. Row k of A keeps v of I - v vᵀ."""
    cdef size i, j, k, m
    cdef double squares, along, of_v, of_w
    cdef double* v
    cdef double* row
    for k in range(n):
        m, v, d[k], squares = n - k - 1, A + k * n + k + 1, A[k * n + k], 0
        for j in range(m):
            squares += v[j] * v[j]
        e[k] = -copysign(sqrt(squares), v[0]) if squares > 0 else 0
        if squares == 0:
            continue
        along = 1 / sqrt(squares - e[k] * v[0])
        v[0] -= e[k]
        for j in range(m):
            v[j] *= along
        combine_rows(m, n, v, v + n, w)
        along = 0
        for j in range(m):
            along += w[j] * v[j]
        add_row(m, -along / 2, v, w)
        for i in range(m):
            row, of_v, of_w = v + (i + 1) * n, w[i], v[i]
            for j in range(m):
                row[j] -= of_v * v[j] + of_w * w[j]


cdef void multiply_reflections(size n, const double* A, double* Q, double* w) noexcept nogil:
    """Set the rows of Q to the basis in which the matrix is tridiagonal."""
    cdef size i, j, k
    cdef double* block
    for i in range(n * n):
        Q[i] = 0
    for i in range(n):
        Q[i * n + i] = 1
    for k in range(n - 2, -1, -1):
        block = Q + (k + 1) * (n + 1)
        combine_rows(n - k - 1, n, A + k * n + k + 1, block, w)
        for i in range(n - k - 1):
            add_row(n - k - 1, -A[k * n + k + 1 + i], w, block + i * n)
    for i in range(n):
        for j in range(i):
            Q[i * n + j], Q[j * n + i] = Q[j * n + i], Q[i * n + j]


cdef inline void rotate(size n, double c, double s, double* upper, double* lower) noexcept nogil:
    cdef size j
    for j in range(n):
        upper[j], lower[j] = c * upper[j] + s * lower[j], c * lower[j] - s * upper[j]


cdef void qr_step(size n, size first, size last, double* d, double* e, double* Q) noexcept nogil:
    """Chase the bulge that the shift makes from row ``first`` to row ``last``."""
    cdef size k
    cdef double c, s, length, change, half = (d[last - 1] - d[last]) / 2, band = e[last - 1]
    cdef double x = d[first] - d[last], bulge = e[first]
    x += band * band / (half + copysign(sqrt(half * half + band * band), half))
    for k in range(first, last):
        length = sqrt(x * x + bulge * bulge)
        c, s = (x / length, bulge / length) if length > 0 else (1.0, 0.0)
        if k > first:
            e[k - 1] = length
        change = s * (d[k + 1] - d[k]) + 2 * c * e[k]
        d[k], d[k + 1], e[k] = d[k] + s * change, d[k + 1] - s * change, c * change - e[k]
        x, bulge = e[k], s * e[k + 1]
        e[k + 1] *= c
        rotate(n, c, s, Q + k * n, Q + (k + 1) * n)


cdef void decompose_one(size n, double* A, double* Q, double* d, double* e) noexcept nogil:
    """The rows of Q become the eigenvectors, in no order. ``e`` has room for two rows."""
    cdef size first, last = n - 1, steps = 0
    cdef double trace = 1e-300
    # Squares of squares would underflow, so the matrix is scaled to a trace of 1.
    for first in range(n):
        trace += A[first * (n + 1)]
    for first in range(n * n):
        A[first] *= 1 / trace
    tridiagonalize(n, A, d, e, e + n)
    multiply_reflections(n, A, Q, e + n)
    while last > 0 and steps < MOST_STEPS * n:
        first = last
        while first > 0 and fabs(e[first - 1]) > ROUNDING:
            first -= 1
        if first == last:
            last -= 1
        else:
            qr_step(n, first, last, d, e, Q)
            steps += 1
    for first in range(n):
        d[first] *= trace


def shrinking_maps(
    int threads, double threshold, double[:, :, ::1] grams, double[:, :, ::1] vectors,
    double[:, ::1] s, double[:, ::1] scratch
):
    """Overwrite each Gram matrix M Mᵀ with the P for which P M has lowered singular values.

    Those go to ``s``, in the order of the rows of ``vectors``.
    """
    cdef size k, i, j, n = grams.shape[1]
    cdef double kept
    for k in prange(grams.shape[0], nogil=True, schedule="static", num_threads=threads):
        decompose_one(n, &grams[k, 0, 0], &vectors[k, 0, 0], &s[k, 0], &scratch[k, 0])
        for i in range(n):
            for j in range(n):
                grams[k, i, j] = 0
        for i in range(n):
            s[k, i] = sqrt(s[k, i]) - threshold if s[k, i] > threshold * threshold else 0
            for j in range(n if s[k, i] > 0 else 0):
                kept = s[k, i] / (s[k, i] + threshold)
                add_row(n, kept * vectors[k, i, j], &vectors[k, i, 0], &grams[k, j, 0])
