# Steihaug and Toint's truncated conjugate gradients: min ⟨g, x⟩ + ½⟨x, H x⟩ within a radius,
# measured in the norm of the preconditioner.

cdef enum:  # the blocks of ``work``
    MOVE, RESIDUAL, DIRECTION, IMAGE, GRADIENT, SCALING

cdef enum:  # how a call ends
    UNFINISHED, INSIDE, BOUNDARY

cdef enum:
    COLUMNS = 8  # where the column sums begin in a row of ``sums``

# What a call hands to the next. All is 0 before the first.
cdef struct Progress:
    double steps
    double model  # its value at the move
    double move_squared  # this and the next two are in the norm of the preconditioner
    double cross  # of the move and the direction
    double direction_squared
    double residual_squared  # in the dual norm


cdef void advance(
    const int64_t[::1] tasks, int threads, real[:, :, ::1] work, double length, real[:, ::1] sums
) noexcept nogil:
    cdef size t
    for t in prange(tasks.shape[0] - 1, schedule="static", num_threads=threads):
        if real is float:
            bm_advance_f32(
                tasks[t], tasks[t + 1], work.shape[2], <float>length, &work[DIRECTION, 0, 0],
                &work[IMAGE, 0, 0], &work[GRADIENT, 0, 0], &work[SCALING, 0, 0],
                &work[MOVE, 0, 0], &work[RESIDUAL, 0, 0], &sums[t, 0])
        else:
            bm_advance_f64(
                tasks[t], tasks[t + 1], work.shape[2], length, &work[DIRECTION, 0, 0],
                &work[IMAGE, 0, 0], &work[GRADIENT, 0, 0], &work[SCALING, 0, 0],
                &work[MOVE, 0, 0], &work[RESIDUAL, 0, 0], &sums[t, 0])


cdef void turn(
    const int64_t[::1] tasks, int threads, real[:, :, ::1] work, double keep, bint centered,
    real[:, ::1] sums
) noexcept nogil:
    cdef size t, c
    cdef real* mean = &sums[0, COLUMNS]
    for c in range(work.shape[2]):
        mean[c] = <real>(total(sums, COLUMNS + c) / work.shape[1]) if centered else 0
    for t in prange(tasks.shape[0] - 1, schedule="static", num_threads=threads):
        if real is float:
            bm_turn_f32(
                tasks[t], tasks[t + 1], work.shape[2], <float>keep, &work[SCALING, 0, 0],
                &work[RESIDUAL, 0, 0], mean, &work[DIRECTION, 0, 0])
        else:
            bm_turn_f64(
                tasks[t], tasks[t + 1], work.shape[2], keep, &work[SCALING, 0, 0],
                &work[RESIDUAL, 0, 0], mean, &work[DIRECTION, 0, 0])


cdef int step(
    const int64_t[::1] tasks, int threads, real[:, :, ::1] work, real[:, ::1] sums, Progress* at,
    double curvature, bint centered, double radius, double target
) noexcept nogil:
    """Go on from a direction whose image and curvature are known."""
    cdef double slope = at.residual_squared, length = slope / curvature
    cdef double reach = at.move_squared + length * (2 * at.cross + length * at.direction_squared)
    cdef double room = radius * radius - at.move_squared, model, keep
    at.steps += 1
    if not (curvature > 0 and reach < radius * radius):
        length = room / (at.cross + sqrt(at.cross * at.cross + at.direction_squared * room))
        advance(tasks, threads, work, length, sums)
        at.model += length * (length * curvature / 2 - slope)
        at.move_squared = radius * radius
        return BOUNDARY
    advance(tasks, threads, work, length, sums)
    model = total(sums, 1) / 2
    if not model < at.model:  # only rounding can do that
        advance(tasks, threads, work, -length, sums)
        return INSIDE
    at.model, at.move_squared, at.residual_squared = model, reach, total(sums, 0)
    if at.residual_squared <= target * target:
        return INSIDE
    keep = at.residual_squared / slope
    turn(tasks, threads, work, keep, centered, sums)
    at.cross = keep * (at.cross + length * at.direction_squared)
    at.direction_squared = at.residual_squared + keep * keep * at.direction_squared
    return UNFINISHED


def truncated_cg(
    const int64_t[::1] tasks, int threads, hessian, real[:, :, ::1] work, real[:, ::1] sums,
    double[::1] progress, bint centered, double radius, double target, size steps
):
    """Take up to ``steps`` steps, until the residual is under ``target`` or the radius is reached.

    ``hessian`` is a tuple of terms, or a function that sets the image from the direction and
    returns their inner product. ``sums`` has a row for each task, 8 wider than the blocks.
    """
    cdef Progress* at = <Progress*>&progress[0]
    cdef bint compiled = isinstance(hessian, tuple)
    cdef Terms H = Terms(NULL, NULL, NULL, NULL, NULL, 0)
    cdef int ending = UNFINISHED
    cdef double curvature
    if compiled:
        H = terms_of(<tuple>hessian, &sums[0, 0])
    with nogil:
        if at.steps == 0:
            advance(tasks, threads, work, 0, sums)
            at.residual_squared = at.direction_squared = total(sums, 0)
            turn(tasks, threads, work, 0, centered, sums)
            if not at.residual_squared > 0:
                ending = INSIDE
        while ending == UNFINISHED and steps > 0:
            if compiled:
                curvature = multiply(
                    tasks, threads, H, work.shape[2], &work[DIRECTION, 0, 0], &work[IMAGE, 0, 0],
                    sums)
            else:
                with gil:
                    curvature = hessian()
            ending = step(tasks, threads, work, sums, at, curvature, centered, radius, target)
            steps -= 1
    return ending
