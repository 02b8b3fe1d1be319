"""Turn standard errors into intervals and p-values."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from bmglobal._errors import warn
from bmglobal._types import Floats

_TOLERATED_FAILURES = 0.1  # This fraction of the variants may fail to be fitted without a warning.


@dataclass(frozen=True)
class Uncertainty:
    """Each estimate's error over its standard error is taken to follow Student's t.

    The errors of single units have heavier tails than that. So if there is a sample of their
    ``sizes``, with a row for each draw, an interval also covers the fraction ``level`` of it.
    """

    stderrs: Floats
    degrees_of_freedom: Floats
    sizes: Floats | None = None
    failed_fraction: float = 0.0  # This fraction of the variants could not be fitted.

    @classmethod
    def unknown(cls, count: int) -> Self:
        return cls(np.full(count, np.nan), np.ones(count))

    def warn_if_unsound(self) -> None:
        if self.failed_fraction > _TOLERATED_FAILURES:
            outcome = (
                "there is no interval" if np.isnan(self.stderrs[0]) else "the interval is rough"
            )
            warn(
                f"In {self.failed_fraction:.0%} of the refits, the untreated cells said nothing of "
                f"some treated one, so {outcome}. Leave out units and periods with few outcomes."
            )

    def table(self, estimates: Floats, level: float) -> pd.DataFrame:
        """Return a row for each estimate."""
        margins, stderrs = self._margins(level), np.where(np.isnan(estimates), np.nan, self.stderrs)
        columns = {"effect": estimates, "stderr": stderrs}
        columns |= {"low": estimates - margins, "high": estimates + margins}
        return pd.DataFrame(columns | {"p_value": self._p_values(np.abs(estimates))})

    def _margins(self, level: float) -> Floats:
        margins = stdtrit(self.degrees_of_freedom, (1 + level) / 2) * self.stderrs
        if self.sizes is not None and (known := ~np.isnan(margins)).any():
            of_sample = np.nanquantile(self.sizes[:, known], level, axis=0, method="weibull")
            margins[known] = np.maximum(margins[known], of_sample)
        return np.asarray(margins)

    def _p_values(self, sizes: Floats) -> Floats:
        """A p-value is under 1 - level about when the interval leaves out 0."""
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            ratios = np.where(sizes + self.stderrs == 0, 0, sizes / self.stderrs)
        p_values = 2 * stdtr(self.degrees_of_freedom, -ratios)
        if self.sizes is None:
            return np.asarray(p_values)
        # Beyond the largest placebo, the sample says only that p is small, and t says how small.
        larger, draws = (self.sizes >= sizes).sum(axis=0), (~np.isnan(self.sizes)).sum(axis=0)
        return np.asarray(np.maximum(p_values, (larger > 0) * (larger + 1) / (draws + 1)))
