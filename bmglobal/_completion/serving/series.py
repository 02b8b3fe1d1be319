"""What a model that has a spectrum computes after the fit: the sizes of errors, and new times."""

from functools import cached_property

import numpy as np

from bmglobal._completion.model.priors.fitted import FittedPrior
from bmglobal._completion.model.priors.spectrum import circle_length
from bmglobal._completion.serving.fitted import FittedCompletion
from bmglobal._completion.serving.seen import SeenCells
from bmglobal._completion.solver.series.circles import Circles, interpolated
from bmglobal._completion.solver.series.smoother import SETTLED, Smoother
from bmglobal._completion.solver.series.uncertainty import error_sizes
from bmglobal._kernels.threads import serial_blas, thread_count
from bmglobal._types import Floats, Indices, Pointers
from bmglobal._validation import ids
from bmglobal._validation.observations import Observations

_DRAWS, _MOST_STEPS = 24, 1000
_HISTORY, _HISTORY_CYCLES = 2000, 8  # New rows are joined by the larger of these many fitted ones.


class FittedSeries:
    """The times are the axis ``side``, whose ``prior`` has the spectrum."""

    def __init__(
        self, result: FittedCompletion, side: int, prior: FittedPrior, seen: SeenCells
    ) -> None:
        assert prior.spectrum is not None
        self._result, self._side, self._prior, self._spectrum = result, side, prior, prior.spectrum
        self._series = np.flatnonzero(seen.counts[1 - side])
        #: Each series' place among those that have entries, and last that of an unknown id.
        self._numbers = np.full(result.shape[1 - side] + 1, ids.UNKNOWN)
        self._numbers[self._series] = np.arange(len(self._series))
        self._offsets = result.mean + (result.row_offsets, result.col_offsets)[1 - side]
        self._spreads = self._spectrum.scales[:, None] * result.lam**0.5
        self._cells = seen.cells()

    def error_sizes(self, rows: Indices, cols: Indices) -> Floats:
        """Return a size for each cell. One of which nothing is known gets the largest there is."""
        series, places = self._numbers[(rows, cols)[1 - self._side]], (rows, cols)[self._side]
        sizes = self._sizes[series, places]
        sizes[places == ids.UNKNOWN] = self._spreads[series[places == ids.UNKNOWN], 0]
        sizes[series == ids.UNKNOWN] = self._spreads.max()
        return np.asarray(sizes)

    def new_rows(self, new: Observations) -> Floats:
        """Return the model's values at new times, given their entries and the nearest others."""
        fitted, slots = self._prior.slots_beside(new.row_labels, new.shape[0])
        is_used = self._numbers[new.cols] != ids.UNKNOWN
        parts = [(new.cols[is_used], slots[new.rows[is_used]], new.values[is_used])]
        if fitted is not None:
            parts.append(self._history(fitted, slots))
        series, at, values = map(np.concatenate, zip(*parts, strict=True))
        first = at.min(initial=slots.min())
        covered = at.max(initial=slots.max()) + 1 - first
        # On a short circle, slow changes would have no frequency of their own.
        span = max(covered, min(self._spectrum.span, _HISTORY))
        spectrum, times = self._spectrum, first + np.arange(span)
        if fitted is None:
            means = spectrum.trends(times + self._place_on_trends(series, at, values))
        else:
            means = spectrum.means(times)
        means *= spectrum.scales[:, None]
        values = values - means[self._numbers[series], at - first]
        # A few rows cannot tell a series' level, which must then stay near the fitted one.
        are_levels_known = 2 * covered >= span and len(np.unique(series)) == len(self._series)
        _, x = self._smoothed(series, at - first, values, span, are_levels_known)
        out = np.tile(self._offsets, (len(slots), 1))
        out[:, self._series] += (means + self._spreads * x[0, :, :span])[:, slots - first].T
        return out

    def _history(self, fitted: Pointers, new: Pointers) -> tuple[Indices, Pointers, Floats]:
        """Return the series, slots and values of the entries that are nearest to some new slots."""
        reach = int(max([_HISTORY, *(_HISTORY_CYCLES * own for own in self._spectrum.periods)]))
        distances = np.maximum(new.min() - fitted, fitted - new.max()).clip(0)
        is_near = distances <= np.sort(distances)[: reach + np.count_nonzero(distances == 0)][-1]
        rows, cols = self._cells
        kept = (is_near & ~np.isin(fitted, new))[rows]
        return cols[kept], fitted[rows[kept]], self._values[kept]

    @cached_property
    def _values(self) -> Floats:
        return self._result._model_values(*self._cells)

    @cached_property
    def _sizes(self) -> Floats:
        slots = self._prior.grid.slots
        series, places = self._cells[1 - self._side], self._cells[self._side]
        means = self._spectrum.scales[:, None] * self._spectrum.means(slots)
        values = self._values - means[self._numbers[series], places]
        smoother, x = self._smoothed(series, slots[places], values, int(slots.max()) + 1)
        with serial_blas():
            sizes = error_sizes(smoother, x, self._spectrum.periods, _DRAWS)
        return np.asarray((self._spreads * sizes[0])[:, slots])

    def _place_on_trends(self, series: Indices, slots: Pointers, values: Floats) -> int:
        """Return the shift in time that brings entries nearest to the trends, if there are any."""
        numbers, spectrum = self._numbers[series], self._spectrum
        slopes = spectrum.slopes[numbers]
        left = (values - self._offsets[series]) / spectrum.scales[numbers]
        left -= slopes * (slots - spectrum.span / 2)
        return round(slopes @ left / (slopes @ slopes)) if slopes.any() else 0

    def _smoothed(
        self,
        series: Indices,
        slots: Pointers,
        values: Floats,
        span: int,
        has_free_levels: bool = True,
    ) -> tuple[Smoother, Floats]:
        """Fill the series around these entries, without their offsets and over their spreads."""
        spectrum, numbers = self._spectrum, self._numbers[series]
        length = circle_length(span + spectrum.joining, spectrum.periods)
        deviations = (values - self._offsets[series]) / self._spreads[numbers, 0]
        circles = Circles.of(numbers, slots, deviations, None, (spectrum.width, length))
        with serial_blas():
            precision = spectrum.precision(
                spectrum.frequencies(length), thread_count(None), has_free_levels
            )
            smoother = Smoother.keeping(precision, circles.is_seen)
            x = interpolated(circles.values, circles.is_seen).astype(np.float32)[None]
            return smoother, smoother.improved(x, 0 * x, SETTLED / 10, _MOST_STEPS)[0].astype(float)
