# The loops of Newton's step, which moves both factors. Part of loops.pyx. They take whole rows:
# row i holds the entries ``starts[i]:starts[i + 1]``.

cdef inline real weigh(size count, const real* weights, real* values) noexcept nogil:
    """Multiply the values by the weights, or NULL for ones. Returns Σ weights values², as was."""
    cdef real kept[BATCH]
    cdef real total = 0
    cdef size e, some
    if weights == NULL:
        return dot(count, values, values)
    while count > 0:
        some = min(<size>BATCH, count)
        for e in range(some):
            kept[e] = values[e]
            values[e] *= weights[e]
        total += dot(some, &kept[0], values)
        count, values, weights = count - some, values + some, weights + some
    return total


cdef inline const real* from_entry(const real* weights, size entry) noexcept nogil:
    return weights if weights == NULL else weights + entry


cdef inline void first_order(
    Run run, size width, const real* own, const real* other, const real* own_move,
    const real* other_move, real* out
) noexcept nogil:
    cdef real part[BATCH]
    cdef size e
    dots(run, width, own_move, other, out)
    dots(run, width, own, other_move, &part[0])
    for e in range(run.count):
        out[e] += part[e]


cdef void hessian_row(
    Run row, size width, const real* errors, const real* weights, const real* own,
    const real* other, const real* own_move, const real* other_move, real lam, real* out
) noexcept nogil:
    cdef real change[BATCH]
    cdef size batch, a
    cdef Run run
    for a in range(width):
        out[a] = lam * own_move[a]
    for batch in range(batches(row)):
        run = batch_of(row, batch)
        first_order(run, width, own, other, own_move, other_move, &change[0])
        if weights != NULL:
            weigh(run.count, weights + run.first, &change[0])
        combine(run, width, &change[0], other, out, NULL)
        combine(run, width, errors + run.first, other_move, out, NULL)


def hessian(
    const int64_t[::1] tasks, int threads, const int64_t[::1] starts, const int32_t[::1] picks,
    const real[::1] errors, const real[::1] weights, const real[:, ::1] own,
    const real[:, ::1] other, const real[:, ::1] own_move, const real[:, ::1] other_move,
    double lam, real[:, ::1] out
):
    """out = P_Ω(own_move otherᵀ + own other_moveᵀ) other + R other_move + lam own_move."""
    cdef size t, i
    cdef const real* given = NULL
    if weights is not None:
        given = &weights[0]
    for t in prange(tasks.shape[0] - 1, nogil=True, schedule="dynamic", num_threads=threads):
        for i in range(tasks[t], tasks[t + 1]):
            hessian_row(
                whole_row(&starts[0], &picks[0], i), own.shape[1], &errors[0], given,
                &own[i, 0], &other[0, 0], &own_move[i, 0], &other_move[0, 0], <real>lam,
                &out[i, 0])


cdef void line_row(
    Run row, size width, const real* errors, const real* weights, const real* own,
    const real* other, const real* own_move, const real* other_move, double* out
) noexcept nogil:
    cdef real linear[BATCH]
    cdef real quadratic[BATCH]
    cdef size batch
    cdef Run run
    out[0] = out[1] = out[2] = 0
    for batch in range(batches(row)):
        run = batch_of(row, batch)
        first_order(run, width, own, other, own_move, other_move, &linear[0])
        dots(run, width, own_move, other_move, &quadratic[0])
        out[0] += weigh(run.count, from_entry(weights, run.first), &linear[0]) / 2
        out[0] += dot(run.count, errors + run.first, &quadratic[0])
        out[1] += dot(run.count, &linear[0], &quadratic[0])
        out[2] += weigh(run.count, from_entry(weights, run.first), &quadratic[0]) / 2


def line(
    const int64_t[::1] tasks, int threads, const int64_t[::1] starts, const int32_t[::1] picks,
    const real[::1] errors, const real[::1] weights, const real[:, ::1] own,
    const real[:, ::1] other, const real[:, ::1] own_move, const real[:, ::1] other_move,
    double[:, ::1] out
):
    """Each row's coefficients of t², t³ and t⁴ in ½‖R‖², with both factors moved t times."""
    cdef size t, i
    cdef const real* given = NULL
    if weights is not None:
        given = &weights[0]
    for t in prange(tasks.shape[0] - 1, nogil=True, schedule="dynamic", num_threads=threads):
        for i in range(tasks[t], tasks[t + 1]):
            line_row(
                whole_row(&starts[0], &picks[0], i), own.shape[1], &errors[0], given,
                &own[i, 0], &other[0, 0], &own_move[i, 0], &other_move[0, 0], &out[i, 0])
