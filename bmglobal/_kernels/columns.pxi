# Loops that treat one column of each factor: a rank-one term a bᵀ. Part of loops.pyx.
#
# Slice s is the rows 8 s to 8 s + 7, with the entries starts[s]:starts[s + 1], as
# _linalg/slices.py lays them out. Slices are dealt to the threads in turn, longest first, so that a
# thread keeps the same ones from call to call, and so its cache.

cdef extern from "columns.h" nogil:
    void bm_exchange(indices, size, double*, doubles, doubles, doubles, doubles)
    void bm_gather(indices, size, doubles, doubles, double*)
    void bm_moments(indices, size, doubles, doubles, doubles, double*)

cdef enum:
    DEALT = 2  # slices at a time


cdef inline double refit_slice(
    indices picks, size count, doubles errors, doubles other, double lam, size filled, double* own
) noexcept nogil:
    cdef double found[16]
    cdef double gains[8]
    cdef double old, gain = 0
    cdef size i
    bm_gather(picks, count, errors, other, found)
    for i in range(8):
        old, own[i] = own[i], -found[i] / (found[8 + i] + lam)
        gains[i] = (found[8 + i] + lam) * (own[i] - old) * (own[i] - old)
    for i in range(min(filled, 8)):
        gain += gains[i]
    return gain


cdef inline void expand_slice(
    indices picks, size count, doubles errors, doubles own, doubles other, doubles own_move,
    doubles other_move, double* out
) noexcept nogil:
    cdef double found[5][8]
    cdef double sums[8]
    cdef double aa, au, uu, ra, ru, b, v
    cdef size i
    bm_moments(picks, count, errors, other, other_move, &found[0][0])
    memset(sums, 0, sizeof(sums))
    for i in range(8):
        b, v = own[i], own_move[i]
        aa, au, uu = found[0][i], found[1][i], found[2][i]
        ra, ru = found[3][i] + b * aa, found[4][i] + b * au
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
    """One side's ``errors``, in slices. It holds its arrays, since its calls are many and short.

    The first ``filled`` rows have entries. ``sums`` is scratch: a cache line for each slice.
    """

    cdef object arrays
    cdef const int64_t* starts
    cdef indices picks
    cdef double* errors
    cdef double* sums
    cdef size count, filled

    def __init__(
        self, const int64_t[::1] starts, const int32_t[::1] picks, double[::1] errors,
        size filled, double[:, ::1] sums
    ):
        self.arrays = starts, picks, errors, sums
        self.starts, self.picks, self.errors = &starts[0], &picks[0], &errors[0]
        self.sums, self.count, self.filled = &sums[0, 0], starts.shape[0] - 1, filled

    def exchange(
        self, int threads, const double[::1] gained, const double[::1] gained_other,
        const double[::1] lost, const double[::1] lost_other
    ):
        """errors += gained gained_otherᵀ - lost lost_otherᵀ, on the entries."""
        cdef size s, e, count = self.count
        for s in prange(count, nogil=True, schedule="static", chunksize=DEALT, num_threads=threads):
            e = self.starts[s]
            bm_exchange(
                self.picks + e, self.starts[s + 1] - e, self.errors + e,
                &gained[8 * s], &gained_other[0], &lost[8 * s], &lost_other[0])

    def refit(self, int threads, double[::1] own, const double[::1] other, double lam):
        """Minimise ‖errors + own otherᵀ‖² + lam ‖own‖² over ``own``: the filled rows' gain."""
        cdef size s, e, count = self.count
        cdef double gain = 0
        for s in prange(count, nogil=True, schedule="static", chunksize=DEALT, num_threads=threads):
            e = self.starts[s]
            self.sums[8 * s] = refit_slice(
                self.picks + e, self.starts[s + 1] - e, self.errors + e, &other[0], lam,
                self.filled - 8 * s, &own[8 * s])
        for s in range(count):
            gain += self.sums[8 * s]
        return gain

    def expansion(
        self, int threads, const double[::1] own, const double[::1] other,
        const double[::1] own_move, const double[::1] other_move
    ):
        """Expand ½‖errors + (own + β own_move)(other + α other_move)ᵀ‖², on the entries.

        Returns the coefficients of ½α²β², α²β, αβ², αβ, ½α², ½β², α and β.
        """
        cdef size s, e, count = self.count
        cdef double totals[8]
        for s in prange(count, nogil=True, schedule="static", chunksize=DEALT, num_threads=threads):
            e = self.starts[s]
            expand_slice(
                self.picks + e, self.starts[s + 1] - e, self.errors + e, &own[8 * s], &other[0],
                &own_move[8 * s], &other_move[0], self.sums + 8 * s)
        memset(totals, 0, sizeof(totals))
        for e in range(8 * count):
            totals[e % 8] += self.sums[e]
        return totals
