# The loops of Newton's step, which moves both factors at once. This file is part of loops.pyx.
#
# If the factors move by t own_move and t other_move, then X changes by
#
#     t (own_move otherᵀ + own other_moveᵀ) + t² own_move other_moveᵀ.
#
# These loops use no tiles: row i holds the entries ``starts[i]:starts[i + 1]``.

cdef inline real weigh(size count, const real* weights, real* values) noexcept nogil:
    """Return Σ weights values², and multiply the values by the weights. NULL weights are 1."""
    cdef real unweighted[BATCH]
    cdef real total = 0
    cdef size e, batch_size
    if weights == NULL:
        return dot(count, values, values)
    while count > 0:
        batch_size = min(<size>BATCH, count)
        for e in range(batch_size):
            unweighted[e] = values[e]
            values[e] *= weights[e]
        total += dot(batch_size, &unweighted[0], values)
        count -= batch_size
        values += batch_size
        weights += batch_size
    return total


cdef inline const real* from_entry(const real* weights, size entry) noexcept nogil:
    return weights if weights == NULL else weights + entry


cdef inline void linear_change(
    Run run, size width, const real* own, const real* other, const real* own_move,
    const real* other_move, real* out
) noexcept nogil:
    """out = own_move otherᵀ + own other_moveᵀ, at the entries of the run."""
    cdef real part[BATCH]
    cdef size e
    dots(run, width, own_move, other, out)
    dots(run, width, own, other_move, &part[0])
    for e in range(run.count):
        out[e] += part[e]


cdef void hessian_row(
    Run row, size width, const real* residuals, const real* weights, const real* own,
    const real* other, const real* own_move, const real* other_move, real lam, real* out
) noexcept nogil:
    cdef real change[BATCH]
    cdef size batch, a
    cdef Run run
    for a in range(width):
        out[a] = lam * own_move[a]
    for batch in range(batches(row)):
        run = batch_of(row, batch)
        linear_change(run, width, own, other, own_move, other_move, &change[0])
        if weights != NULL:
            weigh(run.count, weights + run.first, &change[0])
        combine(run, width, &change[0], other, out, NULL)
        combine(run, width, residuals + run.first, other_move, out, NULL)


def hessian(
    const int64_t[::1] tasks, int threads, const int64_t[::1] starts, const int32_t[::1] indices,
    const real[::1] residuals, const real[::1] weights, const real[:, ::1] own,
    const real[:, ::1] other, const real[:, ::1] own_move, const real[:, ::1] other_move,
    double lam, real[:, ::1] out
):
    """One factor's half of a Hessian-vector product, where Δ = own_move otherᵀ + own other_moveᵀ:

    out = (weights ∘ P_Ω(Δ)) other + R other_move + lam own_move.
    """
    cdef size t, i
    cdef const real* weights_ptr = NULL
    if weights is not None:
        weights_ptr = &weights[0]
    for t in prange(tasks.shape[0] - 1, nogil=True, schedule="dynamic", num_threads=threads):
        for i in range(tasks[t], tasks[t + 1]):
            hessian_row(
                whole_row(&starts[0], &indices[0], i), own.shape[1], &residuals[0], weights_ptr,
                &own[i, 0], &other[0, 0], &own_move[i, 0], &other_move[0, 0], <real>lam,
                &out[i, 0])


cdef void line_row(
    Run row, size width, const real* residuals, const real* weights, const real* own,
    const real* other, const real* own_move, const real* other_move, double* out
) noexcept nogil:
    cdef real linear[BATCH]
    cdef real quadratic[BATCH]
    cdef size batch
    cdef Run run
    out[0] = out[1] = out[2] = 0
    for batch in range(batches(row)):
        run = batch_of(row, batch)
        linear_change(run, width, own, other, own_move, other_move, &linear[0])
        dots(run, width, own_move, other_move, &quadratic[0])
        out[0] += weigh(run.count, from_entry(weights, run.first), &linear[0]) / 2
        out[0] += dot(run.count, residuals + run.first, &quadratic[0])
        out[1] += dot(run.count, &linear[0], &quadratic[0])
        out[2] += weigh(run.count, from_entry(weights, run.first), &quadratic[0]) / 2


def line(
    const int64_t[::1] tasks, int threads, const int64_t[::1] starts, const int32_t[::1] indices,
    const real[::1] residuals, const real[::1] weights, const real[:, ::1] own,
    const real[:, ::1] other, const real[:, ::1] own_move, const real[:, ::1] other_move,
    double[:, ::1] out
):
    """Each row's coefficients of t², t³ and t⁴ in ½‖R‖², for a step t along the moves."""
    cdef size t, i
    cdef const real* weights_ptr = NULL
    if weights is not None:
        weights_ptr = &weights[0]
    for t in prange(tasks.shape[0] - 1, nogil=True, schedule="dynamic", num_threads=threads):
        for i in range(tasks[t], tasks[t + 1]):
            line_row(
                whole_row(&starts[0], &indices[0], i), own.shape[1], &residuals[0], weights_ptr,
                &own[i, 0], &other[0, 0], &own_move[i, 0], &other_move[0, 0], &out[i, 0])
