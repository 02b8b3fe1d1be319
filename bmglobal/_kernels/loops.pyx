"""Loops over the observed entries.

Task t is the rows ``tasks[t]:tasks[t + 1]``. ``picks`` holds each entry's column. The columns are
cut into tiles, which a task takes in turn, so that the rows of a dense block that it picks stay in
the cache. In tile c, row i has the entries ``cuts[c, i]:cuts[c + 1, i]``. A row's result depends
on that row and the tiles alone, so the bits are the same however the rows fall to the threads.
Dense blocks are row-major, with a width as rows.h asks. Nothing is checked here:
_linalg/entries.py is the only caller, and owns those invariants.
"""

from cython.parallel cimport prange, threadid
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

ctypedef fused real:
    float
    double

ctypedef fused stored:
    float
    double

ctypedef Py_ssize_t size
ctypedef const int32_t* indices
ctypedef const float* floats
ctypedef const double* doubles

cdef extern from "rows.h" nogil:
    int BM_VECTOR_BYTES
    void BM_PREFETCH(const void*)

    ctypedef struct bm_pattern:
        indices picks
        indices cuts
        size tiles
        size leap

    float bm_dot_f32(size, floats, floats)
    double bm_dot_f64(size, doubles, doubles)
    void bm_dots_f32(size, floats, floats, indices, size, float*)
    void bm_dots_f64(size, doubles, doubles, indices, size, double*)
    void bm_combine_f32(size, float, floats, floats, indices, size, float*, float*)
    void bm_combine_f64(size, double, doubles, doubles, indices, size, double*, double*)
    void bm_sweep_f32(
        size, bm_pattern, size, float*, floats, double*, float*, floats, float, float, int, float*)
    void bm_sweep_f64(
        size, bm_pattern, size, double*, doubles, double*, double*, doubles, double, double, int,
        double*)

cdef enum:
    BATCH = 128  # entries whose products are held on the stack at once: a multiple of 8
    AHEAD = 48  # entries by which a fetch from memory leads its use

VECTOR_BYTES = BM_VECTOR_BYTES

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


cdef inline Run in_tile(
    const int32_t[:, :] cuts, const int32_t* picks, size tile, size i
) noexcept nogil:
    return Run(picks + cuts[tile, i], cuts[tile, i], cuts[tile + 1, i] - cuts[tile, i])


cdef inline void dots(
    Run run, size width, const real* own, const real* block, real* out
) noexcept nogil:
    if real is float:
        bm_dots_f32(width, own, block, run.picks, run.count, out)
    else:
        bm_dots_f64(width, own, block, run.picks, run.count, out)


cdef inline void combine(
    Run run, size width, const real* weights, const real* block, real* out, real* squares
) noexcept nogil:
    if real is float:
        bm_combine_f32(width, 1, weights, block, run.picks, run.count, out, squares)
    else:
        bm_combine_f64(width, 1, weights, block, run.picks, run.count, out, squares)


cdef double residual_run(
    Run row, size width, const real* own, const real* other, const double* values, stored* out
) noexcept nogil:
    cdef real errors[BATCH]
    cdef double total = 0
    cdef size batch, e
    cdef Run run
    for batch in range(batches(row)):
        run = batch_of(row, batch)
        dots(run, width, own, other, &errors[0])
        if values != NULL:
            for e in range(run.count):
                errors[e] -= <real>values[run.first + e]
        for e in range(run.count):
            out[run.first + e] = <stored>errors[e]
        total += dot(run.count, &errors[0], &errors[0])
    return total


def residual(
    const int64_t[::1] tasks, int threads, const int32_t[:, :] cuts, const int32_t[::1] picks,
    const double[::1] values, const real[:, ::1] own, const real[:, ::1] other,
    stored[::1] out, double[::1] squares
):
    """out = own otherᵀ - values (None for 0) on the entries; squares += each row's sum of out²."""
    cdef size t, tile, i
    cdef doubles targets = NULL
    if values is not None:
        targets = &values[0]
    for t in prange(tasks.shape[0] - 1, nogil=True, schedule="dynamic", num_threads=threads):
        for tile in range(cuts.shape[0] - 1):
            for i in range(tasks[t], tasks[t + 1]):
                squares[i] += residual_run(
                    in_tile(cuts, &picks[0], tile, i), own.shape[1], &own[i, 0], &other[0, 0],
                    targets, &out[0])


cdef inline void pick(
    size first, size last, size end, const int32_t* twins, const real* source, real* out
) noexcept nogil:
    cdef size e
    for e in range(first, last):
        BM_PREFETCH(source + twins[min(e + AHEAD, end - 1)])
        out[e] = source[twins[e]]


def reorder(
    const int64_t[::1] tasks, int threads, const int32_t[:, :] cuts, const int32_t[::1] twins,
    const real[::1] source, real[::1] out
):
    """out = source[twins]. Neighbouring tasks read the same cache lines, so a thread takes many."""
    cdef size t, tile, i, end = twins.shape[0]
    for t in prange(tasks.shape[0] - 1, nogil=True, schedule="static", num_threads=threads):
        if cuts.shape[0] == 2:
            pick(cuts[0, tasks[t]], cuts[1, tasks[t + 1] - 1], end, &twins[0], &source[0], &out[0])
            continue
        for tile in range(cuts.shape[0] - 1):
            for i in range(tasks[t], tasks[t + 1]):
                pick(cuts[tile, i], cuts[tile + 1, i], end, &twins[0], &source[0], &out[0])


def multiply(
    const int64_t[::1] tasks, int threads, const int32_t[:, :] cuts, const int32_t[::1] picks,
    const real[::1] values, const real[:, ::1] block, real[:, ::1] out, real[:, ::1] squares
):
    """out = R block; unless it is None, squares = Ω (block ∘ block), for the 0/1 pattern Ω."""
    cdef size t, tile, i, width = block.shape[1]
    cdef bint squared = squares is not None
    for t in prange(tasks.shape[0] - 1, nogil=True, schedule="dynamic", num_threads=threads):
        memset(&out[tasks[t], 0], 0, (tasks[t + 1] - tasks[t]) * width * sizeof(real))
        if squared:
            memset(&squares[tasks[t], 0], 0, (tasks[t + 1] - tasks[t]) * width * sizeof(real))
        for tile in range(cuts.shape[0] - 1):
            for i in range(tasks[t], tasks[t + 1]):
                combine(
                    in_tile(cuts, &picks[0], tile, i), width, &values[0] + cuts[tile, i],
                    &block[0, 0], &out[i, 0], &squares[i, 0] if squared else NULL)


cdef inline bm_pattern from_row(
    const int32_t[:, :] cuts, const int32_t* picks, size i
) noexcept nogil:
    return bm_pattern(picks, &cuts[0, i], cuts.shape[0] - 1, &cuts[1, 0] - &cuts[0, 0])


def sweep(
    const int64_t[::1] tasks, int threads, const int32_t[:, :] cuts, const int32_t[::1] picks,
    real[::1] errors, const real[::1] weights, double[:, ::1] exact, real[:, ::1] own,
    const real[:, ::1] other, double lam, double relaxation, int steps, real[:, ::1] scratch
):
    """Take Jacobi-preconditioned CG steps on each row's ridge problem, in place.

    ``errors`` is the residual, and moves by ``weights`` (None for ones) times a change in X.
    ``exact`` is the factor and ``own`` its rounded copy. With several tiles a task's rows go as one
    group, and else one by one. Each thread has a row of ``scratch``, as sweep_template.h asks.
    """
    cdef size t, g, i, rows, width = own.shape[1]
    cdef const real* given = NULL
    if weights is not None:
        given = &weights[0]
    for t in prange(tasks.shape[0] - 1, nogil=True, schedule="dynamic", num_threads=threads):
        rows = tasks[t + 1] - tasks[t] if cuts.shape[0] > 2 else 1
        for g in range((tasks[t + 1] - tasks[t]) // rows):
            i = tasks[t] + g
            if real is float:
                bm_sweep_f32(
                    width, from_row(cuts, &picks[0], i), rows, &errors[0], given, &exact[i, 0],
                    &own[i, 0], &other[0, 0], <float>lam, <float>relaxation, steps,
                    &scratch[threadid(), 0])
            else:
                bm_sweep_f64(
                    width, from_row(cuts, &picks[0], i), rows, &errors[0], given, &exact[i, 0],
                    &own[i, 0], &other[0, 0], lam, relaxation, steps, &scratch[threadid(), 0])


include "newton.pxi"
include "columns.pxi"
