"""Dense linear algebra on a stack of small problems, of which each thread takes some.

Nothing is checked here. The callers, in _linalg, are responsible for the shapes.
"""

from cython.parallel cimport prange

ctypedef Py_ssize_t size

cdef extern from "rows.h" nogil:
    double bm_dot_f64(size, const double*, const double*)


cdef inline void invert(size n, double* matrix) noexcept nogil:
    """Invert a positive definite matrix in place, by Gauss-Jordan elimination."""
    cdef size i, j, k
    cdef double pivot, multiple
    for k in range(n):
        pivot, matrix[k * n + k] = 1 / matrix[k * n + k], 1
        for j in range(n):
            matrix[k * n + j] *= pivot
        for i in range(n):
            if i != k:
                multiple, matrix[i * n + k] = matrix[i * n + k], 0
                for j in range(n):
                    matrix[i * n + j] -= multiple * matrix[k * n + j]


cdef inline void condition_row(
    size n, const unsigned char* is_hole, const double* precision, const double* slopes,
    double* row, double* spread, double* block, int* holes
) noexcept nogil:
    cdef size i, j, count = 0
    for j in range(n):
        holes[count] = j
        count += is_hole[j]
    for i in range(count):
        for j in range(count):
            block[i * count + j] = precision[holes[i] * n + holes[j]]
    invert(count, block)
    for i in range(count):
        for j in range(count):
            row[holes[i]] -= block[i * count + j] * slopes[holes[j]]
            spread[holes[i] * n + holes[j]] += block[i * count + j]


def condition(
    int threads, const unsigned char[:, :, ::1] is_hole, const double[:, :, ::1] precisions,
    const double[:, :, ::1] slopes, double[:, :, ::1] tables, double[:, :, ::1] spreads,
    double[:, ::1] blocks, int[:, ::1] holes
):
    """Move each row's holes to their conditional mean, and add up their conditional covariances.

    ``slopes`` is each table times its precision matrix. The last two arrays are for scratch.
    """
    cdef size k, i
    for k in prange(tables.shape[0], nogil=True, schedule="static", num_threads=threads):
        for i in range(tables.shape[1]):
            condition_row(
                tables.shape[2], &is_hole[k, i, 0], &precisions[k, 0, 0], &slopes[k, i, 0],
                &tables[k, i, 0], &spreads[k, 0, 0], &blocks[k, 0], &holes[k, 0])


cdef void mix_one(
    size n, size memory, size slot, size used, double ridge, const double* plain,
    const double* residual, const double* last_plain, const double* last_residual,
    double* step_changes, double* residual_changes, double* gram, double* scratch, double* out
) noexcept nogil:
    cdef size i, j, t
    cdef double weight
    cdef double* newest = residual_changes + slot * n
    cdef double* right = scratch + used * used
    for t in range(n):
        step_changes[slot * n + t] = plain[t] - last_plain[t]
        newest[t], out[t] = residual[t] - last_residual[t], plain[t]
    for i in range(used):
        gram[slot * memory + i] = bm_dot_f64(n, residual_changes + i * n, newest)
        gram[i * memory + slot] = gram[slot * memory + i]
        right[i] = bm_dot_f64(n, residual_changes + i * n, residual)
    weight = gram[slot * (memory + 1)] + bm_dot_f64(n, residual, residual)
    gram[slot * (memory + 1)] += ridge * weight + 1e-300
    for i in range(used):
        for j in range(used):
            scratch[i * used + j] = gram[i * memory + j]
    invert(used, scratch)
    for i in range(used):
        weight = bm_dot_f64(used, scratch + i * used, right)
        for t in range(n):
            out[t] -= weight * step_changes[i * n + t]


def mix(
    int threads, size slot, size used, double ridge, const double[:, ::1] plain,
    const double[:, ::1] residual, const double[:, ::1] last_plain,
    const double[:, ::1] last_residual, double[:, :, ::1] step_changes,
    double[:, :, ::1] residual_changes, double[:, :, ::1] gram, double[:, ::1] scratch,
    double[:, ::1] out
):
    """Record a step of Anderson's method in a slot, and combine the first ``used`` slots."""
    cdef size k
    for k in prange(out.shape[0], nogil=True, schedule="static", num_threads=threads):
        mix_one(
            out.shape[1], gram.shape[1], slot, used, ridge, &plain[k, 0], &residual[k, 0],
            &last_plain[k, 0], &last_residual[k, 0], &step_changes[k, 0, 0],
            &residual_changes[k, 0, 0], &gram[k, 0, 0], &scratch[k, 0], &out[k, 0])
