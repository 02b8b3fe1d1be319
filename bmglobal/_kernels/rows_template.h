/* One instance of the row arithmetic. rows.h defines REAL, BYTES, NAME and SUM4. */

#define VECTOR NAME(vector)
#ifdef __GNUC__
typedef REAL VECTOR __attribute__((vector_size(BYTES), aligned(sizeof(REAL)), may_alias));
#else
typedef REAL VECTOR;
#endif
#define LANES ((ptrdiff_t)(sizeof(VECTOR) / sizeof(REAL)))
#define ROW(entry) ((const VECTOR *)(block + picks[entry] * stride))

/* Lanes are read by subscript: a copy to an array would go through memory, and stall. */
BM_INLINE REAL NAME(sum)(const VECTOR *vector) {
#ifdef __GNUC__
    REAL even = (*vector)[0], odd = (*vector)[1];
    BM_UNROLL for (ptrdiff_t lane = 2; lane < LANES; lane += 2) {
        even += (*vector)[lane];
        odd += (*vector)[lane + 1];
    }
    return even + odd;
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
    for (; i + LANES <= count; i += LANES) sums += *(const VECTOR *)(a + i) * *(const VECTOR *)(b + i);
    REAL total = NAME(sum)(&sums);
    for (; i < count; i++) total += a[i] * b[i];
    return total;
}

/* Four entries at a time share the loads of `own` and one horizontal sum. */
BM_INLINE void NAME(dots_of)(ptrdiff_t vectors, const VECTOR *own, const REAL *block,
                             ptrdiff_t stride, const int32_t *picks, ptrdiff_t count, REAL *out) {
    ptrdiff_t entry = 0;
    for (; entry + 4 <= count; entry += 4) {
        const VECTOR *rows[4] = {ROW(entry), ROW(entry + 1), ROW(entry + 2), ROW(entry + 3)};
        VECTOR sums[4];
        BM_UNROLL for (int i = 0; i < 4; i++) sums[i] = own[0] * rows[i][0];
        for (ptrdiff_t v = 1; v < vectors; v++)
            BM_UNROLL for (int i = 0; i < 4; i++) sums[i] += own[v] * rows[i][v];
        NAME(sum4)(sums, out + entry);
    }
    for (; entry < count; entry++) {
        VECTOR sums = own[0] * ROW(entry)[0];
        for (ptrdiff_t v = 1; v < vectors; v++) sums += own[v] * ROW(entry)[v];
        out[entry] = NAME(sum)(&sums);
    }
}

/* out[e] = own . block[picks[e], :width] */
BM_APART void NAME(dots)(ptrdiff_t width, const REAL *own, const REAL *block, ptrdiff_t stride,
                         const int32_t *picks, ptrdiff_t count, REAL *out) {
#define DOTS(vectors) NAME(dots_of)(vectors, (const VECTOR *)own, block, stride, picks, count, out)
    switch (width / LANES) {
    case 1: DOTS(1); break;
    case 2: DOTS(2); break;
    case 4: DOTS(4); break;
    default: DOTS(width / LANES);
    }
#undef DOTS
}

/* `vectors` and `squared` are constants here, so every accumulator is a register. A narrow strip
 * keeps several sets of them, to hide the latency of the multiply-add. */
BM_INLINE void NAME(combine_strip)(const int vectors, const int squared, const REAL *weights,
                                   const REAL *block, ptrdiff_t stride, const int32_t *picks,
                                   ptrdiff_t count, VECTOR *out, VECTOR *squares) {
    const int live = vectors * (1 + squared), sets = live <= 2 ? 4 : live <= 4 ? 2 : 1;
    VECTOR sums[12], square_sums[12];
    BM_UNROLL for (int v = 0; v < vectors * sets; v++) sums[v] = square_sums[v] = (VECTOR){0};
#define ADD(entry, set)                                        \
    BM_UNROLL for (int v = 0; v < vectors; v++) {              \
        VECTOR x = ROW(entry)[v];                              \
        sums[(set) * vectors + v] += weights[entry] * x;       \
        if (squared) square_sums[(set) * vectors + v] += x * x; \
    }
    ptrdiff_t entry = 0;
    for (; entry + sets <= count; entry += sets)
        BM_UNROLL for (int set = 0; set < sets; set++) ADD(entry + set, set)
    for (; entry < count; entry++) ADD(entry, 0)
#undef ADD
    BM_UNROLL for (int set = 0; set < sets; set++)
        BM_UNROLL for (int v = 0; v < vectors; v++) {
            out[v] += sums[set * vectors + v];
            if (squared) squares[v] += square_sums[set * vectors + v];
        }
}

/* out += the sum of weights[e] * block[picks[e], :width], and, unless it is NULL,
 * squares += the sum of the squares of those rows. */
BM_APART void NAME(combine)(ptrdiff_t width, const REAL *weights, const REAL *block,
                            ptrdiff_t stride, const int32_t *picks, ptrdiff_t count, REAL *out,
                            REAL *squares) {
    /* A batch's rows stay in the first-level cache from one strip to the next. */
    const ptrdiff_t vectors = width / LANES, most = squares ? BM_ACCUMULATORS / 2 : 12;
    const ptrdiff_t strips = (vectors + most - 1) / most, batch = strips > 1 ? 48 : 512;
    const ptrdiff_t even = strips > 1 ? (vectors + strips - 1) / strips : vectors;
    for (ptrdiff_t first = 0; first < count; first += batch) {
        const ptrdiff_t some = count - first < batch ? count - first : batch;
        for (ptrdiff_t v = 0; v < vectors; v += even) {
#define STRIP(n, squared)                                                                     \
    NAME(combine_strip)(n, squared, weights + first, block + v * LANES, stride, picks + first, \
                        some, (VECTOR *)out + v, squared ? (VECTOR *)squares + v : NULL)
#define CASE(n) case n: if (squares && 2 * n <= BM_ACCUMULATORS) STRIP(n, 1); else STRIP(n, 0); break;
            switch (vectors - v < even ? vectors - v : even) {
                CASE(1) CASE(2) CASE(3) CASE(4) CASE(5) CASE(6)
                CASE(7) CASE(8) CASE(9) CASE(10) CASE(11) CASE(12)
            }
#undef CASE
#undef STRIP
        }
    }
}

#undef ROW
#undef LANES
#undef VECTOR
#undef REAL
#undef BYTES
#undef NAME
#undef SUM4
