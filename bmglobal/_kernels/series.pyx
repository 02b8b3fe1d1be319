"""The dense solver's step for independent series: see _completion/solver/dense/banded_step.py.

Each thread takes some problems of a stack. A banded matrix is three rows of ``n`` numbers: its
diagonal and the two bands below it, which end in zeros. Its factors L D Lᵀ are held alike, with the
inverse of D in the first row. Nothing is checked here, so the caller is responsible for the shapes.
"""

from cython.parallel cimport prange
from libc.math cimport sqrt

ctypedef Py_ssize_t size


cdef inline void factor_one(
    size n, double multiple, const double* bands, const double* diagonal, double* out
) noexcept nogil:
    """Factor a multiple of the bands plus the diagonal."""
    cdef size t
    cdef double pivot, below, further, of_next = 0, of_second = 0, of_below = 0
    for t in range(n):
        # The last three hold what the earlier columns take from the next pivots and band.
        pivot = multiple * bands[t] + diagonal[t] - of_next
        below, further = multiple * bands[n + t] - of_below, multiple * bands[2 * n + t]
        out[t], out[n + t], out[2 * n + t] = 1 / pivot, below / pivot, further / pivot
        of_next = of_second + below * out[n + t]
        of_second, of_below = further * out[2 * n + t], further * out[n + t]


cdef inline void solve_one(size n, const double* factors, double* x) noexcept nogil:
    cdef size t
    cdef double value, near = 0, far = 0
    for t in range(n):
        value = x[t] - near
        near, far = far + factors[n + t] * value, factors[2 * n + t] * value
        x[t] = value * factors[t]
    near = far = 0
    for t in range(n - 1, -1, -1):
        x[t] = x[t] - factors[2 * n + t] * far - factors[n + t] * near
        near, far = x[t], near


def factor(
    int threads, const double[:, ::1] multiples, const double[:, :, ::1] bands,
    const double[:, :, ::1] diagonals, double[:, :, :, ::1] out, double[:, :, ::1] responses
):
    """Factor multiples[k, i] bands[k] + diagonals[k, i], and solve it for that diagonal."""
    cdef size k, i, t, n = diagonals.shape[2]
    for k in prange(out.shape[0], nogil=True, schedule="static", num_threads=threads):
        for i in range(out.shape[1]):
            factor_one(n, multiples[k, i], &bands[k, 0, 0], &diagonals[k, i, 0], &out[k, i, 0, 0])
            for t in range(n):
                responses[k, i, t] = diagonals[k, i, t]
            solve_one(n, &out[k, i, 0, 0], &responses[k, i, 0])


cdef struct Problem:
    size height, n
    double penalty, ridge
    const double* root  # L, the Cholesky factor of the times' precision
    const double* precisions  # c, for each series
    const double* weights
    const double* factors  # of each series' equations
    const double* responses  # Raising a series' offset by 1 lowers its x by this.
    const double* curvatures  # of each series' offset
    const double* totals  # of each time's weights
    const double* times_factors
    const double* near
    const double* targets
    double* x
    double* levels  # the mean plus each series' offset, and then the mean itself
    double* of_times
    double* scratch  # two rows


cdef inline void fit_series(Problem* p, size i) noexcept nogil:
    """Solve for one series' x, with no mean and no offset of its own."""
    cdef size t, k, n = p.n, at = i * p.n
    cdef double pull = p.penalty * sqrt(p.precisions[i])
    for t in range(n):
        p.x[at + t] = p.weights[at + t] * (p.targets[at + t] - p.of_times[t])
    for k in range(3):
        for t in range(k, n):
            p.x[at + t] += pull * p.root[k * n + t - k] * p.near[at + t - k]
    solve_one(n, p.factors + 3 * at, p.x + at)


cdef inline void fit_levels(Problem* p) noexcept nogil:
    """Find the best mean and series' offsets, for an x that was solved without them."""
    cdef size i, t, at
    cdef double pull, fraction, pulls = 0, curvatures = 0
    for i in range(p.height):
        pull, at = 0, i * p.n
        for t in range(p.n):
            pull += p.weights[at + t] * (p.targets[at + t] - p.of_times[t] - p.x[at + t])
        p.levels[i] = pull
        if p.curvatures[i] > 0:
            fraction = 1 / (p.curvatures[i] + p.ridge)
            pulls, curvatures = pulls + fraction * pull, curvatures + fraction * p.curvatures[i]
    cdef double mean = pulls / curvatures if curvatures > 0 else 0
    for i in range(p.height):
        pull, p.levels[i] = p.levels[i] - mean * p.curvatures[i], mean
        if p.curvatures[i] > 0:
            p.levels[i] += pull / (p.curvatures[i] + p.ridge)
    p.levels[p.height] = mean


cdef inline void step_times(Problem* p) noexcept nogil:
    """Take the step on the times' offsets, and let x follow it."""
    cdef size i, t, at, n = p.n
    cdef double* step = p.scratch
    cdef double* moved = p.scratch + n
    cdef double error
    for t in range(n):
        step[t] = -p.ridge * p.of_times[t]
    for i in range(p.height):
        at = i * n
        for t in range(n):
            error = p.targets[at + t] - p.of_times[t] - p.x[at + t]
            step[t] += p.weights[at + t] * (error - p.levels[i] * (1 - p.responses[at + t]))
    for t in range(n):
        step[t] = step[t] / (p.totals[t] + p.ridge) if p.totals[t] + p.ridge > 0 else 0
        moved[t] = p.totals[t] * step[t]
    solve_one(n, p.times_factors, moved)
    for t in range(n):
        if p.totals[t] > 0:
            step[t] += moved[t] * p.totals[t] / (p.totals[t] + p.ridge)
        p.of_times[t] += step[t]
    for i in range(p.height):
        for t in range(n):
            moved[t] = p.weights[i * n + t] * step[t]
        solve_one(n, p.factors + 3 * i * n, moved)
        for t in range(n):
            p.x[i * n + t] -= moved[t]


cdef inline void finish_series(Problem* p, size i, double* Z) noexcept nogil:
    """Write one series' row of Z, and turn its x into the model's values."""
    cdef size t, k, n = p.n, at = i * p.n
    cdef double root = sqrt(p.precisions[i]), level = p.levels[i]
    for t in range(n):
        p.x[at + t] -= level * p.responses[at + t]
        Z[at + t] = 0
    for k in range(3):
        for t in range(n - k):
            Z[at + t] += root * p.root[k * n + t] * p.x[at + t + k]
    for t in range(n):
        p.x[at + t] += level + p.of_times[t]


cdef void fit_problem(Problem p, double* Z) noexcept nogil:
    cdef size i
    for i in range(p.height):
        fit_series(&p, i)
    if p.ridge >= 0:
        fit_levels(&p)
        step_times(&p)
        fit_levels(&p)
    for i in range(p.height):
        finish_series(&p, i, Z)


def fit(
    int threads, double penalty, double ridge, const double[:, :, ::1] roots,
    const double[:, ::1] precisions, const double[:, :, ::1] weights,
    const double[:, :, :, ::1] factors, const double[:, :, ::1] responses,
    const double[:, ::1] curvatures, const double[:, :, ::1] totals,
    const double[:, :, :, ::1] times_factors, const double[:, :, ::1] near,
    const double[:, :, ::1] targets, double[:, :, ::1] values, double[:, ::1] levels,
    double[:, :, ::1] of_times, double[:, ::1] scratch, double[:, :, ::1] Z
):
    """Take the step. A negative ridge stands for no offsets, and then ``levels`` must be 0."""
    cdef size k
    for k in prange(Z.shape[0], nogil=True, schedule="static", num_threads=threads):
        fit_problem(
            Problem(
                Z.shape[1], Z.shape[2], penalty, ridge, &roots[k, 0, 0], &precisions[k, 0],
                &weights[k, 0, 0], &factors[k, 0, 0, 0], &responses[k, 0, 0], &curvatures[k, 0],
                &totals[k, 0, 0], &times_factors[k, 0, 0, 0], &near[k, 0, 0], &targets[k, 0, 0],
                &values[k, 0, 0], &levels[k, 0], &of_times[k, 0, 0], &scratch[k, 0]),
            &Z[k, 0, 0])
