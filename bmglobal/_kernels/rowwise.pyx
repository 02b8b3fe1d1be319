"""Arithmetic on dense blocks that treats each row by itself, for the sweeps under priors.

Under a diagonal prior, a half-sweep is preconditioned as if entry (i, k) of a factor had the
curvature ``curvatures[i] * scales[k]`` from the data, and ``lam / roots[i]²`` from the prior.

Blocks have adjacent columns and any row stride, and none is empty. Nothing is checked here. The
caller, _linalg/rowwise.py, is responsible for the shapes.
"""

from cython.parallel cimport prange

ctypedef fused real:
    float
    double

ctypedef fused stored:
    float
    double

ctypedef Py_ssize_t size

cdef extern from "rows.h" nogil:
    float bm_dot_f32(size, const float*, const float*)
    double bm_dot_f64(size, const double*, const double*)


cdef inline void add_row(
    size width, stored keep, stored scale, const real* row, stored* out
) noexcept nogil:
    cdef size k
    if keep == 0:  # ``out`` may be uninitialised.
        for k in range(width):
            out[k] = scale * <stored>row[k]
    else:
        for k in range(width):
            out[k] = keep * out[k] + scale * <stored>row[k]


def add_scaled(
    int threads, stored[:, :] out, double keep, const double[:] scales, const real[:, :] block
):
    """Set out[i] = keep out[i] + scales[i] block[i]."""
    cdef size i
    for i in prange(out.shape[0], nogil=True, schedule="static", num_threads=threads):
        add_row(out.shape[1], <stored>keep, <stored>scales[i], &block[i, 0], &out[i, 0])


def dots(int threads, const real[:, :] left, const real[:, :] right, real[::1] out):
    """Set out[i] = left[i] · right[i]."""
    cdef size i
    for i in prange(out.shape[0], nogil=True, schedule="static", num_threads=threads):
        if real is float:
            out[i] = bm_dot_f32(left.shape[1], &left[i, 0], &right[i, 0])
        else:
            out[i] = bm_dot_f64(left.shape[1], &left[i, 0], &right[i, 0])


cdef inline void divide_row(
    size width, real curvature, const real* scales, real lam, real* row
) noexcept nogil:
    cdef size k
    for k in range(width):
        row[k] = row[k] / (curvature * scales[k] + lam)


def divide(
    int threads, real[:, :] block, const double[:] curvatures, const real[::1] scales, double lam
):
    """Divide block[i, k] by curvatures[i] scales[k] + lam."""
    cdef size i
    for i in prange(block.shape[0], nogil=True, schedule="static", num_threads=threads):
        divide_row(block.shape[1], <real>curvatures[i], &scales[0], <real>lam, &block[i, 0])


cdef inline void eliminate_row(
    size width, real root, real curvature, const real* scales, real lam, real* image, real* latent
) noexcept nogil:
    cdef size k
    cdef real of_data, step
    for k in range(width):
        of_data = curvature * scales[k] * root
        step = (root * image[k] + latent[k]) / (of_data * root + lam)
        latent[k] = step
        image[k] = image[k] - of_data * step


def eliminate(
    int threads, const double[:] roots, const double[:] curvatures, const real[::1] scales,
    double lam, real[:, :] image, real[:, :] latent
):
    """Solve for each row's own unknowns: see `DiagonalRows.eliminate`."""
    cdef size i
    for i in prange(image.shape[0], nogil=True, schedule="static", num_threads=threads):
        eliminate_row(
            image.shape[1], <real>roots[i], <real>curvatures[i], &scales[0], <real>lam,
            &image[i, 0], &latent[i, 0])


cdef inline void substitute_row(
    size width, real root, real curvature, const real* scales, real lam, real* move, real* latent
) noexcept nogil:
    cdef size k
    cdef real of_data, step
    for k in range(width):
        of_data = curvature * scales[k] * root
        step = latent[k] - of_data * move[k] / (of_data * root + lam)
        latent[k] = step
        move[k] = move[k] + root * step


def substitute(
    int threads, const double[:] roots, const double[:] curvatures, const real[::1] scales,
    double lam, real[:, :] move, real[:, :] latent
):
    """Let each row's own unknowns follow the features' move: see `DiagonalRows.substitute`."""
    cdef size i
    for i in prange(move.shape[0], nogil=True, schedule="static", num_threads=threads):
        substitute_row(
            move.shape[1], <real>roots[i], <real>curvatures[i], &scales[0], <real>lam,
            &move[i, 0], &latent[i, 0])
