"""The roots of the one polynomial that polyMF-SS solves, once for each column of each epoch."""


def real_parts(
    double r, double cc, double dd, list starts, double tolerance, int iterations
):
    """Durand and Kerner's iteration on (z - r)(z² - 1)² + dd (z + 1)² - cc (z - 1)².

    It goes from five complex ``starts``, until all five values are under ``tolerance``.
    """
    cdef double complex z[5]
    cdef double complex values[5]
    cdef double complex above, below, apart
    cdef bint settled
    cdef int i, j
    z[0], z[1], z[2], z[3], z[4] = starts
    for _ in range(iterations):
        settled = True
        for i in range(5):
            above, below = (z[i] + 1) * (z[i] + 1), (z[i] - 1) * (z[i] - 1)
            values[i] = ((z[i] - r) * below + dd) * above - cc * below
            settled &= abs(values[i]) < tolerance
        for i in range(5):
            apart = 1
            for j in range(5):
                if j != i:
                    apart *= z[i] - z[j]
            z[i] = z[i] - values[i] / apart
        if settled:
            break
    return [z[i].real for i in range(5)]
