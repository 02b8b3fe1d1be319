"""Make variants of a panel, and find standard errors from the spread of the estimates on them.

Whole clusters are drawn, left out or treated in pretence.
"""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import scipy.sparse

from bmglobal._errors import InputError, warn
from bmglobal._treatment.estimator import Refits
from bmglobal._treatment.inference.statistics import Statistic
from bmglobal._treatment.inference.uncertainty import Uncertainty
from bmglobal._treatment.panel import Panel
from bmglobal._types import Floats, Mask, Pointers
from bmglobal._validation import keywords

_ENOUGH_TREATED = 10  # From this many treated clusters, their own spread is a fair guide.
_LEAST_CONTROLS = 3
_MOST_SINGLE_PLACEBOS = 100
# The variance of two clusters is often small by chance, and Welch's 95 % interval then covers 88 %.
# So their part in the variance is moved this far towards what equally noisy clusters would give.
_TRUST_IN_EVEN_NOISE = 0.7


class Resampling(ABC):
    """``draws`` is about how many variants are fitted.

    The errors before treatment take three refits for each, and their intervals may be less exact.
    """

    name: ClassVar[str]
    draws_for_effects: ClassVar[int]
    draws_for_check: ClassVar[int]

    def __init__(self, panel: Panel, for_check: bool = False) -> None:
        self.panel = panel
        self.draws = self.draws_for_check if for_check else self.draws_for_effects
        others = np.setdiff1d(
            panel.clusters[panel.untreated_cells.any(axis=1)], panel.treated_clusters
        )
        self._strata = [clusters for clusters in (panel.treated_clusters, others) if len(clusters)]
        self._noun = "cluster" if panel.clusters.max() + 1 < len(panel.units) else "unit"

    def obstacle(self) -> str | None:
        """Say why the panel does not allow this resampling, or return None if it does."""
        panel = self.panel
        if len(panel.treated_clusters) < 2:
            return f"needs at least two treated {self._noun}s"
        for period in np.flatnonzero(panel.treated_cells.any(axis=0)):
            if np.ptp(panel.clusters[panel.untreated_cells[:, period]]) == 0:
                return f"needs a second untreated {self._noun} in period {panel.periods[period]!r}"
        return None

    def uncertainty(
        self, statistic: Statistic, refits: Refits, rng: np.random.Generator
    ) -> Uncertainty:
        draws = self._drawn(rng)
        estimates = np.array(refits.run(self.name, lambda d: statistic(self._variant(d)), draws))
        clusters = np.repeat(self.panel.clusters, len(self.panel.periods))
        members = scipy.sparse.csr_array(
            (np.ones(len(clusters)), (np.arange(len(clusters)), clusters))
        )
        weights = (statistic.cells(self.panel) @ members).toarray().T
        found = self._summed_up(estimates, draws, weights)
        return replace(found, failed_fraction=float(np.isnan(estimates).all(axis=1).mean()))

    @abstractmethod
    def _drawn(self, rng: np.random.Generator) -> list[Pointers]:
        """Draw the clusters that define each variant."""

    @abstractmethod
    def _variant(self, draw: Pointers) -> Panel: ...

    @abstractmethod
    def _summed_up(self, estimates: Floats, draws: list[Pointers], weights: Floats) -> Uncertainty:
        """Sum up a row of estimates for each draw.

        ``weights`` has the weight of each cluster in each average, and 0 for a coefficient.
        """


class Placebos(Resampling):
    """Controls are treated in pretence, as the treated clusters were. Their true effect is 0."""

    name, draws_for_effects, draws_for_check = "placebo", 150, 25

    def obstacle(self) -> str | None:
        needed = max(_LEAST_CONTROLS, len(self.panel.treated_clusters) + 1)
        enough = len(self.panel.control_clusters) >= needed
        return None if enough else f"needs at least {needed} {self._noun}s that are never treated"

    def _drawn(self, rng: np.random.Generator) -> list[Pointers]:
        controls, count = self.panel.control_clusters, len(self.panel.treated_clusters)
        if count == 1:  # The tails matter here, so all of the controls are used unless very many.
            return list(np.sort(rng.permutation(controls)[:_MOST_SINGLE_PLACEBOS])[:, None])
        return [rng.choice(controls, count, replace=False) for _ in range(self.draws)]

    def _variant(self, draw: Pointers) -> Panel:
        return self.panel.placebo(draw, self.panel.treated_clusters)

    def _summed_up(self, estimates: Floats, draws: list[Pointers], weights: Floats) -> Uncertainty:
        k, n = len(self.panel.treated_clusters), len(self.panel.control_clusters)
        sizes = np.abs(estimates) * self._stderr_ratio()
        freedom = np.minimum((~np.isnan(sizes)).sum(axis=0), n).clip(2) - 1.0
        stderrs = np.where(weights.any(axis=0), np.sqrt(_mean_where_known(sizes**2)), np.nan)
        return Uncertainty(stderrs, freedom, sizes if k == 1 else None)

    def _stderr_ratio(self) -> float:
        """Return the estimate's standard error over a placebo's, which has fewer to compare with.

        In a period in which j of the k treated clusters are treated and n clusters are not, the
        estimate compares with n, and a placebo with n - j.
        """
        panel = self.panel
        parts = 1 / np.bincount(panel.clusters)[panel.clusters]  # of each unit in its cluster
        j, n = parts @ panel.treated_cells, parts @ panel.untreated_cells
        own, more = np.average(1 / np.array([n, n - j]).clip(1), axis=1, weights=j)
        k = len(panel.treated_clusters)
        return float(np.sqrt((1 / k + own) / (1 / k + more)))


class Jackknife(Resampling):
    """Each cluster is left out in turn, or each group of them if they are many.

    For each estimate, the clusters that it averages over and the others are two samples, whose
    variances add up.
    """

    name, draws_for_effects, draws_for_check = "jackknife", 80, 32

    def _drawn(self, rng: np.random.Generator) -> list[Pointers]:
        return [
            group
            for clusters in self._strata
            for group in np.array_split(
                rng.permutation(clusters), min(len(clusters), self.draws // 2)
            )
        ]

    def _variant(self, draw: Pointers) -> Panel:
        return self.panel.among(np.flatnonzero(~np.isin(self.panel.clusters, draw)))

    def _summed_up(self, estimates: Floats, draws: list[Pointers], weights: Floats) -> Uncertainty:
        is_known = ~np.isnan(estimates)
        of_groups = np.array([weights[group].sum(axis=0) for group in draws])
        is_averaged, is_other = is_known & (of_groups > 0), is_known & (of_groups == 0)
        own, other = (_jackknife_variance(estimates, sample) for sample in (is_averaged, is_other))
        is_average = weights.any(axis=0)
        total = np.where(is_average, own + np.nan_to_num(other), other)
        of_own = (_effective_count(of_groups * is_known) - 1).clip(1)
        of_other = (is_other.sum(axis=0) - 1).clip(1)
        # Welch's degrees of freedom depend on the averaged sample's part in the variance.
        seen = np.divide(own, total, out=is_average.astype(float), where=is_average & (total > 0))
        others = sum(map(len, self._strata)) - np.count_nonzero(weights, axis=0)
        expected = is_average * others / (others + _effective_count(weights))
        part = _TRUST_IN_EVEN_NOISE * expected + (1 - _TRUST_IN_EVEN_NOISE) * seen
        freedom = 1 / (part**2 / of_own + (1 - part) ** 2 / of_other)
        return Uncertainty(np.sqrt(total), freedom)


class Bootstrap(Resampling):
    """The treated clusters are drawn with replacement, and so are the others."""

    name, draws_for_effects, draws_for_check = "bootstrap", 200, 80

    def _drawn(self, rng: np.random.Generator) -> list[Pointers]:
        return [
            np.concatenate([rng.choice(clusters, len(clusters)) for clusters in self._strata])
            for _ in range(self.draws)
        ]

    def _variant(self, draw: Pointers) -> Panel:
        return self.panel.among(self.panel.units_in(draw))

    def _summed_up(self, estimates: Floats, draws: list[Pointers], weights: Floats) -> Uncertainty:
        weights = np.where(weights.any(axis=0), weights, 1)  # A coefficient rests on all clusters.
        counts = np.count_nonzero(weights, axis=0)
        variances = _mean_where_known((estimates - _mean_where_known(estimates)) ** 2)
        variances *= counts / np.where(counts > 1, counts - 1, np.nan)
        return Uncertainty(np.sqrt(variances), (_effective_count(weights) - 1).clip(1))


METHODS: dict[str, type[Resampling]] = {
    kind.name: kind for kind in (Placebos, Jackknife, Bootstrap)
}


def chosen_resampling(inference: Any, panel: Panel) -> Resampling | None:
    """Choose a resampling. If the panel allows none, warn under "auto" and otherwise raise."""
    if inference is None:
        return None
    is_auto = keywords.choice(inference, "inference", ("auto", *METHODS)) == "auto"
    preferred: list[type[Resampling]] = [Jackknife, Placebos]
    if len(panel.treated_clusters) < _ENOUGH_TREATED:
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


def _jackknife_variance(estimates: Floats, is_in_sample: Mask) -> Floats:
    sample = np.where(is_in_sample, estimates, np.nan)
    squares = _mean_where_known((sample - _mean_where_known(sample)) ** 2)
    return np.asarray((is_in_sample.sum(axis=0) - 1) * squares)


def _effective_count(weights: Floats) -> Floats:
    """Return the number of equal weights that would give a mean as exact as each column does."""
    parts = weights / weights.sum(axis=0).clip(1e-300)
    return np.asarray(1 / (parts**2).sum(axis=0).clip(1 / len(parts)))


def _mean_where_known(values: Floats) -> Floats:
    """Return the mean of each column, or NaN if it has fewer than two numbers."""
    counts = (~np.isnan(values)).sum(axis=0)
    return np.where(counts > 1, np.nansum(values, axis=0) / counts.clip(1), np.nan)
