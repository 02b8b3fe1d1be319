"""How large an error to expect at each slot of some series that have been smoothed.

The posterior's standard deviation depends only on where the holes are. Real series are calmer at
some hours and on some days, which shows in how well each entry is predicted by all of the others.
"""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import gaussian_filter1d

from bmglobal._completion.solver.series.circles import Circles
from bmglobal._completion.solver.series.smoother import Smoother
from bmglobal._types import Floats, Reals

_LARGEST_SQUARE = 25.0  # An entry's squared error counts as at most this many times the usual one.
_LEAST_CYCLES = 5  # Fewer say little of each phase.
_CALMEST = 0.02  # No phase counts as having less than this fraction of the usual variance.
_REACH = 8.0  # in slots, of the window in which errors are averaged
_PRIOR_WEIGHT = 0.4  # This much of a full window is added, at the level of a wider average.


def error_sizes(
    smoother: Smoother,
    x: Reals,
    periods: tuple[float, ...],
    draws: int,
    may_go_on: Callable[[], bool] = lambda: True,
) -> Floats:
    """Return a size for each slot, in the units of the smoothed series x."""
    seen = Circles(x, (smoother.weights > 0).astype(float))
    squares = smoother.surprises(x).astype(float) ** 2 * seen.weights
    squares = (squares / seen.means(squares).clip(1e-300)).clip(max=_LARGEST_SQUARE)
    of_phase = np.ones(x.shape)
    for period in periods[:1]:
        if _LEAST_CYCLES * period <= x.shape[-1]:
            of_phase = _smoothed(seen.seasonal_means(squares, period), period / 48) + _CALMEST
    sums, counts = _smoothed(squares / of_phase, _REACH), _smoothed(seen.weights, _REACH)
    of_all = (sums.mean(axis=1) + _PRIOR_WEIGHT) / (counts.mean(axis=1) + _PRIOR_WEIGHT)
    nearby = (sums + _PRIOR_WEIGHT * of_all[:, None]) / (counts + _PRIOR_WEIGHT)
    return np.asarray(np.sqrt(smoother.variances(draws, may_go_on) * of_phase * nearby))


def _smoothed(terms: Floats, reach: float) -> Floats:
    return np.asarray(gaussian_filter1d(terms, min(reach, _REACH), mode="wrap", truncate=3))
