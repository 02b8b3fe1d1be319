# This file, which is part of pairs.pyx, runs Steihaug and Toint's truncated conjugate gradients.
#
# They minimise the model ⟨g, x⟩ + ½⟨x, H x⟩ within a radius, measured in the preconditioner's norm.
# The kernel takes the method's decisions itself. It stops on the boundary if a step would cross it
# or the curvature is not positive. It stops inside if the residual reaches the target, or if
# rounding keeps the model from falling.

# The blocks of ``work``: x, g + H x, the direction d, H d, g, the two parts of the
# preconditioner's inverse, and that inverse times g + H x.
cdef enum:
    MOVE, RESIDUAL, DIRECTION, IMAGE, GRADIENT, SCALING, DOWNDATE, PRECONDITIONED

# How a call ends.
cdef enum:
    UNFINISHED, INSIDE, BOUNDARY

cdef enum:
    COLUMNS = 8  # The column sums begin here in a row of ``sums``.

# The state that one call hands to the next. It is all 0 before the first.
cdef struct Progress:
    double steps
    double model  # the model's value at x
    double move_squared  # ⟨x, x⟩, in the preconditioner's inner product
    double cross  # ⟨x, d⟩, in the preconditioner's inner product
    double direction_squared  # ⟨d, d⟩, in the preconditioner's inner product
    double residual_squared  # in the inner product of the preconditioner's inverse


cdef void advance(
    const int64_t[::1] tasks, int threads, real[:, :, ::1] work, double length, real[:, ::1] sums
) noexcept nogil:
    """Step along the direction, and leave each task's partial sums in ``sums``."""
    cdef size t
    for t in prange(tasks.shape[0] - 1, schedule="static", num_threads=threads):
        if real is float:
            bm_advance_f32(
                tasks[t], tasks[t + 1], work.shape[2], <float>length, &work[DIRECTION, 0, 0],
                &work[IMAGE, 0, 0], &work[GRADIENT, 0, 0], &work[SCALING, 0, 0],
                &work[DOWNDATE, 0, 0], &work[MOVE, 0, 0], &work[RESIDUAL, 0, 0],
                &work[PRECONDITIONED, 0, 0], &sums[t, 0])
        else:
            bm_advance_f64(
                tasks[t], tasks[t + 1], work.shape[2], length, &work[DIRECTION, 0, 0],
                &work[IMAGE, 0, 0], &work[GRADIENT, 0, 0], &work[SCALING, 0, 0],
                &work[DOWNDATE, 0, 0], &work[MOVE, 0, 0], &work[RESIDUAL, 0, 0],
                &work[PRECONDITIONED, 0, 0], &sums[t, 0])


cdef void new_direction(
    const int64_t[::1] tasks, int threads, real[:, :, ::1] work, double beta, bint centered,
    real[:, ::1] sums
) noexcept nogil:
    """Set the next conjugate direction. If ``centered``, its columns sum to zero."""
    cdef size t, c
    cdef real* mean = &sums[0, COLUMNS]
    for c in range(work.shape[2]):
        mean[c] = <real>(total(sums, COLUMNS + c) / work.shape[1]) if centered else 0
    for t in prange(tasks.shape[0] - 1, schedule="static", num_threads=threads):
        if real is float:
            bm_new_direction_f32(
                tasks[t], tasks[t + 1], work.shape[2], <float>beta, &work[PRECONDITIONED, 0, 0],
                mean, &work[DIRECTION, 0, 0])
        else:
            bm_new_direction_f64(
                tasks[t], tasks[t + 1], work.shape[2], beta, &work[PRECONDITIONED, 0, 0],
                mean, &work[DIRECTION, 0, 0])


cdef int step(
    const int64_t[::1] tasks, int threads, real[:, :, ::1] work, real[:, ::1] sums,
    Progress* state, double curvature, bint centered, double radius, double target
) noexcept nogil:
    """Take one step along a direction d, given H d and the ``curvature`` ⟨d, H d⟩."""
    cdef double slope = state.residual_squared
    cdef double length = slope / curvature
    cdef double next_squared = (
        state.move_squared + length * (2 * state.cross + length * state.direction_squared))
    cdef double room = radius * radius - state.move_squared
    cdef double model, beta
    state.steps += 1
    if not (curvature > 0 and next_squared < radius * radius):
        # This is the positive root of ‖x + length d‖² = radius², in a form without cancellation.
        length = room / (
            state.cross + sqrt(state.cross * state.cross + state.direction_squared * room))
        advance(tasks, threads, work, length, sums)
        state.model += length * (length * curvature / 2 - slope)
        state.move_squared = radius * radius
        return BOUNDARY
    advance(tasks, threads, work, length, sums)
    model = total(sums, 1) / 2
    if not model < state.model:  # Only rounding can cause that, so the step is undone.
        advance(tasks, threads, work, -length, sums)
        return INSIDE
    state.model = model
    state.move_squared = next_squared
    state.residual_squared = total(sums, 0)
    if state.residual_squared <= target * target:
        return INSIDE
    beta = state.residual_squared / slope
    new_direction(tasks, threads, work, beta, centered, sums)
    state.cross = beta * (state.cross + length * state.direction_squared)
    state.direction_squared = state.residual_squared + beta * beta * state.direction_squared
    return UNFINISHED


def truncated_cg(
    const int64_t[::1] tasks, int threads, hessian, real[:, :, ::1] work, real[:, ::1] sums,
    double[::1] progress, bint centered, double radius, double target, size steps
):
    """Take up to ``steps`` steps, until the residual is under ``target`` or the radius is reached.

    ``hessian`` is a tuple of terms, or a function that sets the image from the direction and
    returns their inner product. ``sums`` has a row for each task, 8 wider than the blocks.
    """
    cdef Progress* state = <Progress*>&progress[0]
    cdef bint compiled = isinstance(hessian, tuple)
    cdef Terms H = Terms(NULL, NULL, NULL, NULL, NULL, 0)
    cdef int ending = UNFINISHED
    cdef double curvature
    if compiled:
        H = terms_of(<tuple>hessian, &sums[0, 0])
    with nogil:
        if state.steps == 0:
            advance(tasks, threads, work, 0, sums)
            state.residual_squared = state.direction_squared = total(sums, 0)
            new_direction(tasks, threads, work, 0, centered, sums)
            if not state.residual_squared > 0:
                ending = INSIDE
        while ending == UNFINISHED and steps > 0:
            if compiled:
                curvature = multiply(
                    tasks, threads, H, work.shape[2], &work[DIRECTION, 0, 0], &work[IMAGE, 0, 0],
                    sums)
            else:
                with gil:
                    curvature = hessian()
            ending = step(tasks, threads, work, sums, state, curvature, centered, radius, target)
            steps -= 1
    return ending
