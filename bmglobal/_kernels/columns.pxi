# These loops serve rank-one coordinate descent, which treats one column of each factor at a time: a
# term a bᵀ. This file is part of loops.pyx.
#
# Slice s is the rows 8 s to 8 s + 7, with the entries starts[s]:starts[s + 1], as
# _linalg/slices.py lays them out. The longest slices come first, and the threads take them
# round-robin. That balances the load, and a thread finds the same slices in its cache at each call.

cdef extern from "columns.h" nogil:
    void bm_exchange(ints, size, double*, doubles, doubles, doubles, doubles)
    void bm_normal_equations(ints, size, doubles, doubles, double*)
    void bm_moments(ints, size, doubles, doubles, doubles, double*)

cdef enum:
    CHUNK = 2  # A thread takes this many consecutive slices.


cdef inline double refit_slice(
    ints indices, size count, doubles residuals, doubles other, double lam, size filled, double* own
) noexcept nogil:
    """Solve the scalar ridge problem of each of 8 rows, and return the fall in the objective."""
    cdef double moments[16]  # Each row's Σ residual × other, and then each row's Σ other².
    cdef double gains[8]
    cdef double old, gain = 0
    cdef size i
    bm_normal_equations(indices, count, residuals, other, moments)
    for i in range(8):
        old = own[i]
        own[i] = -moments[i] / (moments[8 + i] + lam)
        gains[i] = (moments[8 + i] + lam) * (own[i] - old) * (own[i] - old)
    for i in range(min(filled, 8)):
        gain += gains[i]
    return gain


cdef inline void expand_slice(
    ints indices, size count, doubles residuals, doubles own, doubles other, doubles own_move,
    doubles other_move, double* out
) noexcept nogil:
    """Compute one slice's part of `Sliced.expansion`, for the term (b + β v)(a + α u)ᵀ."""
    cdef double moments[5][8]
    cdef double sums[8]
    cdef double aa, au, uu, ra, ru, b, v
    cdef size i
    bm_moments(indices, count, residuals, other, other_move, &moments[0][0])
    memset(sums, 0, sizeof(sums))
    for i in range(8):
        b, v = own[i], own_move[i]
        aa, au, uu = moments[0][i], moments[1][i], moments[2][i]
        ra, ru = moments[3][i] + b * aa, moments[4][i] + b * au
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


cdef class Sliced:
    """The residuals lie in slices, by row or by column.

    The calls are many and short, so the arrays are unpacked once and held here. The first
    ``filled`` rows have entries. ``sums`` is scratch, with a cache line for each slice.
    """

    cdef object arrays
    cdef const int64_t* starts
    cdef ints indices
    cdef double* residuals
    cdef double* sums
    cdef size count, filled

    def __init__(
        self, const int64_t[::1] starts, const int32_t[::1] indices, double[::1] residuals,
        size filled, double[:, ::1] sums
    ):
        self.arrays = starts, indices, residuals, sums
        self.starts, self.indices, self.residuals = &starts[0], &indices[0], &residuals[0]
        self.sums, self.count, self.filled = &sums[0, 0], starts.shape[0] - 1, filled

    def exchange(
        self, int threads, const double[::1] gained, const double[::1] gained_other,
        const double[::1] lost, const double[::1] lost_other
    ):
        """Do residuals += gained gained_otherᵀ - lost lost_otherᵀ, on the entries."""
        cdef size s, e, count = self.count
        for s in prange(count, nogil=True, schedule="static", chunksize=CHUNK, num_threads=threads):
            e = self.starts[s]
            bm_exchange(
                self.indices + e, self.starts[s + 1] - e, self.residuals + e,
                &gained[8 * s], &gained_other[0], &lost[8 * s], &lost_other[0])

    def refit(self, int threads, double[::1] own, const double[::1] other, double lam):
        """Minimise ‖residuals + own otherᵀ‖² + lam ‖own‖² over ``own``, in place.

        Return the fall in that objective, summed over the rows that have entries.
        """
        cdef size s, e, count = self.count
        cdef double gain = 0
        for s in prange(count, nogil=True, schedule="static", chunksize=CHUNK, num_threads=threads):
            e = self.starts[s]
            self.sums[8 * s] = refit_slice(
                self.indices + e, self.starts[s + 1] - e, self.residuals + e, &other[0], lam,
                self.filled - 8 * s, &own[8 * s])
        for s in range(count):
            gain += self.sums[8 * s]
        return gain

    def expansion(
        self, int threads, const double[::1] own, const double[::1] other,
        const double[::1] own_move, const double[::1] other_move
    ):
        """Expand ½‖residuals + (own + β own_move)(other + α other_move)ᵀ‖², on the entries.

        Return the coefficients of ½α²β², α²β, αβ², αβ, ½α², ½β², α and β.
        """
        cdef size s, e, count = self.count
        cdef double totals[8]
        for s in prange(count, nogil=True, schedule="static", chunksize=CHUNK, num_threads=threads):
            e = self.starts[s]
            expand_slice(
                self.indices + e, self.starts[s + 1] - e, self.residuals + e, &own[8 * s],
                &other[0], &own_move[8 * s], &other_move[0], self.sums + 8 * s)
        memset(totals, 0, sizeof(totals))
        for e in range(8 * count):
            totals[e % 8] += self.sums[e]
        return totals
