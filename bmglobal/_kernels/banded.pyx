"""Solve many systems of one length that have two bands beside the diagonal, from their L D Lᵀ.

The factors of a system are three rows: the inverse of D, and the two bands of L, which end in
zeros. Each step of a solve waits for the one before, so several systems take their steps together.
That is several times as quick as LAPACK. Nothing is checked here, so the caller is responsible for
shapes.
"""

ctypedef Py_ssize_t size

ctypedef fused real:
    float
    double

cdef enum:
    TOGETHER = 4


cdef inline void solve_some(
    size count, size n, const real* factors, const real* right, real* x
) noexcept nogil:
    cdef size k, t
    cdef real value
    cdef const real* own
    cdef real[TOGETHER] near, far
    for k in range(count):
        near[k] = far[k] = 0
    for t in range(n):
        for k in range(count):
            own, value = factors + 3 * k * n + t, right[k * n + t] - near[k]
            near[k], far[k] = far[k] + own[n] * value, own[2 * n] * value
            x[k * n + t] = value * own[0]
    for k in range(count):
        near[k] = far[k] = 0
    for t in range(n - 1, -1, -1):
        for k in range(count):
            own = factors + 3 * k * n + t
            value = x[k * n + t] - own[2 * n] * far[k] - own[n] * near[k]
            x[k * n + t], near[k], far[k] = value, value, near[k]


def solve(const real[:, :, ::1] factors, const real[:, :, ::1] right, real[:, :, ::1] out):
    """Solve system i for each right[j, i]."""
    cdef size i, j, group, count = out.shape[1], n = out.shape[2]
    cdef size whole = count - count % TOGETHER
    with nogil:
        for j in range(out.shape[0]):
            for group in range(whole // TOGETHER):
                i = group * TOGETHER
                solve_some(TOGETHER, n, &factors[i, 0, 0], &right[j, i, 0], &out[j, i, 0])
            for i in range(whole, count):
                solve_some(1, n, &factors[i, 0, 0], &right[j, i, 0], &out[j, i, 0])
