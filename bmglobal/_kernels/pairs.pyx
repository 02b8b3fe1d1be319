"""Loop over the edges of a graph, for problems on the distances between pairs of points.

Row i of a block W is the position of point i. That point has the neighbours
``indices[starts[i]:starts[i + 1]]``, a list that is padded to a multiple of four with i itself.

Task t is the points ``tasks[t]:tasks[t + 1]``. Each task has its own partial sums, which are added
in order, so results have the same bits on any number of threads.

The loops in this file only evaluate formulas. steihaug.pxi adds a whole solver, truncated CG, which
decides for itself when to stop.

Blocks are row-major, and their width is a positive multiple of 8. Nothing is checked here. The
callers, _linalg/graph.py and _linalg/steihaug.py, are responsible for the shapes.
"""

from cython.parallel cimport prange
from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t

ctypedef fused real:
    float
    double

ctypedef Py_ssize_t size
ctypedef const int64_t* offsets
ctypedef const int32_t* ints
ctypedef const float* floats
ctypedef const double* doubles

cdef extern from "pairs.h" nogil:
    void bm_inner_f64(size, ints, ints, size, doubles, doubles, double*, double*)
    void bm_laplacian_f64(
        size, size, offsets, ints, doubles, size, doubles, double, double, double, double*)
    void bm_moments_f32(size, size, offsets, ints, floats, size, floats, float*, float*)
    void bm_moments_f64(size, size, offsets, ints, doubles, size, doubles, double*, double*)
    double bm_hessian_f32(
        size, size, offsets, ints, floats, floats, size, floats, floats, float, float*)
    double bm_hessian_f64(
        size, size, offsets, ints, doubles, doubles, size, doubles, doubles, double, double*)
    void bm_advance_f32(
        size, size, size, float, floats, floats, floats, floats, floats, float*, float*, float*,
        float*)
    void bm_advance_f64(
        size, size, size, double, doubles, doubles, doubles, doubles, doubles, double*, double*,
        double*, double*)
    void bm_new_direction_f32(size, size, size, float, floats, floats, float*)
    void bm_new_direction_f64(size, size, size, double, doubles, doubles, double*)

cdef enum:
    RUN = 1024  # A thread takes this many pairs at once.


def inner(
    int threads, const int32_t[::1] heads, const int32_t[::1] tails,
    const double[:, ::1] W, const double[:, ::1] H, double[:, ::1] out
):
    """Set out[0, e] = (W[i] - W[j]) · (H[i] - H[j]), for i = heads[e] and j = tails[e].

    If ``out`` has a second row, that row gets ‖H[i] - H[j]‖².
    """
    cdef size e, count = out.shape[1]
    for e in prange(0, count, RUN, nogil=True, schedule="static", num_threads=threads):
        bm_inner_f64(
            min(<size>RUN, count - e), &heads[e], &tails[e], W.shape[1], &W[0, 0], &H[0, 0],
            &out[0, e], &out[1, e] if out.shape[0] > 1 else NULL)


def laplacian(
    const int64_t[::1] tasks, int threads, const int64_t[::1] starts, const int32_t[::1] indices,
    const double[::1] weights, const double[:, ::1] block, double scale, double shift, double beta,
    double[:, ::1] out
):
    """Set out = (scale L + shift I) block + beta out, for the Laplacian L with these weights."""
    cdef size t
    for t in prange(tasks.shape[0] - 1, nogil=True, schedule="static", num_threads=threads):
        bm_laplacian_f64(
            tasks[t], tasks[t + 1], &starts[0], &indices[0], &weights[0], block.shape[1],
            &block[0, 0], scale, shift, beta, &out[0, 0])


def moments(
    const int64_t[::1] tasks, int threads, const int64_t[::1] starts, const int32_t[::1] indices,
    const real[::1] weights, const real[:, ::1] W, real[:, ::1] squares, real[:, ::1] means
):
    """Set squares[i] = Σ w u² and means[i] = Σ w u / √Σ w, for u = W[i] - W[j], in each column."""
    cdef size t
    for t in prange(tasks.shape[0] - 1, nogil=True, schedule="static", num_threads=threads):
        if real is float:
            bm_moments_f32(
                tasks[t], tasks[t + 1], &starts[0], &indices[0], &weights[0], W.shape[1], &W[0, 0],
                &squares[0, 0], &means[0, 0])
        else:
            bm_moments_f64(
                tasks[t], tasks[t + 1], &starts[0], &indices[0], &weights[0], W.shape[1], &W[0, 0],
                &squares[0, 0], &means[0, 0])


# A Hessian's terms. The arrays are float or double, as the blocks that it multiplies are.
cdef struct Terms:
    offsets starts
    ints indices
    const void* slopes
    const void* curvatures
    const void* W
    double shift


cdef double multiply(
    const int64_t[::1] tasks, int threads, Terms H, size width, const real* block, real* out,
    real[:, ::1] sums
) noexcept nogil:
    """Set out = H block, and return block · out."""
    cdef size t
    for t in prange(tasks.shape[0] - 1, schedule="static", num_threads=threads):
        if real is float:
            sums[t, 0] = bm_hessian_f32(
                tasks[t], tasks[t + 1], H.starts, H.indices, <floats>H.slopes, <floats>H.curvatures,
                width, <floats>H.W, block, <float>H.shift, out)
        else:
            sums[t, 0] = bm_hessian_f64(
                tasks[t], tasks[t + 1], H.starts, H.indices, <doubles>H.slopes,
                <doubles>H.curvatures, width, <doubles>H.W, block, H.shift, out)
    return total(sums, 0)


cdef inline double total(real[:, ::1] sums, size column) noexcept nogil:
    cdef double result = 0
    cdef size t
    for t in range(sums.shape[0]):
        result += sums[t, column]
    return result


cdef Terms terms_of(tuple terms, real* precision) except *:
    """Unpack (starts, indices, slopes, curvatures, W, shift), which must outlive the result.

    ``precision`` is never read. Its type selects float or double.
    """
    cdef const int64_t[::1] starts = terms[0]
    cdef const int32_t[::1] indices = terms[1]
    cdef const real[::1] slopes = terms[2], curvatures = terms[3]
    cdef const real[:, ::1] W = terms[4]
    return Terms(&starts[0], &indices[0], &slopes[0], &curvatures[0], &W[0, 0], terms[5])


def hessian(
    const int64_t[::1] tasks, int threads, tuple terms, const real[:, ::1] block,
    real[:, ::1] out, real[:, ::1] sums
):
    """Set out = H block, as pairs_template.h defines it. ``sums`` has a row for each task."""
    cdef Terms H = terms_of(terms, &out[0, 0])
    with nogil:
        multiply(tasks, threads, H, block.shape[1], &block[0, 0], &out[0, 0], sums)


include "steihaug.pxi"
