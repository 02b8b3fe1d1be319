"""The ways in which whole cycles differ, such as a holiday without its rush hours.

No stationary model knows that a quiet morning foretells a quiet evening rush. The table shows it
once it is folded, with a row for each cycle and a column for each series in each phase. A few
components of that are found by probabilistic principal component analysis (Tipping and Bishop,
1999).
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from bmglobal._completion.model.priors.spectrum import Patterns
from bmglobal._types import Floats, Mask

_MOST_PATTERNS, _CYCLES_PER_PATTERN = 4, 5
_LEAST_PERIOD, _LEAST_CELLS = 12, 200  # A cycle with fewer cells would fit its amplitudes to noise.
_ROUNDS = 10
_RIDGE = 10.0  # on the amplitudes, whose variance is about 1, in units of the noise's
_SHRINKAGE = 0.6  # A pattern may rest on one odd cycle, so only this fraction of it is trusted.
_SMOOTHING = 1 / 40  # of a cycle. The spectrum fills in finer detail better.


def may_have_patterns(period: float, span: int, width: int) -> bool:
    is_large = period >= _LEAST_PERIOD and period * width >= _LEAST_CELLS
    return period % 1 == 0 and is_large and span >= 2 * _CYCLES_PER_PATTERN * period


def fitted_patterns(values: Floats, is_seen: Mask, periods: tuple[float, ...]) -> Patterns:
    """Fit them to some series with the variance 1, which have a row each."""
    (width, span), period = values.shape, int(periods[0])
    # A cycle begins at its calmest phase.
    first = (_folded(values, period, 0), _folded(is_seen, period, 0))
    variances = _deviations(*first).reshape(-1, width, period).var(axis=(0, 1))
    shift = -int(gaussian_filter1d(variances, _SMOOTHING * period, mode="wrap").argmin()) % period
    table, weights = _folded(values, period, shift), _folded(is_seen, period, shift)
    count = min(_MOST_PATTERNS, span // period // _CYCLES_PER_PATTERN)
    amplitudes, shapes = _components(table, weights, count)
    # What a longer cycle explains, such as the weekends, is left to the spectrum.
    repeat = round(periods[1] / period) if periods[1:] and periods[1] % period == 0 else 1
    is_known = weights.sum(axis=1) > 0
    for own in range(repeat):
        if len(cycles := own + repeat * np.flatnonzero(is_known[own::repeat])):
            amplitudes[cycles] -= np.median(amplitudes[cycles], axis=0)
    shapes = gaussian_filter1d(
        shapes.T.reshape(count, width, period), _SMOOTHING * period, mode="nearest"
    )
    return Patterns(shapes, _SHRINKAGE * amplitudes, shift)


def _folded(series: np.ndarray, period: int, shift: int) -> Floats:
    padded = np.pad(series.astype(float), [(0, 0), (shift, -(shift + series.shape[1]) % period)])
    cycles = padded.reshape(len(series), -1, period).swapaxes(0, 1)
    return cycles.reshape(len(cycles), -1)


def _deviations(table: Floats, weights: Floats) -> Floats:
    return np.asarray((table - table.sum(axis=0) / weights.sum(axis=0).clip(1)) * weights)


def _components(table: Floats, weights: Floats, count: int) -> tuple[Floats, Floats]:
    """Return the factors of the rows and of the columns, beside a mean for each column."""
    deviations = _deviations(table, weights)
    rows = np.random.default_rng(0).standard_normal((len(table), count))
    for _ in range(_ROUNDS):
        rows = np.linalg.qr(deviations @ (deviations.T @ rows))[0]
    # The first of each factor is for the means.
    variances = np.append(1, ((deviations.T @ rows) ** 2).sum(axis=0) / weights.sum()) + 1e-9
    rows = np.column_stack([np.ones(len(table)), rows * len(table) ** 0.5])
    noise = (deviations**2).sum() / weights.sum() / 2 + 1e-9
    for _ in range(_ROUNDS):
        curvatures = np.tensordot(weights.T, rows[:, :, None] * rows[:, None], 1)
        covariances = np.linalg.inv(curvatures / noise + np.diag(1 / variances))
        cols = np.einsum("cij,cj->ci", covariances, table.T @ rows / noise)
        moments = cols[:, :, None] * cols[:, None] + covariances
        variances, curvatures = moments.mean(axis=0).diagonal(), np.tensordot(weights, moments, 1)
        right = table @ cols[:, 1:] - curvatures[:, 1:, 0]
        normal = curvatures[:, 1:, 1:] + _RIDGE * noise * np.eye(count)
        rows[:, 1:] = np.linalg.solve(normal, right[..., None])[..., 0]
        noise = ((table - rows @ cols.T * weights) ** 2).sum() / weights.sum() + 1e-9
    return rows[:, 1:], cols[:, 1:]
