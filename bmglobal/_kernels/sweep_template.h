/* Jacobi-preconditioned CG on the ridge problems of a group of rows. Part of rows_template.h.
 *
 * With H fixed, a row w of W minimises its entries' weighted squared error plus lam |w|^2. Its
 * Hessian is lam I + sum(weight h h^T), over the rows h of H that its entries select, and is never
 * formed. A step takes the direction's inner product with each h, which is the change in that
 * entry. Those changes give the curvature, update the residuals, and then update the gradient.
 *
 * The rows advance together, so that each pass over their entries can take one tile of H at a time,
 * while that is in the cache. A row's result does not depend on its group. H has the working
 * precision, because 16 bits for it gain nothing under rank 32.
 */

#define AT(array, e) (*(VECTOR *)((array) + (e)))
#define EACH_VECTOR for (ptrdiff_t a = 0; a < width; a += LANES)
#define SLACK 16 /* Spare places after a row's changes, which whole vectors may overrun. */
#define ROUNDING (16 * (sizeof(REAL) == sizeof(float) ? FLT_EPSILON : DBL_EPSILON))

/* One row's CG state, which lives in the scratch. */
typedef struct {
    REAL *slope;     /* a scalar: gradient . preconditioned gradient, or 0 once the row is done */
    REAL *length;    /* a scalar: the last step length */
    REAL *floor;     /* a scalar: a slope no larger than this is only rounding */
    REAL *gradient;
    REAL *diagonal;  /* the Hessian's diagonal, which is inverted once it has been summed */
    REAL *direction;
    REAL *move;      /* the sum of the steps so far */
    REAL *change;    /* for each entry, the change in X along the direction */
    ptrdiff_t first, count;
} NAME(Row);

BM_INLINE NAME(Row) NAME(row_of)(ptrdiff_t width, bm_pattern at, ptrdiff_t rows, ptrdiff_t i,
                                 REAL *scratch) {
    REAL *own = scratch + i * (4 * width + SLACK);
    REAL *changes = scratch + rows * (4 * width + SLACK);
    const ptrdiff_t first = at.cuts[i];
    const ptrdiff_t count = at.cuts[at.tiles * at.stride + i] - first;
    REAL *scalars = own + 4 * width;
    return (NAME(Row)){scalars, scalars + 1, scalars + 2, own, own + width, own + 2 * width,
                       own + 3 * width, changes + first - at.cuts[0] + i * SLACK, first, count};
}

/* Returns sum(weights * changes^2), and multiplies the changes by the weights (NULL for ones). */
BM_INLINE REAL NAME(weigh_row)(ptrdiff_t count, const REAL *weights, REAL *change) {
    VECTOR sums = {0};
    REAL rest = 0;
    ptrdiff_t e = 0;
    AT(change, count) = sums;
    if (!weights) {
        for (; e < count; e += LANES) sums += AT(change, e) * AT(change, e);
        return NAME(sum)(&sums);
    }
    for (; e + LANES <= count; e += LANES) {
        const VECTOR unweighted = AT(change, e);
        const VECTOR weighted = unweighted * AT(weights, e);
        AT(change, e) = weighted;
        sums += unweighted * weighted;
    }
    for (; e < count; e++) {
        rest += change[e] * change[e] * weights[e];
        change[e] *= weights[e];
    }
    return NAME(sum)(&sums) + rest;
}

/* residuals += step_size * change. The last vector overlaps the one before, so it is read first. */
BM_INLINE void NAME(update_residuals)(ptrdiff_t count, REAL step_size, const REAL *change,
                                      REAL *residuals) {
    if (count < LANES) {
        for (ptrdiff_t e = 0; e < count && e < LANES; e++) residuals[e] += step_size * change[e];
        return;
    }
    const VECTOR last = AT(residuals, count - LANES) + step_size * AT(change, count - LANES);
    for (ptrdiff_t e = 0; e < count - LANES; e += LANES)
        AT(residuals, e) += step_size * AT(change, e);
    AT(residuals, count - LANES) = last;
}

/* Sets the next conjugate direction. A slope of 0 marks a row that is done.
 *
 * A row is done once its gradient is only rounding. If lam is lost in rounding too, the Hessian of
 * a row with few entries is singular, and a further step could be of any length. */
BM_INLINE void NAME(set_direction)(ptrdiff_t width, NAME(Row) row, int is_first) {
    VECTOR slopes = {0};
    EACH_VECTOR slopes += AT(row.gradient, a) * AT(row.diagonal, a) * AT(row.gradient, a);
    const REAL slope = NAME(sum)(&slopes);
    const REAL previous = *row.slope;
    const REAL beta = previous > 0 ? slope / previous : 0;
    EACH_VECTOR AT(row.direction, a) =
        beta * AT(row.direction, a) - AT(row.gradient, a) * AT(row.diagonal, a);
    if (is_first) *row.floor = (REAL)(ROUNDING * ROUNDING) * slope;
    *row.slope = previous > 0 && slope > *row.floor ? slope : 0;
}

/* Steps along the direction, whose changes on the entries are known. A row with no slope or no
 * curvature is marked as done instead. */
BM_INLINE void NAME(step_row)(ptrdiff_t width, NAME(Row) row, REAL *residuals, const REAL *weights,
                              REAL lam, REAL relaxation) {
    const REAL *row_weights = weights ? weights + row.first : NULL;
    const REAL curvature = NAME(weigh_row)(row.count, row_weights, row.change) +
                           lam * NAME(dot)(width, row.direction, row.direction);
    if (!(*row.slope > 0 && curvature > 0)) {
        *row.slope = *row.length = 0;
        return;
    }
    /* The steps are conjugate, so over-relaxing each one over-relaxes their sum. */
    const REAL length = *row.slope / curvature;
    const REAL step_size = relaxation * length;
    *row.length = length;
    EACH_VECTOR {
        AT(row.move, a) += step_size * AT(row.direction, a);
        AT(row.gradient, a) += length * lam * AT(row.direction, a);
    }
    NAME(update_residuals)(row.count, step_size, row.change, residuals + row.first);
}

/* `at.cuts`, `exact` and `own` begin at the group's first row. The scratch needs a place for
 * each of the group's entries, and 4 * width + 32 places for each of its rows. */
BM_NOINLINE void NAME(sweep)(ptrdiff_t width, bm_pattern at, ptrdiff_t rows, REAL *residuals,
                          const REAL *weights, double *exact, REAL *own, const REAL *other,
                          REAL lam, REAL relaxation, int steps, REAL *scratch) {
#define EACH_ROW(...)                                                    \
    for (ptrdiff_t i = 0; i < rows; i++) {                               \
        const NAME(Row) row = NAME(row_of)(width, at, rows, i, scratch); \
        __VA_ARGS__;                                                     \
    }
/* For each tile, and each row with entries in it: they begin at e, and there are `count`. */
#define EACH_RUN(...)                                                                             \
    for (const int32_t *cuts = at.cuts; cuts < at.cuts + at.tiles * at.stride; cuts += at.stride) \
        EACH_ROW(const ptrdiff_t e = cuts[i], count = cuts[at.stride + i] - e;                    \
                 if (count) __VA_ARGS__)

    /* Sum the gradient and the Hessian's diagonal. */
    EACH_ROW(*row.slope = 1; EACH_VECTOR {
        AT(row.gradient, a) = lam * AT(own, i * width + a);
        AT(row.diagonal, a) = AT(row.direction, a) = AT(row.move, a) = (VECTOR){0};
    })
    EACH_RUN(NAME(combine)(width, 1, residuals + e, other, at.indices + e, count, row.gradient,
                           row.diagonal))

    /* Invert the diagonal. The row's mean weight is accurate enough for a preconditioner. */
    EACH_ROW(REAL mean = weights ? 0 : 1;
             for (ptrdiff_t e = 0; weights && e < row.count; e++) mean += weights[row.first + e];
             if (weights && row.count) mean /= row.count;
             EACH_VECTOR AT(row.diagonal, a) = 1 / (lam + mean * AT(row.diagonal, a)))

    for (int step = 0; step < steps; step++) {
        /* The gradient catches up with a step only if another follows, which saves one pass. */
        if (step)
            EACH_RUN(if (*row.slope > 0)
                         NAME(combine)(width, *row.length, row.change + e - row.first, other,
                                       at.indices + e, count, row.gradient, NULL))
        EACH_ROW(NAME(set_direction)(width, row, step == 0))
        EACH_RUN(NAME(dots)(width, row.direction, other, at.indices + e, count,
                            row.change + e - row.first))
        EACH_ROW(NAME(step_row)(width, row, residuals, weights, lam, relaxation))
    }

    /* Add the moves to the float64 factor, and round that to the working copy. */
    EACH_ROW(for (ptrdiff_t a = i * width, b = 0; b < width; a += 8, b += 8) {
        double moved[8];
        BM_UNROLL for (int c = 0; c < 8; c++) moved[c] = exact[a + c] + row.move[b + c];
        BM_UNROLL for (int c = 0; c < 8; c++) exact[a + c] = moved[c];
        BM_UNROLL for (int c = 0; c < 8; c++) own[a + c] = (REAL)moved[c];
    })
#undef EACH_RUN
#undef EACH_ROW
}

#undef ROUNDING
#undef SLACK
#undef EACH_VECTOR
#undef AT
