"""Tabulate all of the estimates of a panel, with their intervals."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from bmglobal._treatment.estimator import Estimator, Refits
from bmglobal._treatment.inference.resampling import Jackknife, Placebos, Resampling
from bmglobal._treatment.inference.statistics import (
    AverageEffects,
    ErrorsBeforeTreatment,
    Statistic,
)
from bmglobal._treatment.inference.uncertainty import Uncertainty
from bmglobal._treatment.nuclear_norm import as_refit
from bmglobal._treatment.panel import Panel
from bmglobal._types import Floats
from bmglobal._validation import ids


class Estimates(NamedTuple):
    """``overall`` and ``check`` are single rows. ``observed`` goes with those of ``by_period``."""

    overall: "pd.Series[float]"
    check: "pd.Series[float]"
    by_period: pd.DataFrame
    observed: Floats
    by_cohort: pd.DataFrame
    coefficients: pd.DataFrame


@dataclass(frozen=True)
class Tabulator:
    panel: Panel
    resampling: Resampling | None
    level: float
    refits: Refits
    rng: np.random.Generator

    def tables(self, estimator: Estimator) -> Estimates:
        panel, resampling = self.panel, self.resampling
        effects, refit = AverageEffects(estimator, panel), as_refit(panel, estimator.fit)
        estimates, uncertainty = effects.of(panel, refit), self._uncertainty(effects, resampling)
        uncertainty.warn_if_unsound()
        after = self._table(effects, estimates, uncertainty, refit.errors)
        of_coefficients = uncertainty
        if panel.covariates and isinstance(resampling, Placebos):  # They hardly move a coefficient.
            of_coefficients = self._uncertainty(effects, Jackknife(panel))
        coefficients = of_coefficients.table(estimates, self.level).iloc[effects.of_coefficients]

        early = ErrorsBeforeTreatment(estimator, panel)
        (errors,) = self.refits.run("check", early.errors, [panel])
        fewer = resampling and type(resampling)(panel, for_check=True)
        before = self._table(
            early, early.averages(panel, errors), self._uncertainty(early, fewer), errors
        )

        times = np.append(early.event_times, effects.event_times).astype(int)
        by_period = pd.concat([before.iloc[1:], after.iloc[effects.of_times]])
        by_period.index = pd.Index(times, name="periods since treatment")
        by_cohort = after.iloc[effects.of_cohorts].drop(columns="observed")
        starts = ids.as_labels([panel.periods[start] for start in effects.cohorts]).tolist()
        by_cohort.index = pd.Index(starts, name="cohort")
        coefficients.index = pd.Index(list(panel.covariates), name="covariate")
        observed = by_period.pop("observed").to_numpy()
        return Estimates(
            after.iloc[0], before.iloc[0], by_period, observed, by_cohort, coefficients
        )

    def _uncertainty(self, statistic: Statistic, resampling: Resampling | None) -> Uncertainty:
        if resampling is None:
            return Uncertainty.unknown(statistic.size)
        return resampling.uncertainty(statistic, self.refits, self.rng)

    def _table(
        self, statistic: Statistic, estimates: Floats, uncertainty: Uncertainty, errors: Floats
    ) -> pd.DataFrame:
        """Add the cells and the units behind each estimate, and their mean outcome."""
        panel, is_known = self.panel, ~np.isnan(errors)
        cells = statistic.cells(panel, is_known)
        rows = np.split(cells.indices // len(panel.periods), cells.indptr[1:-1])
        table = uncertainty.table(estimates, self.level)
        table.insert(4, "cells", list(map(len, rows)))
        observed = statistic.averages(panel, np.where(is_known, panel.outcomes, np.nan))
        table["units"], table["observed"] = (
            [len(np.unique(own)) for own in rows],
            pd.Series(observed),
        )
        return table
