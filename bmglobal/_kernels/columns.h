/* SIMD arithmetic between a slice of 8 sparse rows and a dense vector, for columns.pxi.
 *
 * A slice holds its rows' first entries, then their second entries, and so on (the sliced ELLPACK
 * format). So each row has a SIMD lane to itself, and no horizontal sum is needed.
 */
#ifndef BM_COLUMNS_H
#define BM_COLUMNS_H

#include <string.h>

#include "rows.h"

/* Scalar loads fill a vector, since gather instructions and 64-byte vectors are both slower. */
#if defined(__GNUC__) && __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
#define LANES (BM_VECTOR_BYTES >= 32 ? 4 : 2)
typedef double bm_lanes __attribute__((vector_size(8 * LANES), aligned(8), may_alias));

/* Returns x[indices]. Loads limit these loops, so each load of 8 bytes brings two indices. */
BM_INLINE bm_lanes bm_gather(const double *x, const int32_t *indices) {
    bm_lanes gathered;
    BM_UNROLL for (int i = 0; i < LANES; i += 2) {
        uint64_t two;
        memcpy(&two, indices + i, 8);
        __asm__("" : "+r"(two));
        gathered[i] = x[(uint32_t)two];
        gathered[i + 1] = x[two >> 32];
    }
    return gathered;
}
#else
#define LANES 1
typedef double bm_lanes;
BM_INLINE bm_lanes bm_gather(const double *x, const int32_t *indices) { return x[*indices]; }
#endif

#define AHEAD 256 /* Memory is prefetched this many entries before it is used. */
#define AT(array, e) (*(bm_lanes *)((array) + (e)))
/* The 8 rows take 8 / LANES vectors. Part p is the vector that begins at row `lane`. */
#define EACH_PART BM_UNROLL for (int p = 0, lane = 0; lane < 8; p++, lane += LANES)
#define EACH_ENTRY                                                                              \
    for (ptrdiff_t e = 0; BM_PREFETCH(indices + e + AHEAD), BM_PREFETCH(residuals + e + AHEAD), \
         e < count; e += 8) EACH_PART

/* residuals += gained[row] * x[indices] - lost[row] * y[indices] */
BM_INLINE void bm_exchange(const int32_t *indices, ptrdiff_t count, double *residuals,
                           const double *gained, const double *x, const double *lost,
                           const double *y) {
    bm_lanes gains[8 / LANES], losses[8 / LANES];
    EACH_PART gains[p] = AT(gained, lane), losses[p] = AT(lost, lane);
    EACH_ENTRY AT(residuals, e + lane) +=
        gains[p] * bm_gather(x, indices + e + lane) - losses[p] * bm_gather(y, indices + e + lane);
}

/* out = each row's sum of residuals * x[indices], then each row's sum of x[indices]^2 */
BM_INLINE void bm_normal_equations(const int32_t *indices, ptrdiff_t count,
                                   const double *residuals, const double *x, double *out) {
    bm_lanes products[8 / LANES] = {0}, squares[8 / LANES] = {0};
    EACH_ENTRY {
        const bm_lanes gathered = bm_gather(x, indices + e + lane);
        products[p] += gathered * AT(residuals, e + lane);
        squares[p] += gathered * gathered;
    }
    EACH_PART AT(out, lane) = products[p], AT(out, 8 + lane) = squares[p];
}

/* out = each row's sums of x^2, x y, y^2, residuals x and residuals y, with x and y gathered. */
BM_INLINE void bm_moments(const int32_t *indices, ptrdiff_t count, const double *residuals,
                          const double *x, const double *y, double *out) {
    bm_lanes sums[5][8 / LANES] = {0};
    EACH_ENTRY {
        const bm_lanes a = bm_gather(x, indices + e + lane), u = bm_gather(y, indices + e + lane);
        const bm_lanes r = AT(residuals, e + lane);
        sums[0][p] += a * a;
        sums[1][p] += a * u;
        sums[2][p] += u * u;
        sums[3][p] += r * a;
        sums[4][p] += r * u;
    }
    BM_UNROLL for (int i = 0; i < 5; i++) EACH_PART AT(out, 8 * i + lane) = sums[i][p];
}

#undef EACH_ENTRY
#undef EACH_PART
#undef AT
#undef AHEAD
#undef LANES
#endif
