"""Solve many tridiagonal systems of one length, from their factors L D Lᵀ.

Each step of a solve waits for the one before, so several systems take their steps together. That
is several times as quick as LAPACK's pttrs. Nothing is checked here, so the caller is responsible
for the shapes.
"""

ctypedef Py_ssize_t size

ctypedef fused real:
    float
    double

cdef enum:
    TOGETHER = 4


cdef inline void solve_some(
    size count, size n, const real* inverses, const real* below, const real* right, real* x
) noexcept nogil:
    cdef size k, t
    cdef real[TOGETHER] last
    for k in range(count):
        last[k] = right[k * n]
        x[k * n] = last[k]
    for t in range(1, n):
        for k in range(count):
            last[k] = right[k * n + t] - below[k * n + t - 1] * last[k]
            x[k * n + t] = last[k]
    for t in range(n - 1, -1, -1):
        for k in range(count):
            last[k] = x[k * n + t] * inverses[k * n + t] - below[k * n + t] * last[k]
            x[k * n + t] = last[k]


def solve(
    const real[:, ::1] inverses, const real[:, ::1] below, const real[:, :, ::1] right,
    real[:, :, ::1] out
):
    """Solve system i for each right[j, i], given 1 / D and the band of L, which ends in 0."""
    cdef size i, j, group, count = out.shape[1], n = out.shape[2]
    cdef size whole = count - count % TOGETHER
    with nogil:
        for j in range(out.shape[0]):
            for group in range(whole // TOGETHER):
                i = group * TOGETHER
                solve_some(
                    TOGETHER, n, &inverses[i, 0], &below[i, 0], &right[j, i, 0], &out[j, i, 0])
            for i in range(whole, count):
                solve_some(1, n, &inverses[i, 0], &below[i, 0], &right[j, i, 0], &out[j, i, 0])
