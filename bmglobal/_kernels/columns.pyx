"""Loops over the observed entries that treat one column of each factor: a rank-one term a bᵀ.

Rows, tasks and the promise of the same bits are as in loops.pyx. Nothing is checked here either.
"""

from cython.parallel cimport prange
from libc.stdint cimport int32_t, int64_t


cdef void exchange_row(
    const int32_t* picks, Py_ssize_t count, double* errors,
    double gained, const double* gained_other, double lost, const double* lost_other
) noexcept nogil:
    cdef Py_ssize_t e
    for e in range(count):
        errors[e] += gained * gained_other[picks[e]] - lost * lost_other[picks[e]]


def exchange(
    const int64_t[::1] tasks, int threads, const int64_t[::1] starts, const int32_t[::1] picks,
    double[::1] errors, const double[::1] gained, const double[::1] gained_other,
    const double[::1] lost, const double[::1] lost_other
):
    """errors += gained gained_otherᵀ - lost lost_otherᵀ, on the entries."""
    cdef Py_ssize_t t, i
    for t in prange(tasks.shape[0] - 1, nogil=True, schedule="dynamic", num_threads=threads):
        for i in range(tasks[t], tasks[t + 1]):
            exchange_row(
                &picks[0] + starts[i], starts[i + 1] - starts[i], &errors[0] + starts[i],
                gained[i], &gained_other[0], lost[i], &lost_other[0])


cdef double refit_row(
    const int32_t* picks, Py_ssize_t count, const double* errors, const double* other,
    double lam, double* own
) noexcept nogil:
    # Three pairs of sums hide the latency of addition.
    cdef double pull0 = 0, pull1 = 0, pull2 = 0, mass0 = lam, mass1 = 0, mass2 = 0, x, y, z, old
    cdef Py_ssize_t e, whole = count - count % 3
    for e in range(0, whole, 3):
        x, y, z = other[picks[e]], other[picks[e + 1]], other[picks[e + 2]]
        pull0 += x * errors[e]
        pull1 += y * errors[e + 1]
        pull2 += z * errors[e + 2]
        mass0 += x * x
        mass1 += y * y
        mass2 += z * z
    for e in range(whole, count):
        x = other[picks[e]]
        pull0 += x * errors[e]
        mass0 += x * x
    mass0 += mass1 + mass2
    old, own[0] = own[0], -(pull0 + pull1 + pull2) / mass0
    return mass0 * (own[0] - old) * (own[0] - old) if count else 0


def refit(
    const int64_t[::1] tasks, int threads, const int64_t[::1] starts, const int32_t[::1] picks,
    const double[::1] errors, double[::1] own, const double[::1] other, double lam,
    double[::1] gains
):
    """Set ``own`` to minimise ‖errors + own otherᵀ‖² + lam ‖own‖² on the entries.

    ``gains`` gets each row's fall in that sum, or 0 for a row with no entries.
    """
    cdef Py_ssize_t t, i
    for t in prange(tasks.shape[0] - 1, nogil=True, schedule="dynamic", num_threads=threads):
        for i in range(tasks[t], tasks[t + 1]):
            gains[i] = refit_row(
                &picks[0] + starts[i], starts[i + 1] - starts[i], &errors[0] + starts[i],
                &other[0], lam, &own[i])


cdef void moments_row(
    const int32_t* picks, Py_ssize_t count, const double* errors, const double* b,
    const double* v, double* out
) noexcept nogil:
    cdef double bb = 0, bv = 0, vv = 0, rb = 0, rv = 0, x, y
    cdef Py_ssize_t e
    for e in range(count):
        x, y = b[picks[e]], v[picks[e]]
        bb += x * x
        bv += x * y
        vv += y * y
        rb += errors[e] * x
        rv += errors[e] * y
    out[0], out[1], out[2], out[3], out[4] = bb, bv, vv, rb, rv


def moments(
    const int64_t[::1] tasks, int threads, const int64_t[::1] starts, const int32_t[::1] picks,
    const double[::1] errors, const double[::1] b, const double[::1] v, double[:, ::1] out
):
    """Each row's sums, over its entries, of b², b v, v², errors b and errors v."""
    cdef Py_ssize_t t, i
    for t in prange(tasks.shape[0] - 1, nogil=True, schedule="dynamic", num_threads=threads):
        for i in range(tasks[t], tasks[t + 1]):
            moments_row(
                &picks[0] + starts[i], starts[i + 1] - starts[i], &errors[0] + starts[i],
                &b[0], &v[0], &out[i, 0])
