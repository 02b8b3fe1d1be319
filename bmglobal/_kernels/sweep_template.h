/* Jacobi-preconditioned CG on the ridge problems of a group of rows. Part of rows_template.h.
 *
 * The rows go in step, so that each pass over their entries can take one tile of the other factor
 * at a time, while that is in the cache. A row's result does not depend on its group.
 */

#define AT(array, e) (*(VECTOR *)((array) + (e)))
#define ACROSS for (ptrdiff_t a = 0; a < width; a += LANES)
#define SLACK 16 /* places after each row's changes, which whole vectors may overrun */

/* One row's part of the scratch. The Hessian's diagonal is inverted once it is summed. */
typedef struct {
    REAL *slope, *length, *gradient, *diagonal, *direction, *move, *change;
    ptrdiff_t first, count;
} NAME(Row);

BM_INLINE NAME(Row) NAME(row_of)(ptrdiff_t width, bm_pattern at, ptrdiff_t rows, ptrdiff_t i,
                                 REAL *scratch) {
    REAL *own = scratch + i * (4 * width + SLACK), *changes = scratch + rows * (4 * width + SLACK);
    const ptrdiff_t first = at.cuts[i], count = at.cuts[at.tiles * at.leap + i] - first;
    return (NAME(Row)){own + 4 * width, own + 4 * width + 1, own, own + width, own + 2 * width,
                       own + 3 * width, changes + first - at.cuts[0] + i * SLACK, first, count};
}

/* Multiplies the changes by the weights, unless those are NULL. Returns sum(weights * changes^2). */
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
        const VECTOR plain = AT(change, e);
        sums += plain * (AT(change, e) = plain * AT(weights, e));
    }
    for (; e < count; e++) rest += change[e] * change[e] * weights[e], change[e] *= weights[e];
    return NAME(sum)(&sums) + rest;
}

/* errors += stride * change. The last vector overlaps the one before, so it is read first. */
BM_INLINE void NAME(shift_row)(ptrdiff_t count, REAL stride, const REAL *change, REAL *errors) {
    if (count < LANES) {
        for (ptrdiff_t e = 0; e < count && e < LANES; e++) errors[e] += stride * change[e];
        return;
    }
    const VECTOR last = AT(errors, count - LANES) + stride * AT(change, count - LANES);
    for (ptrdiff_t e = 0; e < count - LANES; e += LANES) AT(errors, e) += stride * AT(change, e);
    AT(errors, count - LANES) = last;
}

/* Sets the next conjugate direction. A slope of 0 marks a row that is done. */
BM_INLINE void NAME(turn_row)(ptrdiff_t width, NAME(Row) row) {
    VECTOR slopes = {0};
    ACROSS slopes += AT(row.gradient, a) * AT(row.diagonal, a) * AT(row.gradient, a);
    const REAL slope = NAME(sum)(&slopes), previous = *row.slope;
    const REAL keep = previous > 0 ? slope / previous : 0;
    ACROSS AT(row.direction, a) = keep * AT(row.direction, a) - AT(row.gradient, a) * AT(row.diagonal, a);
    *row.slope = previous > 0 ? slope : 0;
}

/* Moves along the direction, whose changes on the entries are known. */
BM_INLINE void NAME(step_row)(ptrdiff_t width, NAME(Row) row, REAL *errors, const REAL *weights,
                              REAL lam, REAL relaxation) {
    const REAL curvature = NAME(weigh_row)(row.count, weights ? weights + row.first : NULL, row.change) +
                           lam * NAME(dot)(width, row.direction, row.direction);
    if (!(*row.slope > 0 && curvature > 0)) {
        *row.slope = *row.length = 0;
        return;
    }
    /* The steps are conjugate, so over-relaxing each one over-relaxes their sum. */
    const REAL length = *row.length = *row.slope / curvature, stride = relaxation * length;
    ACROSS {
        AT(row.move, a) += stride * AT(row.direction, a);
        AT(row.gradient, a) += length * lam * AT(row.direction, a);
    }
    NAME(shift_row)(row.count, stride, row.change, errors + row.first);
}

/* `at.cuts`, `exact` and `own` begin at the group's first row. The scratch holds its entries, and
 * 4 widths and 32 more for each row. */
BM_APART void NAME(sweep)(ptrdiff_t width, bm_pattern at, ptrdiff_t rows, REAL *errors,
                          const REAL *weights, double *exact, REAL *own, const REAL *other,
                          REAL lam, REAL relaxation, int steps, REAL *scratch) {
#define ROWS(...)                                                        \
    for (ptrdiff_t i = 0; i < rows; i++) {                               \
        const NAME(Row) row = NAME(row_of)(width, at, rows, i, scratch); \
        __VA_ARGS__;                                                     \
    }
#define RUNS(...)                                                                             \
    for (const int32_t *cuts = at.cuts; cuts < at.cuts + at.tiles * at.leap; cuts += at.leap) \
        ROWS(const ptrdiff_t e = cuts[i], count = cuts[at.leap + i] - e; if (count) __VA_ARGS__)

    ROWS(*row.slope = 1; ACROSS {
        AT(row.gradient, a) = lam * AT(own, i * width + a);
        AT(row.diagonal, a) = AT(row.direction, a) = AT(row.move, a) = (VECTOR){0};
    })
    RUNS(NAME(combine)(width, 1, errors + e, other, at.picks + e, count, row.gradient, row.diagonal))
    ROWS(REAL mean = weights ? 0 : 1; /* the row's mean weight serves a preconditioner */
         for (ptrdiff_t e = 0; weights && e < row.count; e++) mean += weights[row.first + e];
         if (weights && row.count) mean /= row.count;
         ACROSS AT(row.diagonal, a) = 1 / (lam + mean * AT(row.diagonal, a)))
    for (int step = 0; step < steps; step++) {
        if (step) RUNS(if (*row.slope > 0) NAME(combine)(width, *row.length, row.change + e - row.first,
                                                         other, at.picks + e, count, row.gradient, NULL))
        ROWS(NAME(turn_row)(width, row))
        RUNS(NAME(dots)(width, row.direction, other, at.picks + e, count, row.change + e - row.first))
        ROWS(NAME(step_row)(width, row, errors, weights, lam, relaxation))
    }
    ROWS(for (ptrdiff_t a = i * width, b = 0; b < width; a += 8, b += 8) {
        double moved[8];
        BM_UNROLL for (int c = 0; c < 8; c++) moved[c] = exact[a + c] + row.move[b + c];
        BM_UNROLL for (int c = 0; c < 8; c++) exact[a + c] = moved[c];
        BM_UNROLL for (int c = 0; c < 8; c++) own[a + c] = (REAL)moved[c];
    })
#undef RUNS
#undef ROWS
}

#undef SLACK
#undef ACROSS
#undef AT
