/* The row arithmetic for one precision and vector size. Before each inclusion, rows.h defines:
 *
 *   REAL         float or double
 *   BYTES        the size of a vector
 *   NAME(name)   the name of a function in this instance
 *   SUM4         the function that sums the lanes of four vectors
 *   MAX_VECTORS  the most vectors in a strip, which is the part of a row that registers hold
 */

#define VECTOR NAME(vector)
#ifdef __GNUC__
typedef REAL VECTOR __attribute__((vector_size(BYTES), aligned(sizeof(REAL)), may_alias));
#else
typedef REAL VECTOR;
#endif
#define LANES ((ptrdiff_t)(sizeof(VECTOR) / sizeof(REAL)))
#define ROW(entry) ((const VECTOR *)bm_row(block, indices[entry], width * sizeof(REAL)))

/* Lanes are read by subscript: a copy to an array would go through memory, and stall. */
BM_INLINE REAL NAME(sum)(const VECTOR *vector) {
#ifdef __GNUC__
    REAL per_strip = (*vector)[0], odd = (*vector)[1];
    BM_UNROLL for (ptrdiff_t lane = 2; lane < LANES; lane += 2) {
        per_strip += (*vector)[lane];
        odd += (*vector)[lane + 1];
    }
    return per_strip + odd;
#else
    return *vector;
#endif
}

BM_INLINE void NAME(sum4)(const VECTOR *four, REAL *out) {
#if BYTES >= 32
    typedef REAL half __attribute__((vector_size(32), aligned(sizeof(REAL)), may_alias));
    half folded[4];
    BM_UNROLL for (int i = 0; i < 4; i++) {
        const half *halves = (const half *)(four + i);
        folded[i] = halves[0];
        if (BYTES == 64) folded[i] += halves[BYTES / 64];
    }
    SUM4(folded[0], folded[1], folded[2], folded[3], out);
#else
    BM_UNROLL for (int i = 0; i < 4; i++) out[i] = NAME(sum)(four + i);
#endif
}

/* The inner product of two arrays of any length. */
static inline REAL NAME(dot)(ptrdiff_t count, const REAL *a, const REAL *b) {
    VECTOR sums = {0};
    ptrdiff_t i = 0;
    for (; i + LANES <= count; i += LANES)
        sums += *(const VECTOR *)(a + i) * *(const VECTOR *)(b + i);
    REAL total = NAME(sum)(&sums);
    for (; i < count; i++) total += a[i] * b[i];
    return total;
}

/* out[0..7] = the sums of the lanes of eight vectors. */
BM_INLINE void NAME(sum8)(const VECTOR *eight, REAL *out) {
#if BYTES == 64
    NAME(fold8)(eight, out);
#else
    NAME(sum4)(eight, out);
    NAME(sum4)(eight + 4, out + 4);
#endif
}

/* Eight entries at a time share one horizontal sum. The last group repeats its last entry, since
 * a loop for the rest would cost a mispredicted branch in every row. */
BM_INLINE void NAME(dots_of)(const ptrdiff_t width, const VECTOR *restrict own, const REAL *block,
                             const int32_t *indices, ptrdiff_t count, REAL *restrict out) {
    int32_t last[8];
    BM_UNROLL for (int i = 0; i < 8; i++)
        last[i] = indices[BM_MIN(((count - 1) & ~7) + i, count - 1)];
    for (; count > 0; count -= 8, indices += 8, out += 8) {
        indices = count > 8 ? indices : last;
        const VECTOR *rows[8];
        VECTOR sums[8];
        BM_UNROLL for (int i = 0; i < 8; i++) {
            rows[i] = ROW(i);
            sums[i] = own[0] * rows[i][0];
        }
        for (ptrdiff_t v = 1; v < width / LANES; v++)
            BM_UNROLL for (int i = 0; i < 8; i++) sums[i] += own[v] * rows[i][v];
        NAME(sum8)(sums, out);
    }
}

/* out[e] = own . block[indices[e]]. Up to seven places after the last are overwritten too.
 * Common widths are passed as constants, so that the compiler unrolls their loops. */
BM_NOINLINE void NAME(dots)(ptrdiff_t width, const REAL *own, const REAL *block,
                         const int32_t *indices, ptrdiff_t count, REAL *out) {
#define DOTS(width) NAME(dots_of)(width, (const VECTOR *)own, block, indices, count, out)
#define CASE(n) if (n <= MAX_VECTORS && width == n * LANES) DOTS(n * LANES); else
    if (count == 0) return;
    CASE(1) CASE(2) CASE(3) CASE(4) CASE(5) CASE(6) CASE(8) if (MAX_VECTORS > 1) DOTS(width);
#undef CASE
#undef DOTS
}

/* `vectors` and `squared` are constants here, so every accumulator is a register. A narrow strip
 * keeps two sets of them, to hide the latency of the multiply-add. */
BM_INLINE void NAME(combine_strip)(const int vectors, const int squared, ptrdiff_t width,
                                   REAL scale, const REAL *weights, const REAL *block,
                                   const int32_t *indices, ptrdiff_t count, VECTOR *out,
                                   VECTOR *squares) {
    const int sets = vectors * (1 + squared) <= 4 ? 2 : 1;
    VECTOR sums[12], square_sums[12];
    BM_UNROLL for (int v = 0; v < vectors * sets; v++) sums[v] = square_sums[v] = (VECTOR){0};
#define ADD(entry, set)                                             \
    {                                                               \
        const VECTOR *row = ROW(entry);                             \
        BM_UNROLL for (int v = 0; v < vectors; v++) {               \
            VECTOR x = row[v];                                      \
            if (squared) BM_IN_REGISTER(x);                         \
            sums[(set) * vectors + v] += weights[entry] * x;        \
            if (squared) square_sums[(set) * vectors + v] += x * x; \
        }                                                           \
    }
    ptrdiff_t entry = 0;
    for (; entry + sets <= count; entry += sets)
        BM_UNROLL for (int set = 0; set < sets; set++) ADD(entry + set, set)
    if (sets > 1 && entry < count) ADD(entry, 0)
#undef ADD
    BM_UNROLL for (int v = 0; v < vectors; v++) {
        if (sets > 1) sums[v] += sums[vectors + v], square_sums[v] += square_sums[vectors + v];
        out[v] += scale * sums[v];
        if (squared) squares[v] += square_sums[v];
    }
}

BM_NOINLINE void NAME(combine_some)(int vectors, ptrdiff_t width, REAL scale, const REAL *weights,
                                 const REAL *block, const int32_t *indices, ptrdiff_t count,
                                 REAL *out, REAL *squares) {
#define STRIP(n, squared)                                                         \
    NAME(combine_strip)(n, squared, width, scale, weights, block, indices, count, \
                        (VECTOR *)out, (VECTOR *)squares)
#define CASE(n)                                               \
    case n:                                                   \
        if (n > MAX_VECTORS) break;                           \
        if (squares && 2 * n <= BM_ACCUMULATORS) STRIP(n, 1); \
        else STRIP(n, 0);                                     \
        break;
    switch (vectors) {
        CASE(1) CASE(2) CASE(3) CASE(4) CASE(5) CASE(6)
        CASE(7) CASE(8) CASE(9) CASE(10) CASE(11) CASE(12)
    }
#undef CASE
#undef STRIP
}

/* out += scale times the sum of weights[e] * block[indices[e]], and, unless it is NULL,
 * squares += the sum of the squares of those rows. */
BM_INLINE void NAME(combine)(ptrdiff_t width, REAL scale, const REAL *weights, const REAL *block,
                             const int32_t *indices, ptrdiff_t count, REAL *out, REAL *squares) {
    const unsigned vectors = (size_t)width / LANES;
    const unsigned most = squares ? BM_ACCUMULATORS / 2 : 12;
    if (vectors <= most) {
        NAME(combine_some)(vectors, width, scale, weights, block, indices, count, out, squares);
        return;
    }
    /* The block is too wide for the registers, so it is taken in strips. The entries go in batches
     * of 48, whose rows stay in the first-level cache from one strip to the next. */
    const unsigned strips = (vectors + most - 1) / most;
    const unsigned per_strip = (vectors + strips - 1) / strips;
    for (ptrdiff_t first = 0; first < count; first += 48)
        for (size_t v = 0; v < vectors; v += per_strip)
            NAME(combine_some)(BM_MIN(per_strip, vectors - v), width, scale, weights + first,
                               block + v * LANES, indices + first, BM_MIN(48, count - first),
                               out + v * LANES, squares ? squares + v * LANES : NULL);
}

#include "sweep_template.h"

#undef ROW
#undef LANES
#undef VECTOR
#undef REAL
#undef BYTES
#undef NAME
#undef SUM4
#undef MAX_VECTORS
