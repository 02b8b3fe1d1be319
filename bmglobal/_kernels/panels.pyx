"""Multiply and copy tall, skinny dense blocks, threaded over their rows.

A panel is a range of consecutive rows. A sum over rows is taken for each panel separately, and the
caller chooses the panels from the shape alone. So results have the same bits on any number of
threads, which a threaded BLAS does not promise.

Blocks have adjacent columns and any row stride, and none is empty. Nothing is checked here. The
caller, _linalg/tall.py, is responsible for the shapes.
"""

from cython.parallel cimport prange

ctypedef fused real:
    float
    double

ctypedef fused stored:
    float
    double

ctypedef Py_ssize_t size

cdef extern from "panels.h" nogil:
    void bm_product_f32(
        size, size, size, const float*, size, size, const float*, size, float, float*, size)
    void bm_product_f64(
        size, size, size, const double*, size, size, const double*, size, double, double*, size)

cdef enum:
    RUN = 96  # This many rows are taken at once. They stay in the cache, and make whole tiles.


cdef inline size stride(const real[:, :] block) noexcept nogil:
    return block.strides[0] // <size>sizeof(real)


cdef inline void multiply(
    size height, size depth, size width, const real* A, size row_stride, size col_stride,
    const real* B, size b_stride, real beta, real* C, size c_stride
) noexcept nogil:
    if real is float:
        bm_product_f32(
            height, depth, width, A, row_stride, col_stride, B, b_stride, beta, C, c_stride)
    else:
        bm_product_f64(
            height, depth, width, A, row_stride, col_stride, B, b_stride, beta, C, c_stride)


def product(
    int threads, const real[:, :] tall, const real[:, :] small, double beta, real[:, :] out
):
    """Set out = tall small + beta out."""
    cdef size i, height = out.shape[0]
    cdef size row_stride = stride(tall), b = stride(small), c = stride(out)
    for i in prange(0, height, RUN, nogil=True, schedule="guided", num_threads=threads):
        multiply(
            min(<size>RUN, height - i), tall.shape[1], out.shape[1], &tall[i, 0], row_stride, 1,
            &small[0, 0], b, <real>beta, &out[i, 0], c)


def inner(int threads, const real[:, :] left, const real[:, :] right, real[:, :, ::1] out):
    """Cut the rows into ``len(out)`` equal panels, and set out[p] = leftᵀ right over panel p."""
    cdef size p, run, i, first, last, count = out.shape[0]
    cdef size a = stride(left), b = stride(right)
    for p in prange(count, nogil=True, schedule="dynamic", num_threads=threads):
        first = p * left.shape[0] // count
        last = (p + 1) * left.shape[0] // count
        for run in range((last - first + RUN - 1) // RUN):
            i = first + run * RUN
            multiply(
                left.shape[1], min(<size>RUN, last - i), right.shape[1], &left[i, 0], 1, a,
                &right[i, 0], b, <real>(run > 0), &out[p, 0, 0], right.shape[1])


cdef inline void copy_row(
    size columns, size width, const real* source, const double* scales, stored* out
) noexcept nogil:
    cdef size j
    if scales == NULL:
        for j in range(columns):
            out[j] = <stored>source[j]
    else:
        for j in range(columns):
            out[j] = <stored>(scales[j] * source[j])
    for j in range(columns, width):
        out[j] = 0


def copy(int threads, const real[:, :] source, const double[::1] scales, stored[:, :] out):
    """Copy ``source``, with its columns times any ``scales``. Further columns of ``out`` get 0."""
    cdef size i
    cdef const double* scales_ptr = NULL
    if scales is not None:
        scales_ptr = &scales[0]
    for i in prange(out.shape[0], nogil=True, schedule="static", num_threads=threads):
        copy_row(source.shape[1], out.shape[1], &source[i, 0], scales_ptr, &out[i, 0])
