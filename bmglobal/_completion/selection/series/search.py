"""The search for a spectrum: fit a likely one, and keep each change that held-out entries favour.

The changes are to give each series a spectrum of its own, to drop the cycles, and to take
another scale. Each goes on from the best fit so far.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bmglobal._completion.prepare.posing import Model
from bmglobal._completion.selection.heuristics import SELECTION
from bmglobal._completion.selection.series.layout import ROUNDING, SeriesLayout
from bmglobal._completion.selection.series.learning import SpectrumFit
from bmglobal._completion.selection.series.long_series import LongSeries
from bmglobal._completion.selection.trials import Trial, TrialModel
from bmglobal._completion.solver.series.circles import Circles
from bmglobal._completion.solver.series.uncertainty import error_sizes
from bmglobal._types import Floats

_DRAWS = 12  # from the posterior, for the sizes of the held-out errors
_PLAIN_GAIN = 0.005  # A change to the form of the spectrum must gain this fraction.


class _Candidate(NamedTuple):
    layout: SeriesLayout
    means: Floats  # of each series in each split
    fit: SpectrumFit
    trial: Trial


class SpectrumSearch:
    """``models`` gives the trial model for a main period, or 0, and one of the ``scales``.

    A trial's ``lam`` is 1. Once `finish` has run, ``sizes`` are those expected of its errors.
    """

    def __init__(
        self,
        series: LongSeries,
        models: Callable[[float, str], TrialModel],
        scales: list[str],
        show: Callable[[Trial], None],
    ) -> None:
        self._series, self._models, self._scales, self._show = series, models, scales, show
        model = models(series.period, scales[0])
        self._mildest, (layout, means, circles) = model.data, self._splits(model)
        threads = model.data.prepared.entries.pattern.threads
        fit = SpectrumFit(circles, series.cycles, layout.span, threads, model.may_go_on)
        self._best = self._tried(model, layout, means, fit, SELECTION.first_spectrum_steps)
        self._final: tuple[SpectrumFit, Floats] | None = None
        self.sizes: Floats | None = None

    @property
    def best(self) -> Trial:
        return self._best.trial

    @property
    def has_cycle(self) -> bool:
        return bool(self._best.fit.spectrum.periods)

    def run(self, may_drop_cycles: bool) -> None:
        model = self.best.model
        if self._best.fit.spectrum.width > 1 and model.may_go_on():
            self._try(model, self._best._replace(fit=self._best.fit.apart()), _PLAIN_GAIN)
        if self.has_cycle and may_drop_cycles and model.may_go_on():
            fit = self._best.fit.with_periods(())
            self._try(self._models(0.0, self._scales[0]), self._best._replace(fit=fit), _PLAIN_GAIN)
        # The scales are in order of strength, so one that fails rules out the next.
        for scale in self._scales[1:]:
            if not model.may_go_on():
                return
            model = self._models(self._series.period * self.has_cycle, scale)
            layout, means, circles = self._splits(model)
            fit = self._best.fit.with_entries(circles)
            if not self._try(model, _Candidate(layout, means, fit, self.best)):
                return

    def finish(self) -> None:
        """Go on to all of the entries."""
        layout, _, fit, trial = self._best
        whole = layout.standardized([trial.model.data.prepared.entries])
        final = fit.with_entries(whole.circles)
        final.run(SELECTION.spectrum_steps)
        self._final = final, whole.slopes[0]
        sizes = error_sizes(
            fit.smoother, fit.fills, fit.spectrum.periods, _DRAWS, trial.model.may_go_on
        )
        if trial.model.may_go_on():
            unit = trial.model.data.prepared.preprocessing.unit
            self.sizes = unit * layout.at_entries(sizes * layout.spreads, trial.model.data.held_out)

    def chosen(self) -> float:
        return self.best.lam

    def table(self) -> Floats:
        return np.array([[self.best.lam, self.best.loss]])

    def as_model(self) -> Model:
        """Return the convex model. Its spectrum holds the noise, so λ is too small to smooth it."""
        (layout, means, fit, _), model = self._best, self.best.model
        fit, slopes = self._final or (fit, means[0, :, 1] - means[0, :, 0])
        prepared, spreads = model.data.prepared, layout.spreads[:, 0]
        noises = spreads / np.sqrt(fit.smoother.weights[0].max(axis=1).clip(1))
        lam = max(float(noises.min()), ROUNDING)
        scales = spreads / lam**0.5
        spectrum = replace(
            fit.spectrum.first(1), scales=scales, slopes=slopes / scales, joining=layout.joining
        )
        prepared = prepared.with_spectrum(self._series.side, spectrum)
        return Model(model.specification, lam * prepared.lambda_unit, prepared)

    def _splits(self, model: TrialModel) -> tuple[SeriesLayout, Floats, Circles]:
        layout = SeriesLayout(model.data.prepared, self._series)
        circles, means, _ = layout.standardized(model.data.training)
        return layout, means, circles

    def _try(self, model: TrialModel, start: _Candidate, least_gain: float = 0.0) -> bool:
        new = self._tried(model, *start[:3], SELECTION.spectrum_steps)
        if is_better := self._gain(self.best, new.trial) > least_gain:
            self._best = new
        return is_better

    def _gain(self, old: Trial, new: Trial) -> float:
        """Average the gains in the squared and in the absolute errors, on the mildest scale."""
        data = self._mildest
        both = [np.abs(data.converted(t.x, t.model.data) - data.values) for t in (old, new)]
        return sum(data.gains(both[0] ** power, both[1] ** power).mean() for power in (1, 2)) / 2

    def _tried(
        self, model: TrialModel, layout: SeriesLayout, means: Floats, fit: SpectrumFit, steps: int
    ) -> _Candidate:
        fit.run(steps)
        x = layout.at_entries(means + layout.spreads * fit.fills, model.data.held_out)
        trial = Trial(model, 1.0, [fit.spectrum.width] * len(means), [], x, model.losses(x))
        self._show(trial)
        return _Candidate(layout, means, fit, trial)
