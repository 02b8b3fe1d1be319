"""Loops over the observed entries, one sparse row at a time.

Row i holds the entries ``starts[i]:starts[i + 1]``, in the columns ``picks`` of that range.
Task t is the rows ``tasks[t]:tasks[t + 1]``. A row's result depends on that row alone, so the
bits are the same however the tasks fall to the threads. Dense blocks are row-major, with a
width that is a positive multiple of 8. Nothing is checked here: _linalg/entries.py is the only
caller, and owns those invariants.
"""

from cython.parallel cimport prange, threadid
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

ctypedef fused real:
    float
    double

cdef extern from "rows.h" nogil:
    float bm_dot_f32(Py_ssize_t, const float*, const float*)
    double bm_dot_f64(Py_ssize_t, const double*, const double*)
    void bm_dots_f32(
        Py_ssize_t, const float*, const float*, Py_ssize_t, const int32_t*, Py_ssize_t, float*)
    void bm_dots_f64(
        Py_ssize_t, const double*, const double*, Py_ssize_t, const int32_t*, Py_ssize_t, double*)
    void bm_combine_f32(
        Py_ssize_t, const float*, const float*, Py_ssize_t, const int32_t*, Py_ssize_t,
        float*, float*)
    void bm_combine_f64(
        Py_ssize_t, const double*, const double*, Py_ssize_t, const int32_t*, Py_ssize_t,
        double*, double*)

cdef enum:
    BATCH = 128  # entries whose products are held on the stack at once

# The entries of one sparse row, or a run of them.
cdef struct Run:
    const int32_t* picks
    Py_ssize_t first
    Py_ssize_t count


cdef inline Run whole_row(
    const int64_t* starts, const int32_t* picks, Py_ssize_t i
) noexcept nogil:
    return Run(picks + starts[i], starts[i], starts[i + 1] - starts[i])


cdef inline Py_ssize_t batches(Run row) noexcept nogil:
    return (row.count + BATCH - 1) // BATCH


cdef inline Run batch_of(Run row, Py_ssize_t batch) noexcept nogil:
    cdef Py_ssize_t done = batch * BATCH
    return Run(row.picks + done, row.first + done, min(<Py_ssize_t>BATCH, row.count - done))


cdef inline real dot(Py_ssize_t count, const real* a, const real* b) noexcept nogil:
    if real is float:
        return bm_dot_f32(count, a, b)
    else:
        return bm_dot_f64(count, a, b)


cdef inline void dots(
    Run run, Py_ssize_t width, const real* own, const real* block, real* out
) noexcept nogil:
    if real is float:
        bm_dots_f32(width, own, block, width, run.picks, run.count, out)
    else:
        bm_dots_f64(width, own, block, width, run.picks, run.count, out)


cdef inline void combine(
    Run run, Py_ssize_t width, const real* weights, const real* block, real* out, real* squares
) noexcept nogil:
    if real is float:
        bm_combine_f32(width, weights, block, width, run.picks, run.count, out, squares)
    else:
        bm_combine_f64(width, weights, block, width, run.picks, run.count, out, squares)


cdef double residual_row(
    Run row, Py_ssize_t width, const double* own, const double* other, const double* values,
    real* out
) noexcept nogil:
    cdef double errors[BATCH]
    cdef double total = 0
    cdef Py_ssize_t batch, e
    cdef Run run
    for batch in range(batches(row)):
        run = batch_of(row, batch)
        dots(run, width, own, other, &errors[0])
        for e in range(run.count):
            if values != NULL:
                errors[e] -= values[run.first + e]
            out[run.first + e] = <real>errors[e]
        total += dot(run.count, &errors[0], &errors[0])
    return total


def residual(
    const int64_t[::1] tasks, int threads, const int64_t[::1] starts, const int32_t[::1] picks,
    const double[::1] values, const double[:, ::1] own, const double[:, ::1] other,
    real[::1] out, double[::1] squares
):
    """out = own otherᵀ - values (None for 0) on the entries; squares = each row's sum of out²."""
    cdef Py_ssize_t t, i
    cdef const double* targets = NULL
    if values is not None:
        targets = &values[0]
    for t in prange(tasks.shape[0] - 1, nogil=True, schedule="dynamic", num_threads=threads):
        for i in range(tasks[t], tasks[t + 1]):
            squares[i] = residual_row(
                whole_row(&starts[0], &picks[0], i), own.shape[1], &own[i, 0], &other[0, 0],
                targets, &out[0])


def reorder(
    const int64_t[::1] tasks, int threads, const int64_t[::1] starts, const int32_t[::1] twins,
    const real[::1] source, real[::1] out
):
    """out = source[twins]."""
    cdef Py_ssize_t t, e
    for t in prange(tasks.shape[0] - 1, nogil=True, schedule="dynamic", num_threads=threads):
        for e in range(starts[tasks[t]], starts[tasks[t + 1]]):
            out[e] = source[twins[e]]


def multiply(
    const int64_t[::1] tasks, int threads, const int64_t[::1] starts, const int32_t[::1] picks,
    const real[::1] values, const real[:, ::1] block, real[:, ::1] out, real[:, ::1] squares
):
    """out = R block; unless it is None, squares = Ω (block ∘ block), for the 0/1 pattern Ω."""
    cdef Py_ssize_t t, i, width = block.shape[1]
    cdef bint squared = squares is not None
    for t in prange(tasks.shape[0] - 1, nogil=True, schedule="dynamic", num_threads=threads):
        memset(&out[tasks[t], 0], 0, (tasks[t + 1] - tasks[t]) * width * sizeof(real))
        if squared:
            memset(&squares[tasks[t], 0], 0, (tasks[t + 1] - tasks[t]) * width * sizeof(real))
        for i in range(tasks[t], tasks[t + 1]):
            combine(
                whole_row(&starts[0], &picks[0], i), width, &values[0] + starts[i], &block[0, 0],
                &out[i, 0], &squares[i, 0] if squared else NULL)


cdef inline real weigh(Py_ssize_t count, const real* weights, real* values) noexcept nogil:
    """Multiply the values by the weights, or NULL for ones. Returns Σ weights values², as was."""
    cdef real kept[BATCH]
    cdef real total = 0
    cdef Py_ssize_t e, some
    if weights == NULL:
        return dot(count, values, values)
    while count > 0:
        some = min(<Py_ssize_t>BATCH, count)
        for e in range(some):
            kept[e] = values[e]
            values[e] *= weights[e]
        total += dot(some, &kept[0], values)
        count, values, weights = count - some, values + some, weights + some
    return total


cdef inline const real* from_entry(const real* weights, Py_ssize_t entry) noexcept nogil:
    return weights if weights == NULL else weights + entry


cdef void sweep_row(
    Run row, Py_ssize_t width, double* exact, real* own, const real* other, real* errors,
    const real* weights, real lam, real relaxation, int steps, real* scratch
) noexcept nogil:
    cdef real* gradient = scratch
    cdef real* diagonal = scratch + width
    cdef real* scaled = scratch + 2 * width
    cdef real* direction = scratch + 3 * width
    cdef real* change = scratch + 4 * width
    cdef real slope, curvature, length, stride, previous = 1, keep
    cdef Py_ssize_t a, e
    cdef int step
    cdef real mean = 0
    for a in range(width):
        gradient[a] = lam * own[a]
        diagonal[a] = lam if weights == NULL else 0
        direction[a] = 0
    combine(row, width, errors, other, gradient, diagonal)
    if weights != NULL:  # the row's mean weight serves a preconditioner
        for e in range(row.count):
            mean += weights[e] / row.count
        for a in range(width):
            diagonal[a] = lam + mean * diagonal[a]
    for step in range(steps):
        for a in range(width):
            scaled[a] = gradient[a] / diagonal[a]
        slope = dot(width, gradient, scaled)
        keep = slope / previous
        for a in range(width):
            direction[a] = keep * direction[a] - scaled[a]
        dots(row, width, direction, other, change)
        curvature = weigh(row.count, weights, change) + lam * dot(width, direction, direction)
        if not (slope > 0 and curvature > 0):
            break
        # The steps are conjugate, so over-relaxing each one over-relaxes their sum.
        length = slope / curvature
        stride = relaxation * length
        for a in range(width):
            exact[a] += stride * direction[a]
        for e in range(row.count):
            errors[e] += stride * change[e]
        if step + 1 < steps:
            previous = slope
            for a in range(width):
                gradient[a] += length * lam * direction[a]
            for e in range(row.count):
                change[e] *= length
            combine(row, width, change, other, gradient, NULL)
    for a in range(width):
        own[a] = <real>exact[a]


def sweep(
    const int64_t[::1] tasks, int threads, const int64_t[::1] starts, const int32_t[::1] picks,
    real[::1] errors, const real[::1] weights, double[:, ::1] exact, real[:, ::1] own,
    const real[:, ::1] other, double lam, double relaxation, int steps, real[:, ::1] scratch
):
    """Take Jacobi-preconditioned CG steps on each row's ridge problem, in place.

    ``errors`` is the residual, and is kept up to date. ``exact`` is the factor and ``own`` its
    rounded copy. Each thread has a row of ``scratch``: 4 widths and the longest sparse row.
    Here and below, ``errors`` moves by ``weights`` (None for ones) times a change in X.
    """
    cdef Py_ssize_t t, i
    cdef const real* given = NULL if weights is None else &weights[0]
    for t in prange(tasks.shape[0] - 1, nogil=True, schedule="dynamic", num_threads=threads):
        for i in range(tasks[t], tasks[t + 1]):
            sweep_row(
                whole_row(&starts[0], &picks[0], i), own.shape[1], &exact[i, 0], &own[i, 0],
                &other[0, 0], &errors[0] + starts[i], from_entry(given, starts[i]), <real>lam,
                <real>relaxation, steps, &scratch[threadid(), 0])


cdef inline void first_order(
    Run run, Py_ssize_t width, const real* own, const real* other, const real* own_move,
    const real* other_move, real* out
) noexcept nogil:
    cdef real part[BATCH]
    cdef Py_ssize_t e
    dots(run, width, own_move, other, out)
    dots(run, width, own, other_move, &part[0])
    for e in range(run.count):
        out[e] += part[e]


cdef void hessian_row(
    Run row, Py_ssize_t width, const real* errors, const real* weights, const real* own,
    const real* other, const real* own_move, const real* other_move, real lam, real* out
) noexcept nogil:
    cdef real change[BATCH]
    cdef Py_ssize_t batch, a
    cdef Run run
    for a in range(width):
        out[a] = lam * own_move[a]
    for batch in range(batches(row)):
        run = batch_of(row, batch)
        first_order(run, width, own, other, own_move, other_move, &change[0])
        if weights != NULL:
            weigh(run.count, weights + run.first, &change[0])
        combine(run, width, &change[0], other, out, NULL)
        combine(run, width, errors + run.first, other_move, out, NULL)


def hessian(
    const int64_t[::1] tasks, int threads, const int64_t[::1] starts, const int32_t[::1] picks,
    const real[::1] errors, const real[::1] weights, const real[:, ::1] own,
    const real[:, ::1] other, const real[:, ::1] own_move, const real[:, ::1] other_move,
    double lam, real[:, ::1] out
):
    """out = P_Ω(own_move otherᵀ + own other_moveᵀ) other + R other_move + lam own_move."""
    cdef Py_ssize_t t, i
    cdef const real* given = NULL if weights is None else &weights[0]
    for t in prange(tasks.shape[0] - 1, nogil=True, schedule="dynamic", num_threads=threads):
        for i in range(tasks[t], tasks[t + 1]):
            hessian_row(
                whole_row(&starts[0], &picks[0], i), own.shape[1], &errors[0], given,
                &own[i, 0], &other[0, 0], &own_move[i, 0], &other_move[0, 0], <real>lam,
                &out[i, 0])


cdef void line_row(
    Run row, Py_ssize_t width, const real* errors, const real* weights, const real* own,
    const real* other, const real* own_move, const real* other_move, double* out
) noexcept nogil:
    cdef real linear[BATCH]
    cdef real quadratic[BATCH]
    cdef Py_ssize_t batch
    cdef Run run
    out[0] = out[1] = out[2] = 0
    for batch in range(batches(row)):
        run = batch_of(row, batch)
        first_order(run, width, own, other, own_move, other_move, &linear[0])
        dots(run, width, own_move, other_move, &quadratic[0])
        out[0] += weigh(run.count, from_entry(weights, run.first), &linear[0]) / 2
        out[0] += dot(run.count, errors + run.first, &quadratic[0])
        out[1] += dot(run.count, &linear[0], &quadratic[0])
        out[2] += weigh(run.count, from_entry(weights, run.first), &quadratic[0]) / 2


def line(
    const int64_t[::1] tasks, int threads, const int64_t[::1] starts, const int32_t[::1] picks,
    const real[::1] errors, const real[::1] weights, const real[:, ::1] own,
    const real[:, ::1] other, const real[:, ::1] own_move, const real[:, ::1] other_move,
    double[:, ::1] out
):
    """Each row's coefficients of t², t³ and t⁴ in ½‖R‖², with both factors moved t times."""
    cdef Py_ssize_t t, i
    cdef const real* given = NULL if weights is None else &weights[0]
    for t in prange(tasks.shape[0] - 1, nogil=True, schedule="dynamic", num_threads=threads):
        for i in range(tasks[t], tasks[t + 1]):
            line_row(
                whole_row(&starts[0], &picks[0], i), own.shape[1], &errors[0], given,
                &own[i, 0], &other[0, 0], &own_move[i, 0], &other_move[0, 0], &out[i, 0])


include "columns.pxi"
