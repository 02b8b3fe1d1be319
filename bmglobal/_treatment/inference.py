"""Find standard errors, from the spread of the estimates on many variants of the panel."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy.special import stdtr, stdtrit

from bmglobal._completion.result import CompletionResult
from bmglobal._errors import InputError, warn
from bmglobal._treatment.estimator import Estimator, Refits, estimates_of, factors_of
from bmglobal._treatment.panel import Panel
from bmglobal._types import Floats
from bmglobal._validation import keywords

_ENOUGH_TREATED = 10  # From this many treated units, their own spread is a fair guide.
_LEAST_CONTROLS = 3
_MOST_SINGLE_PLACEBOS = 100
_TOLERATED_FAILURES = 0.1  # This fraction of the variants may fail to be fitted without a warning.

Variant = tuple[np.ndarray, Panel]  # the units that a variant has, and the variant


@dataclass(frozen=True)
class Uncertainty:
    """Each estimate's error over its standard error is taken to follow Student's t.

    The errors of single units have heavier tails than that. So if there is a sample of the
    ``errors``, with a row for each draw, an interval also covers the fraction ``level`` of it.
    """

    stderrs: Floats
    degrees_of_freedom: float
    errors: Floats | None = None
    failed_fraction: float = 0.0  # This fraction of the variants could not be fitted.

    def warn_if_unsound(self) -> None:
        if self.failed_fraction > _TOLERATED_FAILURES:
            outcome = (
                "there is no interval" if np.isnan(self.stderrs[0]) else "the interval is rough"
            )
            warn(
                f"In {self.failed_fraction:.0%} of the refits, the untreated cells said nothing of "
                f"some treated one, so {outcome}. Leave out units and periods with few outcomes."
            )

    def margins(self, level: float) -> Floats:
        margins = stdtrit(self.degrees_of_freedom, (1 + level) / 2) * self.stderrs
        if self.errors is not None and (known := ~np.isnan(margins)).any():
            of_sample = np.nanquantile(self.errors[:, known], level, axis=0, method="weibull")
            margins[known] = np.maximum(margins[known], of_sample)
        return np.asarray(margins)

    def p_value(self, first_estimate: float) -> float:
        """Return a p-value that is under 1 - level about when the interval leaves out 0."""
        size = abs(first_estimate)
        if self.stderrs[0] == 0:
            return float(size == 0)
        p_value = float(2 * stdtr(self.degrees_of_freedom, -size / self.stderrs[0]))
        if self.errors is None or not (larger := int(np.sum(self.errors[:, 0] >= size))):
            return p_value
        return max(p_value, (larger + 1) / (len(self.errors) + 1))


class Resampling(ABC):
    """A resampling makes variants of a panel, and finds standard errors from their estimates.

    ``draws`` is about how many are fitted. Placebos for one treated unit use the controls in turn.
    """

    name: ClassVar[str]
    usual_draws: ClassVar[int]
    least_cells: ClassVar[int] = 2  # An estimate that rests on fewer has no standard error.

    def __init__(self, panel: Panel, fraction_of_draws: float = 1.0) -> None:
        self.panel, self.draws = panel, round(fraction_of_draws * self.usual_draws)
        others = np.setdiff1d(np.arange(len(panel.units)), panel.treated_units)
        self._strata = [units for units in (panel.treated_units, others) if len(units)]

    def obstacle(self) -> str | None:
        """Say why the panel does not allow this resampling, or return None if it does."""
        panel = self.panel
        if len(panel.treated_units) < 2:
            return "needs at least two treated units"
        is_thin = panel.treated_cells.any(axis=0) & (panel.untreated_cells.sum(axis=0) < 2)
        for period in np.flatnonzero(is_thin)[:1]:
            return f"needs a second untreated unit in period {panel.periods[period]!r}"
        return None

    def uncertainty(
        self,
        estimator: Estimator,
        fit: CompletionResult,
        event_times: Floats,
        refits: Refits,
        rng: np.random.Generator,
    ) -> Uncertainty:
        """Find the uncertainty of each of `estimates_of`. Refits start from the main ``fit``."""
        W, H = factors_of(fit)

        def estimate(draw: np.ndarray) -> Floats:
            units, variant = self._variant(draw)
            if (refit := estimator.refit(variant, (W[units], H))) is None:
                return np.full(1 + len(event_times), np.nan)
            return estimates_of(variant, refit, event_times)

        estimates = np.array(refits.run(self.name, estimate, self._drawn(rng)))
        found = self._summed_up(estimates)
        cells = [self.panel.cells_at(t).sum() for t in event_times]
        found.stderrs[1:][np.less(cells, self.least_cells)] = np.nan
        return replace(found, failed_fraction=float(np.isnan(estimates[:, 0]).mean()))

    def _variant(self, draw: np.ndarray) -> Variant:
        return draw, self.panel.among(draw)

    @abstractmethod
    def _drawn(self, rng: np.random.Generator) -> list[np.ndarray]:
        """Draw the units that make each variant."""

    @abstractmethod
    def _summed_up(self, estimates: Floats) -> Uncertainty:
        """Sum up a row of estimates for each variant, which is all NaN if it had no fit."""


class Placebos(Resampling):
    """Controls are treated in pretence, as the treated units were. Their true effect is 0."""

    name, usual_draws, least_cells = "placebo", 50, 1

    def obstacle(self) -> str | None:
        needed = max(_LEAST_CONTROLS, len(self.panel.treated_units) + 1)
        enough = len(self.panel.controls) >= needed
        return None if enough else f"needs at least {needed} units that are never treated"

    def _drawn(self, rng: np.random.Generator) -> list[np.ndarray]:
        controls, count = self.panel.controls, len(self.panel.treated_units)
        if count == 1:  # The tails matter here, so all of the controls are used unless very many.
            return list(np.sort(rng.permutation(controls)[:_MOST_SINGLE_PLACEBOS])[:, None])
        return [rng.choice(controls, count, replace=False) for _ in range(self.draws)]

    def _variant(self, draw: np.ndarray) -> Variant:
        return np.arange(len(self.panel.units)), self.panel.placebo(draw, self.panel.treated_units)

    def _summed_up(self, estimates: Floats) -> Uncertainty:
        estimates = _fitted(estimates)
        freedom = min(len(estimates), len(self.panel.controls)) - 1
        errors = np.abs(estimates) if len(self.panel.treated_units) == 1 else None
        return Uncertainty(np.sqrt(_mean_where_known(estimates**2)), freedom, errors)


class Jackknife(Resampling):
    """Each unit is left out in turn, or each group of them if they are many.

    The treated units and the others are two samples, whose variances add up.
    """

    name, usual_draws = "jackknife", 80

    def _groups(self) -> list[int]:
        return [min(len(units), self.draws // 2) for units in self._strata]

    def _drawn(self, rng: np.random.Generator) -> list[np.ndarray]:
        return [
            np.setdiff1d(np.arange(len(self.panel.units)), group)
            for units, groups in zip(self._strata, self._groups(), strict=True)
            for group in np.array_split(rng.permutation(units), groups)
        ]

    def _summed_up(self, estimates: Floats) -> Uncertainty:
        treated, *others = map(_fitted, np.split(estimates, np.cumsum(self._groups())[:-1]))
        if len(treated) < 2:
            return Uncertainty(np.full(estimates.shape[1], np.nan), 1)
        samples = [treated, *(sample for sample in others if len(sample) > 1)]
        sizes = np.array([len(sample) - 1 for sample in samples])
        variances = sizes[:, None] * [sample.var(axis=0) for sample in samples]
        total = variances.sum(axis=0)
        # These are Welch's degrees of freedom.
        freedom = 1 / np.sum((variances[:, 0] / total[0]) ** 2 / sizes) if total[0] else 1.0
        return Uncertainty(np.sqrt(total), float(freedom))


class Bootstrap(Resampling):
    """The treated units are drawn with replacement, and so are the others."""

    name, usual_draws = "bootstrap", 200

    def _drawn(self, rng: np.random.Generator) -> list[np.ndarray]:
        return [
            np.concatenate([rng.choice(units, len(units)) for units in self._strata])
            for _ in range(self.draws)
        ]

    def _summed_up(self, estimates: Floats) -> Uncertainty:
        size, deviations = len(self.panel.treated_units), estimates - _mean_where_known(estimates)
        return Uncertainty(np.sqrt(_mean_where_known(deviations**2) * size / (size - 1)), size - 1)


METHODS: dict[str, type[Resampling]] = {
    kind.name: kind for kind in (Placebos, Jackknife, Bootstrap)
}


def chosen_resampling(inference: Any, panel: Panel) -> Resampling | None:
    """Choose a resampling. If the panel allows none, warn under "auto" and otherwise raise."""
    if inference is None:
        return None
    is_auto = keywords.choice(inference, "inference", ("auto", *METHODS)) == "auto"
    preferred: list[type[Resampling]] = [Jackknife, Placebos]
    if len(panel.treated_units) < _ENOUGH_TREATED:
        preferred.reverse()
    candidates = [kind(panel) for kind in (preferred if is_auto else [METHODS[inference]])]
    for resampling in candidates:
        if not resampling.obstacle():
            return resampling
    obstacles = ", and ".join(f"{own.name} inference {own.obstacle()}" for own in candidates)
    if not is_auto:
        raise InputError(f"{obstacles}. Leave inference out, to have it chosen.")
    warn(f"There is no interval and no check: {obstacles}.")
    return None


def _fitted(estimates: Floats) -> Floats:
    return estimates[~np.isnan(estimates[:, 0])]


def _mean_where_known(values: Floats) -> Floats:
    counts = (~np.isnan(values)).sum(axis=0)
    return np.where(counts > 1, np.nansum(values, axis=0) / counts.clip(1), np.nan)
