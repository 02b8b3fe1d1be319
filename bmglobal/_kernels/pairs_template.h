/* The arithmetic on neighbours, for one precision. pairs.h defines REAL, NAME (a function's name
 * in this instance) and BASE (its name in the instance of rows_template.h that this builds on).
 *
 * Each function serves the rows first..last of row-major blocks of one width, a multiple of 8.
 * Row i has the neighbours indices[starts[i]..starts[i + 1]], a multiple of four of them.
 */

#define VECTOR BASE(vector)
#define LANES ((ptrdiff_t)(sizeof(VECTOR) / sizeof(REAL)))
#define ROW(block, i) ((VECTOR *)(block) + (i) * vectors)
#define EACH_OF_FOUR BM_UNROLL for (int a = 0; a < 4; a++)
#define EACH_VECTOR for (ptrdiff_t v = 0; v < vectors; v++)
#define EACH_GROUP for (int64_t e = starts[i]; e < starts[i + 1]; e += 4)
#define ADJACENCY ptrdiff_t first, ptrdiff_t last, const int64_t *starts, const int32_t *indices

/* With a constant number of vectors, the compiler unrolls a row and keeps it in registers. */
#define BY_WIDTH(CALL)            \
    switch (width / LANES) {      \
    case 1: CALL(1); break;       \
    case 2: CALL(2); break;       \
    case 3: CALL(3); break;       \
    case 4: CALL(4); break;       \
    case 5: CALL(5); break;       \
    default: CALL(width / LANES); \
    }

/* With u = W[i] - W[j] and h = H[i] - H[j], for the pairs i = heads[e], j = tails[e]:
 * out[e] = u . h and, unless it is NULL, squares[e] = h . h. */
static inline void NAME(inner)(ptrdiff_t count, const int32_t *heads, const int32_t *tails,
                               ptrdiff_t width, const REAL *W, const REAL *H, REAL *out,
                               REAL *squares) {
    const ptrdiff_t vectors = width / LANES;
    for (ptrdiff_t e = 0; e < count; e++) {
        const VECTOR *wi = ROW(W, heads[e]), *wj = ROW(W, tails[e]);
        const VECTOR *hi = ROW(H, heads[e]), *hj = ROW(H, tails[e]);
        VECTOR sums = {0}, own = {0};
        if (W == H) EACH_VECTOR own = sums += (hi[v] - hj[v]) * (hi[v] - hj[v]);
        else EACH_VECTOR {
            sums += (wi[v] - wj[v]) * (hi[v] - hj[v]);
            own += (hi[v] - hj[v]) * (hi[v] - hj[v]);
        }
        out[e] = BASE(sum)(&sums);
        if (squares) squares[e] = BASE(sum)(&own);
    }
}

/* out[i] = beta out[i] + shift B[i] + scale * the sum of weights[e] (B[i] - B[j]). */
static inline void NAME(laplacian)(ADJACENCY, const REAL *weights, ptrdiff_t width, const REAL *B,
                                   REAL scale, REAL shift, REAL beta, REAL *restrict out) {
    const ptrdiff_t vectors = width / LANES;
    for (ptrdiff_t i = first; i < last; i++)
        for (ptrdiff_t v = 0; v < vectors; v += 8 / LANES) {
            VECTOR own[8 / LANES], sums[2][8 / LANES];
#define STRIP BM_UNROLL for (int u = 0; u < 8 / LANES; u++)
            STRIP { own[u] = ROW(B, i)[v + u]; sums[0][u] = sums[1][u] = (VECTOR){0}; }
            EACH_GROUP EACH_OF_FOUR STRIP
                sums[a % 2][u] += weights[e + a] * (own[u] - ROW(B, indices[e + a])[v + u]);
            STRIP {
                VECTOR value = shift * own[u] + scale * (sums[0][u] + sums[1][u]);
                if (beta != 0) value += beta * ROW(out, i)[v + u];
                ROW(out, i)[v + u] = value;
            }
#undef STRIP
        }
}

/* With u = W[i] - W[j], column by column: squares[i] = the sum of weights[e] u^2, and
 * means[i] = the sum of weights[e] u, over the root of the sum of the weights. */
static inline void NAME(moments)(ADJACENCY, const REAL *weights, ptrdiff_t width, const REAL *W,
                                 REAL *restrict squares, REAL *restrict means) {
    const ptrdiff_t vectors = width / LANES;
    for (ptrdiff_t i = first; i < last; i++) {
        const VECTOR *own = ROW(W, i);
        double total = 0;
        EACH_VECTOR ROW(squares, i)[v] = ROW(means, i)[v] = (VECTOR){0};
        EACH_GROUP {
            total += (weights[e] + weights[e + 1]) + (weights[e + 2] + weights[e + 3]);
            EACH_VECTOR {
                VECTOR second = ROW(squares, i)[v], mean = ROW(means, i)[v];
                EACH_OF_FOUR {
                    const VECTOR u = own[v] - ROW(W, indices[e + a])[v];
                    mean += weights[e + a] * u;
                    second += weights[e + a] * u * u;
                }
                ROW(squares, i)[v] = second;
                ROW(means, i)[v] = mean;
            }
        }
        EACH_VECTOR ROW(means, i)[v] *= (REAL)(total > 0 ? 1 / sqrt(total) : 0);
    }
}

BM_INLINE double NAME(hessian_of)(const ptrdiff_t vectors, ADJACENCY, const REAL *slopes,
                                  const REAL *curvatures, const REAL *W, const REAL *D,
                                  REAL shift, REAL *restrict out) {
    VECTOR quadratic_form = {0};
    for (ptrdiff_t i = first; i < last; i++) {
        const VECTOR *wi = ROW(W, i), *di = ROW(D, i);
        VECTOR *restrict own = ROW(out, i);
        EACH_VECTOR own[v] = shift * di[v];
        EACH_GROUP {
            const VECTOR *wj[4], *dj[4];
            VECTOR sums[4] = {0};
            REAL coefficients[4];
            EACH_OF_FOUR { wj[a] = ROW(W, indices[e + a]); dj[a] = ROW(D, indices[e + a]); }
            EACH_VECTOR {
                VECTOR total = own[v];
                EACH_OF_FOUR {
                    const VECTOR difference = di[v] - dj[a][v];
                    sums[a] += (wi[v] - wj[a][v]) * difference;
                    total += slopes[e + a] * difference;
                }
                own[v] = total;
            }
            BASE(sum4)(sums, coefficients);
            EACH_OF_FOUR coefficients[a] *= curvatures[e + a];
            EACH_VECTOR {
                VECTOR total = own[v];
                EACH_OF_FOUR total += coefficients[a] * (wi[v] - wj[a][v]);
                own[v] = total;
            }
        }
        EACH_VECTOR quadratic_form += own[v] * di[v];
    }
    return BASE(sum)(&quadratic_form);
}

/* With u = W[i] - W[j] and d = D[i] - D[j]:
 * out[i] = shift D[i] + the sum of slopes[e] d + curvatures[e] (u . d) u. Returns D . out. */
static inline double NAME(hessian)(ADJACENCY, const REAL *slopes, const REAL *curvatures,
                                   ptrdiff_t width, const REAL *W, const REAL *D, REAL shift,
                                   REAL *out) {
#define CALL(n) \
    return NAME(hessian_of)(n, first, last, starts, indices, slopes, curvatures, W, D, shift, out)
    BY_WIDTH(CALL)
#undef CALL
}

/* One step of conjugate gradients: move += length direction, and residual += length image. Then,
 * row by row, z = scaling residual - (downdate . residual) downdate. sums gets
 * z . residual, move . (gradient + residual), and, from its place 8 on, z's column sums. */
static inline void NAME(advance)(ptrdiff_t first, ptrdiff_t last, ptrdiff_t width, REAL length,
                                 const REAL *direction, const REAL *image, const REAL *gradient,
                                 const REAL *scaling, const REAL *downdate, REAL *restrict move,
                                 REAL *restrict residual, REAL *restrict z, REAL *restrict sums) {
    const ptrdiff_t vectors = width / LANES;
    VECTOR size = {0}, model = {0}, *restrict columns = (VECTOR *)(sums + 8);
    EACH_VECTOR columns[v] = (VECTOR){0};
    for (ptrdiff_t i = first; i < last; i++) {
        VECTOR products = {0};
        EACH_VECTOR {
            const VECTOR x = ROW(move, i)[v] += length * ROW(direction, i)[v];
            const VECTOR r = ROW(residual, i)[v] += length * ROW(image, i)[v];
            model += x * (ROW(gradient, i)[v] + r);
            products += ROW(downdate, i)[v] * r;
        }
        const REAL along = BASE(sum)(&products);
        EACH_VECTOR {
            const VECTOR r = ROW(residual, i)[v];
            ROW(z, i)[v] = ROW(scaling, i)[v] * r - along * ROW(downdate, i)[v];
            size += ROW(z, i)[v] * r;
            columns[v] += ROW(z, i)[v];
        }
    }
    sums[0] = BASE(sum)(&size);
    sums[1] = BASE(sum)(&model);
}

/* direction = beta direction - z + mean. */
static inline void NAME(new_direction)(ptrdiff_t first, ptrdiff_t last, ptrdiff_t width, REAL beta,
                                       const REAL *z, const REAL *mean, REAL *restrict direction) {
    const ptrdiff_t vectors = width / LANES;
    for (ptrdiff_t i = first; i < last; i++) EACH_VECTOR
        ROW(direction, i)[v] = beta * ROW(direction, i)[v] + (ROW(mean, 0)[v] - ROW(z, i)[v]);
}

#undef BY_WIDTH
#undef ADJACENCY
#undef EACH_GROUP
#undef EACH_VECTOR
#undef EACH_OF_FOUR
#undef ROW
#undef LANES
#undef VECTOR
#undef REAL
#undef NAME
#undef BASE
