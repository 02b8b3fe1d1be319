/* Vector arithmetic on the elements of a dense column that one sparse row picks out.
 * It builds on rows.h, and takes LANES entries at a time.
 */
#ifndef BM_COLUMNS_H
#define BM_COLUMNS_H

#include "rows.h"

#define VECTOR bm_vector_f64
#define LANES ((ptrdiff_t)(sizeof(VECTOR) / sizeof(double)))
#define AT(array) (*(VECTOR *)((array) + e))
#define SUM bm_sum_f64

/* Plain loads: the processors' gather instructions are no quicker, and on many far slower. */
#if !defined(__GNUC__)
#define PICK(x) (x)[picks[e]]
#elif BM_VECTOR_BYTES == 16
#define PICK(x) ((VECTOR){(x)[picks[e]], (x)[picks[e + 1]]})
#elif BM_VECTOR_BYTES == 32
#define PICK(x) ((VECTOR){(x)[picks[e]], (x)[picks[e + 1]], (x)[picks[e + 2]], (x)[picks[e + 3]]})
#else
#define PICK(x)                                                                        \
    ((VECTOR){(x)[picks[e]], (x)[picks[e + 1]], (x)[picks[e + 2]], (x)[picks[e + 3]], \
              (x)[picks[e + 4]], (x)[picks[e + 5]], (x)[picks[e + 6]], (x)[picks[e + 7]]})
#endif

/* errors += gained * x[picks] - lost * y[picks] */
BM_INLINE void bm_exchange(const int32_t *picks, ptrdiff_t count, double *errors, double gained,
                           const double *x, double lost, const double *y) {
    ptrdiff_t e = 0;
    for (; e + LANES <= count; e += LANES) AT(errors) += gained * PICK(x) - lost * PICK(y);
    for (; e < count; e++) errors[e] += gained * x[picks[e]] - lost * y[picks[e]];
}

/* out = the sums of errors * x[picks] and of x[picks]^2 */
BM_INLINE void bm_gather(const int32_t *picks, ptrdiff_t count, const double *errors,
                         const double *x, double *out) {
    VECTOR pulls = {0}, masses = {0};
    double pull = 0, mass = 0;
    ptrdiff_t e = 0;
    for (; e + LANES <= count; e += LANES) {
        const VECTOR picked = PICK(x);
        pulls += picked * AT(errors);
        masses += picked * picked;
    }
    for (; e < count; e++) {
        pull += x[picks[e]] * errors[e];
        mass += x[picks[e]] * x[picks[e]];
    }
    out[0] = pull + SUM(&pulls);
    out[1] = mass + SUM(&masses);
}

/* sums[picks] += (value^2, value * errors), for pairs of sums and picks that all differ. */
BM_INLINE void bm_scatter(const int32_t *picks, ptrdiff_t count, const double *errors, double value,
                          double *sums) {
    ptrdiff_t e = 0;
#ifdef __GNUC__
    typedef double pair __attribute__((vector_size(16), aligned(8), may_alias));
    /* Stops the compiler from spending instructions on addresses that indexing gives for free. */
#define OPAQUE(index) __asm__("" : "+r"(index))
    /* All loads come before the stores, so that none waits to learn a store's address. */
    for (; e + 8 <= count; e += 8) {
        ptrdiff_t places[8];
        pair updated[8];
        BM_UNROLL for (int i = 0; i < 8; i++) {
            places[i] = 2 * (ptrdiff_t)picks[e + i];
            OPAQUE(places[i]);
            updated[i] = *(pair *)(sums + places[i]) + value * (pair){value, errors[e + i]};
            OPAQUE(places[i]);
        }
        BM_UNROLL for (int i = 0; i < 8; i++) *(pair *)(sums + places[i]) = updated[i];
    }
#undef OPAQUE
#endif
    for (; e < count; e++) {
        double *place = sums + 2 * (ptrdiff_t)picks[e];
        place[0] += value * value;
        place[1] += value * errors[e];
    }
}

/* out = the sums of x^2, x y, y^2, errors x and errors y, with x and y taken at picks. */
BM_INLINE void bm_moments(const int32_t *picks, ptrdiff_t count, const double *errors,
                          const double *x, const double *y, double *out) {
    VECTOR lanes[5] = {0};
    double rest[5] = {0};
#define ADD(sums, x, y, r) \
    sums[0] += x * x, sums[1] += x * y, sums[2] += y * y, sums[3] += r * x, sums[4] += r * y
    ptrdiff_t e = 0;
    for (; e + LANES <= count; e += LANES) {
        const VECTOR first = PICK(x), second = PICK(y);
        ADD(lanes, first, second, AT(errors));
    }
    for (; e < count; e++) ADD(rest, x[picks[e]], y[picks[e]], errors[e]);
#undef ADD
    BM_UNROLL for (int i = 0; i < 5; i++) out[i] = rest[i] + SUM(lanes + i);
}

#undef PICK
#undef SUM
#undef AT
#undef LANES
#undef VECTOR
#endif
