"""The search for a spectrum: fit a likely one, and keep each change that held-out entries favour.

The changes are to give each series a spectrum of its own, to drop the cycles, to take another
scale, and to take out patterns. Each goes on from the best fit so far.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bmglobal._completion.entries.hole_shapes import BLACKOUT, WHOLE_CYCLES
from bmglobal._completion.prepare.posing import Model
from bmglobal._completion.selection.heuristics import SELECTION
from bmglobal._completion.selection.series.layout import LEAST_SPREAD, SeriesLayout, Standardized
from bmglobal._completion.selection.series.learning import SpectrumFit
from bmglobal._completion.selection.series.long_series import LongSeries
from bmglobal._completion.selection.series.patterns import may_have_patterns
from bmglobal._completion.selection.trials import Trial, TrialModel
from bmglobal._completion.solver.interface import WarmStart
from bmglobal._completion.solver.series.uncertainty import error_sizes
from bmglobal._types import Floats

_DRAWS = 12  # from the posterior, for the sizes of the held-out errors
_PLAIN_GAIN = 0.005  # A change must gain this fraction.
# Patterns pay on rare cycles, which held-out holes mostly miss. So they may lose this fraction.
_PATTERN_LOSS = 0.015
_NOTABLE_PATTERNS = 0.02  # Their mean square must be this fraction of the held-out loss.


class _Candidate(NamedTuple):
    """A fit of the training entries of each split, or in the end of all entries."""

    model: TrialModel
    layout: SeriesLayout
    data: Standardized
    fit: SpectrumFit

    @property
    def values(self) -> Floats:
        """The solver's value at every slot."""
        return np.asarray(self.data.means + self.layout.spreads * self.fit.fills)


class SpectrumSearch:
    """``models`` gives the trial model for a first period, or 0, and one of the ``scales``.

    ``best`` is the best trial so far, whose ``lam`` is 1. Once `finish` has run, ``sizes`` are
    those that the model expects of its errors.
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
        self._mildest, self._may_go_on = model.data, model.may_go_on
        layout = SeriesLayout(model.data.prepared, series)
        data = layout.standardized(model.data.training, with_patterns=False)
        threads = model.data.prepared.entries.pattern.threads
        fit = SpectrumFit(data.circles, series.cycles, layout.span, threads, model.may_go_on)
        self._chosen = _Candidate(model, layout, data, fit)
        self.best = self._trial(self._chosen, SELECTION.first_spectrum_steps)
        self.sizes: Floats | None = None

    @property
    def has_cycle(self) -> bool:
        return bool(self._chosen.fit.spectrum.periods)

    def run(self, may_drop_cycles: bool) -> None:
        width, span = self._chosen.fit.spectrum.width, self._chosen.layout.span
        if width > 1 and self._may_go_on():
            self._try(self._chosen._replace(fit=self._chosen.fit.apart()))
        if self.has_cycle and may_drop_cycles and self._may_go_on():
            # Held-out holes may be easy by chance, so a strong cycle yields only to a large gain.
            needed = _PLAIN_GAIN + self._chosen.fit.cyclic_fraction
            model, fit = self._models(0.0, self._scales[0]), self._chosen.fit.with_periods(())
            self._try(self._chosen._replace(model=model, fit=fit), needed)
        period = self._series.period * self.has_cycle
        # The scales are in order of strength, so one that fails rules out the next.
        for scale in self._scales[1:]:
            if not self._may_go_on():
                return
            if not self._try(self._moved(self._models(period, scale))):
                break
        strata = self._mildest.strata
        could_gain = strata is not None and strata.real_cells[[BLACKOUT, WHOLE_CYCLES]].any()
        if could_gain and may_have_patterns(period, span, width) and self._may_go_on():
            candidate = self._moved(self._chosen.model, with_patterns=True)
            size = np.mean((candidate.data.means - self._chosen.data.means) ** 2)
            if size > _NOTABLE_PATTERNS * self.best.loss:
                self._try(candidate, -_PATTERN_LOSS)

    def finish(self) -> None:
        """Find the sizes of the errors, and go on to all of the entries, if there is time."""
        if not self._may_go_on():
            return
        model, layout, data, fit = self._chosen
        sizes = error_sizes(fit.smoother, fit.fills, fit.spectrum.periods, _DRAWS, self._may_go_on)
        if self._may_go_on():
            unit = model.data.prepared.preprocessing.unit
            self.sizes = unit * layout.at_entries(sizes * layout.spreads, model.data.held_out)
        data = layout.standardized([model.data.prepared.entries], len(data.patterns.shapes) > 0)
        fit = fit.with_entries(data.circles)
        fit.run(SELECTION.spectrum_steps)
        self._chosen = _Candidate(model, layout, data, fit)

    def chosen(self) -> float:
        return self.best.lam

    def table(self) -> Floats:
        return np.array([[self.best.lam, self.best.loss]])

    def as_model(self) -> Model:
        """Return the convex model. Its spectrum holds the noise, so λ is too small to smooth it."""
        model, layout, data, fit = self._chosen
        spreads = layout.spreads[:, 0]
        # λ is the least standard deviation that the fit has allowed an entry.
        deviations = spreads / np.sqrt(fit.smoother.weights[0].max(axis=1).clip(1))
        lam = max(float(deviations.min()), LEAST_SPREAD)
        scales, (shapes, amplitudes, shift) = spreads / lam**0.5, data.patterns
        spectrum = replace(
            fit.spectrum.first(1),
            scales=scales,
            slopes=data.slopes / scales,
            joining=layout.joining,
            shapes=shapes * lam**0.5,
            amplitudes=amplitudes,
            shift=shift,
        )
        prepared = model.data.prepared.with_spectrum(self._series.side, spectrum)
        start = WarmStart(model.problems[0].zero, circles=self._chosen.values[0])
        return Model(model.specification, lam * prepared.lambda_unit, prepared, start)

    def _moved(self, model: TrialModel, with_patterns: bool = False) -> _Candidate:
        layout = SeriesLayout(model.data.prepared, self._series)
        data = layout.standardized(model.data.training, with_patterns)
        return _Candidate(model, layout, data, self._chosen.fit.with_entries(data.circles))

    def _try(self, candidate: _Candidate, least_gain: float = _PLAIN_GAIN) -> bool:
        trial = self._trial(candidate, SELECTION.spectrum_steps)
        if is_better := self._gain(self.best, trial) > least_gain:
            self._chosen, self.best = candidate, trial
        return is_better

    def _trial(self, candidate: _Candidate, steps: int) -> Trial:
        model, layout, _, fit = candidate
        fit.run(steps)
        x = layout.at_entries(candidate.values, model.data.held_out)
        ranks = [fit.spectrum.width] * len(model.data.held_out)
        self._show(trial := Trial(model, 1.0, ranks, [], x, model.losses(x)))
        return trial

    def _gain(self, old: Trial, new: Trial) -> float:
        """Average the gains in the squared and in the absolute errors, on the mildest scale."""
        data = self._mildest
        both = [np.abs(data.converted(t.x, t.model.data) - data.values) for t in (old, new)]
        return float(np.mean([data.gains(both[0] ** power, both[1] ** power) for power in (1, 2)]))
