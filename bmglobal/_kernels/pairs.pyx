"""Loops over the pairs of a graph, one point at a time.

Point i has the neighbours ``picks[starts[i]:starts[i + 1]]``, padded to a multiple of four with
itself. Task t is the points ``tasks[t]:tasks[t + 1]``. Sums are made for each task and added in
order, so the bits do not depend on the threads. Blocks are row-major, and their width is a positive
multiple of 8. Nothing is checked: _linalg/graph.py and _linalg/steihaug.py are the callers.
"""

from cython.parallel cimport prange
from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t

ctypedef fused real:
    float
    double

ctypedef Py_ssize_t size
ctypedef const int64_t* offsets
ctypedef const int32_t* indices
ctypedef const float* floats
ctypedef const double* doubles

cdef extern from "pairs.h" nogil:
    void bm_inner_f64(size, indices, indices, size, doubles, doubles, double*, double*)
    void bm_laplacian_f64(
        size, size, offsets, indices, doubles, size, doubles, double, double, double, double*)
    void bm_squares_f32(size, size, offsets, indices, floats, size, floats, float*)
    void bm_squares_f64(size, size, offsets, indices, doubles, size, doubles, double*)
    double bm_hessian_f32(
        size, size, offsets, indices, floats, floats, size, floats, floats, float, float*)
    double bm_hessian_f64(
        size, size, offsets, indices, doubles, doubles, size, doubles, doubles, double, double*)
    void bm_advance_f32(
        size, size, size, float, floats, floats, floats, floats, float*, float*, float*)
    void bm_advance_f64(
        size, size, size, double, doubles, doubles, doubles, doubles, double*, double*, double*)
    void bm_turn_f32(size, size, size, float, floats, floats, floats, float*)
    void bm_turn_f64(size, size, size, double, doubles, doubles, doubles, double*)

cdef enum:
    RUN = 1024  # pairs that a thread takes at once


def inner(
    int threads, const int32_t[::1] ones, const int32_t[::1] others,
    const double[:, ::1] W, const double[:, ::1] H, double[:, ::1] out
):
    """out[0, e] = (W[i] - W[j]) · (H[i] - H[j]), for i = ones[e] and j = others[e].

    If ``out`` has a second row, that gets the same for H with itself.
    """
    cdef size e, count = out.shape[1]
    for e in prange(0, count, RUN, nogil=True, schedule="static", num_threads=threads):
        bm_inner_f64(
            min(<size>RUN, count - e), &ones[e], &others[e], W.shape[1], &W[0, 0], &H[0, 0],
            &out[0, e], &out[1, e] if out.shape[0] > 1 else NULL)


def laplacian(
    const int64_t[::1] tasks, int threads, const int64_t[::1] starts, const int32_t[::1] picks,
    const double[::1] weights, const double[:, ::1] block, double scale, double shift, double keep,
    double[:, ::1] out
):
    """out = (scale L + shift I) block + keep out, for the Laplacian L with these weights."""
    cdef size t
    for t in prange(tasks.shape[0] - 1, nogil=True, schedule="static", num_threads=threads):
        bm_laplacian_f64(
            tasks[t], tasks[t + 1], &starts[0], &picks[0], &weights[0], block.shape[1],
            &block[0, 0], scale, shift, keep, &out[0, 0])


def squares(
    const int64_t[::1] tasks, int threads, const int64_t[::1] starts, const int32_t[::1] picks,
    const real[::1] weights, const real[:, ::1] W, real[:, ::1] out
):
    """out[i] = Σ weights[e] (W[i] - W[j])², column by column."""
    cdef size t
    for t in prange(tasks.shape[0] - 1, nogil=True, schedule="static", num_threads=threads):
        if real is float:
            bm_squares_f32(
                tasks[t], tasks[t + 1], &starts[0], &picks[0], &weights[0], W.shape[1], &W[0, 0],
                &out[0, 0])
        else:
            bm_squares_f64(
                tasks[t], tasks[t + 1], &starts[0], &picks[0], &weights[0], W.shape[1], &W[0, 0],
                &out[0, 0])


# A Hessian's terms. The arrays are float or double, as the blocks that it multiplies are.
cdef struct Terms:
    offsets starts
    indices picks
    const void* slopes
    const void* curvatures
    const void* W
    double shift


cdef double multiply(
    const int64_t[::1] tasks, int threads, Terms H, size width, const real* block, real* out,
    real[:, ::1] sums
) noexcept nogil:
    """out = H block. Returns block · out."""
    cdef size t
    for t in prange(tasks.shape[0] - 1, schedule="static", num_threads=threads):
        if real is float:
            sums[t, 0] = bm_hessian_f32(
                tasks[t], tasks[t + 1], H.starts, H.picks, <floats>H.slopes, <floats>H.curvatures,
                width, <floats>H.W, block, <float>H.shift, out)
        else:
            sums[t, 0] = bm_hessian_f64(
                tasks[t], tasks[t + 1], H.starts, H.picks, <doubles>H.slopes,
                <doubles>H.curvatures, width, <doubles>H.W, block, H.shift, out)
    return total(sums, 0)


cdef inline double total(real[:, ::1] sums, size column) noexcept nogil:
    cdef double result = 0
    cdef size t
    for t in range(sums.shape[0]):
        result += sums[t, column]
    return result


cdef Terms terms_of(tuple terms, real* precision) except *:
    """The tuple (starts, picks, slopes, curvatures, W, shift), which must outlive the result."""
    cdef const int64_t[::1] starts = terms[0]
    cdef const int32_t[::1] picks = terms[1]
    cdef const real[::1] slopes = terms[2], curvatures = terms[3]
    cdef const real[:, ::1] W = terms[4]
    return Terms(&starts[0], &picks[0], &slopes[0], &curvatures[0], &W[0, 0], terms[5])


def hessian(
    const int64_t[::1] tasks, int threads, tuple terms, const real[:, ::1] block,
    real[:, ::1] out, real[:, ::1] sums
):
    """out = H block, as pairs_template.h defines it. ``sums`` has a row for each task."""
    cdef Terms H = terms_of(terms, &out[0, 0])
    with nogil:
        multiply(tasks, threads, H, block.shape[1], &block[0, 0], &out[0, 0], sums)


include "steihaug.pxi"
