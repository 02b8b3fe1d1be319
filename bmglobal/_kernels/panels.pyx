"""Products of tall dense blocks, threaded over panels of rows.

Each panel is one call of single-threaded BLAS. The caller cuts the panels by shape alone, so the
bits do not depend on the threads, as they would in a threaded BLAS. Blocks are row-major, with any
row stride, which BLAS sees as their transposes. Nothing is checked: _linalg/tall.py is the caller.
"""

from cython.parallel cimport prange
from libc.stdint cimport int64_t
from scipy.linalg.cython_blas cimport dgemm


cdef void multiply(
    char* second_way, int m, int n, int k, const double* first, Py_ssize_t first_stride,
    const double* second, Py_ssize_t second_stride, double keep, double* out, Py_ssize_t stride
) noexcept nogil:
    cdef double one = 1
    cdef int lda = first_stride // sizeof(double), ldb = second_stride // sizeof(double)
    cdef int ldc = stride // sizeof(double)
    dgemm(
        "N", second_way, &m, &n, &k, &one, <double*>first, &lda, <double*>second, &ldb,
        &keep, out, &ldc)


def product(
    const int64_t[::1] cuts, int threads, const double[:, :] tall, const double[:, :] small,
    double keep, double[:, :] out
):
    """out = tall small + keep out."""
    cdef Py_ssize_t p
    for p in prange(cuts.shape[0] - 1, nogil=True, schedule="dynamic", num_threads=threads):
        multiply(
            "N", out.shape[1], cuts[p + 1] - cuts[p], tall.shape[1], &small[0, 0],
            small.strides[0], &tall[cuts[p], 0], tall.strides[0], keep, &out[cuts[p], 0],
            out.strides[0])


def inner(
    const int64_t[::1] cuts, int threads, const double[:, :] left, const double[:, :] right,
    double[:, :, ::1] out
):
    """out[p] = leftᵀ right, over the rows of panel p."""
    cdef Py_ssize_t p
    for p in prange(cuts.shape[0] - 1, nogil=True, schedule="dynamic", num_threads=threads):
        multiply(
            "T", right.shape[1], left.shape[1], cuts[p + 1] - cuts[p], &right[cuts[p], 0],
            right.strides[0], &left[cuts[p], 0], left.strides[0], 0, &out[p, 0, 0],
            right.shape[1] * sizeof(double))
