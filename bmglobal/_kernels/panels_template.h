/* One instance of the dense product. panels.h defines REAL, NAME and VECTOR, and LOAD and STORE
 * where the processor has quick instructions for them. */

#define LANES ((ptrdiff_t)(sizeof(VECTOR) / sizeof(REAL)))

BM_INLINE VECTOR NAME(load_some)(const REAL *from, int lanes) {
#ifdef LOAD
    if (__builtin_constant_p(lanes) && lanes == LANES) return *(const VECTOR *)from;
    return LOAD(from, lanes);
#else
    if (lanes == LANES) return *(const VECTOR *)from;
    VECTOR x = {0};
#ifdef __GNUC__
    BM_UNROLL for (int lane = 0; lane < LANES - 1; lane++) x[lane] = lane < lanes ? from[lane] : 0;
#endif
    return x;
#endif
}

BM_INLINE void NAME(store_some)(REAL *to, int lanes, VECTOR x) {
#ifdef STORE
    STORE(to, lanes, x);
#else
    if (lanes == LANES) *(VECTOR *)to = x;
#ifdef __GNUC__
    else BM_UNROLL for (int lane = 0; lane < LANES - 1; lane++)
        if (lane < lanes) to[lane] = x[lane];
#endif
#endif
}

/* A matrix whose element (i, j) is at[i * down + j * across]. */
typedef struct {
    const REAL *at;
    ptrdiff_t down, across;
} NAME(Strided);

/* One tile of the product, in registers. Rows past the last repeat it, and are not stored. */
BM_INLINE void NAME(tile)(const int vectors, int lanes, ptrdiff_t rows, ptrdiff_t depth,
                          NAME(Strided) A, const REAL *B, ptrdiff_t b_stride, REAL beta, REAL *C,
                          ptrdiff_t c_stride) {
#define EACH_ROW BM_UNROLL for (int i = 0; i < BM_TILE_ROWS; i++)
#define EACH_VECTOR BM_UNROLL for (int v = 0; v < vectors; v++)
#define READ(row) NAME(load_some)((row) + v * LANES, v + 1 < vectors ? LANES : lanes)
    VECTOR sums[BM_TILE_ROWS][BM_TILE_VECTORS], b[BM_TILE_VECTORS];
    ptrdiff_t offsets[BM_TILE_ROWS];
    EACH_ROW offsets[i] = BM_MIN(i, rows - 1) * A.down;
    EACH_ROW EACH_VECTOR sums[i][v] = (VECTOR){0};
    for (const REAL *a = A.at; depth > 0; depth--, a += A.across, B += b_stride) {
        EACH_VECTOR b[v] = READ(B);
        EACH_ROW EACH_VECTOR sums[i][v] += a[offsets[i]] * b[v];
    }
    EACH_ROW if (i < rows) EACH_VECTOR {
        REAL *row = C + i * c_stride;
        if (beta != 0) sums[i][v] += beta * READ(row);
        NAME(store_some)(row + v * LANES, v + 1 < vectors ? LANES : lanes, sums[i][v]);
    }
#undef READ
#undef EACH_VECTOR
#undef EACH_ROW
}

/* C = A B + beta C, for row-major B and C. With a beta of 0, C is not read. */
BM_NOINLINE void NAME(product)(ptrdiff_t height, ptrdiff_t depth, ptrdiff_t width, const REAL *A,
                            ptrdiff_t down, ptrdiff_t across, const REAL *B, ptrdiff_t b_stride,
                            REAL beta, REAL *C, ptrdiff_t c_stride) {
    const unsigned vectors = (width + LANES - 1) / LANES;
    const unsigned strips = (vectors + BM_TILE_VECTORS - 1) / BM_TILE_VECTORS;
    const ptrdiff_t strip = (vectors + strips - 1) / strips * LANES;
    for (ptrdiff_t j = 0; j < width; j += strip) {
        const int columns = BM_MIN(strip, width - j), lanes = (columns - 1) % LANES + 1;
#define CASE(n)                                                                            \
    if (n <= BM_TILE_VECTORS && (columns - 1) / LANES + 1 == n)                            \
        for (ptrdiff_t i = 0; i < height; i += BM_TILE_ROWS)                               \
            NAME(tile)(BM_MIN(n, BM_TILE_VECTORS), lanes, height - i, depth,               \
                       (NAME(Strided)){A + i * down, down, across}, B + j, b_stride, beta, \
                       C + i * c_stride + j, c_stride);
        CASE(1) CASE(2) CASE(3) CASE(4)
#undef CASE
    }
}

#undef LANES
#undef MASK
#undef LOAD
#undef STORE
#undef VECTOR
#undef NAME
#undef REAL
