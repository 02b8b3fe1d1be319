# Loops that treat one column of each factor: a rank-one term a bᵀ. Part of loops.pyx.
#
# The caller, _linalg/rank_one.py, cuts the rows into a few panels by shape alone, so the bits do
# not depend on the threads. A thread keeps the same panels from call to call, and so its cache.

cdef extern from "columns.h" nogil:
    void bm_exchange(
        const int32_t*, Py_ssize_t, double*, double, const double*, double, const double*)
    void bm_gather(const int32_t*, Py_ssize_t, const double*, const double*, double*)
    void bm_scatter(const int32_t*, Py_ssize_t, const double*, double, double*)
    void bm_moments(
        const int32_t*, Py_ssize_t, const double*, const double*, const double*, double*)


def exchange(
    const int64_t[::1] panels, int threads, const int64_t[::1] starts, const int32_t[::1] picks,
    double[::1] errors, const double[::1] gained, const double[::1] gained_other,
    const double[::1] lost, const double[::1] lost_other
):
    """errors += gained gained_otherᵀ - lost lost_otherᵀ, on the entries."""
    cdef Py_ssize_t p, i
    for p in prange(panels.shape[0] - 1, nogil=True, schedule="static", num_threads=threads):
        for i in range(panels[p], panels[p + 1]):
            bm_exchange(
                &picks[0] + starts[i], starts[i + 1] - starts[i], &errors[0] + starts[i],
                gained[i], &gained_other[0], lost[i], &lost_other[0])


cdef double alternate_panel(
    Py_ssize_t first, Py_ssize_t last, const int64_t* starts, const int32_t* picks,
    const double* errors, const double* other, double lam, double* own, double* sums
) noexcept nogil:
    cdef double found[2]
    cdef double gain = 0, old
    cdef Py_ssize_t i, stop
    cdef Run row
    # A few rows at a time, so that no scatter waits for its row's division.
    while first < last:
        stop = min(first + 16, last)
        for i in range(first, stop):
            row = whole_row(starts, picks, i)
            bm_gather(row.picks, row.count, errors + row.first, other, found)
            old, own[i] = own[i], -found[0] / (found[1] + lam)
            if row.count:
                gain += (found[1] + lam) * (own[i] - old) * (own[i] - old)
        for i in range(first, stop):
            row = whole_row(starts, picks, i)
            bm_scatter(row.picks, row.count, errors + row.first, own[i], sums)
        first = stop
    return gain


def alternate(
    const int64_t[::1] panels, int threads, const int64_t[::1] starts, const int32_t[::1] picks,
    const double[::1] errors, double[::1] own, double[::1] other, const int64_t[::1] other_starts,
    double lam, double[:, :, ::1] sums, double[::1] gains
):
    """Minimise ‖errors + own otherᵀ‖² + lam (‖own‖² + ‖other‖²) over ``own``, then over ``other``.

    One pass serves both: each row, once refitted, adds its share to its panel's own ``sums`` for
    the columns. Returns the fall in the objective, not counting rows and columns with no entries.
    """
    cdef Py_ssize_t p, j, count = panels.shape[0] - 1
    cdef double gain = 0, pull, mass, old
    with nogil:
        for p in prange(count, schedule="static", num_threads=threads):
            memset(&sums[p, 0, 0], 0, 2 * other.shape[0] * sizeof(double))
            gains[p] = alternate_panel(
                panels[p], panels[p + 1], &starts[0], &picks[0], &errors[0], &other[0], lam,
                &own[0], &sums[p, 0, 0])
        for p in range(count):
            gain += gains[p]
        for j in range(other.shape[0]):
            pull, mass, old = 0, lam, other[j]
            for p in range(count):
                mass += sums[p, j, 0]
                pull += sums[p, j, 1]
            other[j] = -pull / mass
            if other_starts[j + 1] > other_starts[j]:
                gain += mass * (other[j] - old) * (other[j] - old)
    return gain


cdef void expansion_panel(
    Py_ssize_t first, Py_ssize_t last, const int64_t* starts, const int32_t* picks,
    const double* errors, const double* own, const double* other, const double* own_move,
    const double* other_move, double* out
) noexcept nogil:
    cdef double found[5]
    cdef double sums[8]
    cdef double aa, au, uu, ra, ru, b, v
    cdef Py_ssize_t i
    cdef Run row
    memset(sums, 0, sizeof(sums))
    for i in range(first, last):
        row, b, v = whole_row(starts, picks, i), own[i], own_move[i]
        bm_moments(row.picks, row.count, errors + row.first, other, other_move, found)
        aa, au, uu = found[0], found[1], found[2]
        ra, ru = found[3] + b * aa, found[4] + b * au
        sums[0] += v * v * uu
        sums[1] += v * b * uu
        sums[2] += v * v * au
        sums[3] += v * (ru + b * au)
        sums[4] += b * b * uu
        sums[5] += v * v * aa
        sums[6] += b * ru
        sums[7] += v * ra
    for i in range(8):
        out[i] = sums[i]


def expansion(
    const int64_t[::1] panels, int threads, const int64_t[::1] starts, const int32_t[::1] picks,
    const double[::1] errors, const double[::1] own, const double[::1] other,
    const double[::1] own_move, const double[::1] other_move, double[:, ::1] out
):
    """Expand ½‖errors + (own + β own_move)(other + α other_move)ᵀ‖², on the entries.

    ``out`` gets each panel's coefficients of ½α²β², α²β, αβ², αβ, ½α², ½β², α and β.
    """
    cdef Py_ssize_t p
    for p in prange(panels.shape[0] - 1, nogil=True, schedule="static", num_threads=threads):
        expansion_panel(
            panels[p], panels[p + 1], &starts[0], &picks[0], &errors[0], &own[0], &other[0],
            &own_move[0], &other_move[0], &out[p, 0])
