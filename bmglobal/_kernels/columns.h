/* Vector arithmetic on the elements of a dense column that a slice of 8 sparse rows picks out.
 *
 * A slice holds its rows' first entries, then their second entries, and so on. So each row has a
 * lane to itself, and no sum runs across a vector. It builds on rows.h.
 */
#ifndef BM_COLUMNS_H
#define BM_COLUMNS_H

#include <string.h>

#include "rows.h"

/* Plain loads fill a vector: gather instructions are slower, and so are vectors of 64 bytes. */
#if defined(__GNUC__) && __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
#define LANES (BM_VECTOR_BYTES >= 32 ? 4 : 2)
typedef double bm_lanes __attribute__((vector_size(8 * LANES), aligned(8), may_alias));

/* Loads are what limits these loops, so one brings two indices. */
BM_INLINE bm_lanes bm_pick(const double *x, const int32_t *picks) {
    bm_lanes picked;
    BM_UNROLL for (int i = 0; i < LANES; i += 2) {
        uint64_t two;
        memcpy(&two, picks + i, 8);
        __asm__("" : "+r"(two));
        picked[i] = x[(uint32_t)two], picked[i + 1] = x[two >> 32];
    }
    return picked;
}
#else
#define LANES 1
typedef double bm_lanes;
BM_INLINE bm_lanes bm_pick(const double *x, const int32_t *picks) { return x[*picks]; }
#endif

#define AHEAD 256 /* entries by which a fetch from memory leads its use */
#define AT(array, e) (*(bm_lanes *)((array) + (e)))
#define PARTS BM_UNROLL for (int p = 0, lane = 0; lane < 8; p++, lane += LANES)
#define ENTRIES \
    for (ptrdiff_t e = 0; BM_PREFETCH(picks + e + AHEAD), BM_PREFETCH(errors + e + AHEAD), e < count; e += 8) PARTS

/* errors += gained[row] * x[picks] - lost[row] * y[picks] */
BM_INLINE void bm_exchange(const int32_t *picks, ptrdiff_t count, double *errors,
                           const double *gained, const double *x, const double *lost,
                           const double *y) {
    bm_lanes gains[8 / LANES], losses[8 / LANES];
    PARTS gains[p] = AT(gained, lane), losses[p] = AT(lost, lane);
    ENTRIES AT(errors, e + lane) +=
        gains[p] * bm_pick(x, picks + e + lane) - losses[p] * bm_pick(y, picks + e + lane);
}

/* out = each row's sum of errors * x[picks], then each row's sum of x[picks]^2 */
BM_INLINE void bm_gather(const int32_t *picks, ptrdiff_t count, const double *errors,
                         const double *x, double *out) {
    bm_lanes pulls[8 / LANES] = {0}, masses[8 / LANES] = {0};
    ENTRIES {
        const bm_lanes picked = bm_pick(x, picks + e + lane);
        pulls[p] += picked * AT(errors, e + lane);
        masses[p] += picked * picked;
    }
    PARTS AT(out, lane) = pulls[p], AT(out, 8 + lane) = masses[p];
}

/* out = the rows' sums of x^2, x y, y^2, errors x and errors y, with x and y taken at picks. */
BM_INLINE void bm_moments(const int32_t *picks, ptrdiff_t count, const double *errors,
                          const double *x, const double *y, double *out) {
    bm_lanes sums[5][8 / LANES] = {0};
    ENTRIES {
        const bm_lanes a = bm_pick(x, picks + e + lane), u = bm_pick(y, picks + e + lane);
        const bm_lanes r = AT(errors, e + lane);
        sums[0][p] += a * a, sums[1][p] += a * u, sums[2][p] += u * u;
        sums[3][p] += r * a, sums[4][p] += r * u;
    }
    BM_UNROLL for (int i = 0; i < 5; i++) PARTS AT(out, 8 * i + lane) = sums[i][p];
}

#undef ENTRIES
#undef PARTS
#undef AT
#undef AHEAD
#undef LANES
#endif
