"""A quick guess at the holes of some series, from which their spectrum is first estimated.

Expectation-maximisation learns slowly what a long hole hides. If a series that starts late were
filled with its mean, it would long seem unrelated to the others. So it is first regressed on them.
"""

import numpy as np
import scipy.linalg

from bmglobal._completion.solver.series.circles import Circles, interpolated
from bmglobal._types import Floats, Mask

_PASSES = 3
_LEAST_SAMPLE, _SAMPLE_PER_SERIES = 2000, 4  # The regressions use the larger of these many slots.


def first_fills(circles: Circles, periods: tuple[float, ...]) -> Floats:
    """Add up a seasonal mean, a regression on the other series, and what interpolation leaves."""
    seasonal = circles.seasonal_means(circles.values, periods[0]) if periods else 0.0
    filled = interpolated(circles.values - seasonal, circles.is_seen)
    if filled.shape[1] > 1:
        for table, is_seen in zip(filled, circles.is_seen, strict=True):
            _regress(table, is_seen)
    return np.asarray(filled + seasonal)


def _regress(table: Floats, is_seen: Mask) -> None:
    """Improve the holes in place, by ridge regressions whose n coefficients have variance 1 / n."""
    width, times = len(table), np.flatnonzero(is_seen.any(axis=0))
    times = times[:: 1 + len(times) // max(_LEAST_SAMPLE, _SAMPLE_PER_SERIES * width)]
    noises = np.full(width, 0.3)
    for _ in range(_PASSES):
        sample = np.vstack([table[:, times], np.ones(len(times))])
        gram, coefficients = sample @ sample.T, np.zeros((width, width + 1))
        for own in np.flatnonzero(is_seen[:, times].any(axis=1)).tolist():
            lacking = sample[:, ~is_seen[own, times]]
            normal = gram - lacking @ lacking.T
            right = normal[own].copy()
            normal[own] = normal[:, own] = right[own] = 0
            normal[np.diag_indices(width + 1)] += width * noises[own] + 1e-6 * len(times)
            factor = scipy.linalg.cho_factor(normal, check_finite=False)
            coefficients[own] = scipy.linalg.cho_solve(factor, right, check_finite=False)
        fitted = coefficients[:, :-1] @ table + coefficients[:, -1:]
        errors = (table - fitted) * is_seen
        counts = is_seen.sum(axis=1)
        noises = (errors**2).sum(axis=1) / (counts - width).clip(counts / 10 + 1e-9)
        table[:] = fitted + interpolated(errors, is_seen)
