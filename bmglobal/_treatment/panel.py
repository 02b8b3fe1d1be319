"""Hold a panel of units by periods, and make the variants of it that are fitted again."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from bmglobal._errors import InputError
from bmglobal._types import Floats, Mask, Pointers
from bmglobal._validation import ids


@dataclass(frozen=True)
class Panel:
    """Each table has a row for each unit, and a column for each period in order of time."""

    units: ids.Labels
    periods: ids.Labels
    #: Where the periods lie in time, with a median step of 1.
    positions: Floats
    #: The outcomes are NaN where there is none.
    outcomes: Floats
    #: The cells that are hidden from the fit, and then predicted.
    is_treated: Mask
    #: The periods since a unit's treatment last began: 0 in the first treated period, negative
    #: before it was ever treated, and NaN in any other cell.
    event_times: Floats
    covariates: dict[str, Floats]
    #: How much each cell counts in an average.
    weights: Floats
    #: The number of each unit's cluster. If the user names none, each unit is a cluster.
    clusters: Pointers
    #: The units of the whole panel that a variant has, if it does not have them all.
    origins: Pointers | slice = field(default_factory=lambda: slice(None))

    @cached_property
    def treated_cells(self) -> Mask:
        """Mark the treated cells that have an outcome."""
        return self.is_treated & ~np.isnan(self.outcomes)

    @cached_property
    def untreated_cells(self) -> Mask:
        return ~self.is_treated & ~np.isnan(self.outcomes)

    @cached_property
    def cells_before_treatment(self) -> Mask:
        return self.untreated_cells & (self.event_times < 0)

    @cached_property
    def treated_units(self) -> Pointers:
        return np.flatnonzero(self.treated_cells.any(axis=1))

    @cached_property
    def treated_clusters(self) -> Pointers:
        """Return the clusters that have a treated unit."""
        return np.unique(self.clusters[self.treated_units])

    @cached_property
    def control_clusters(self) -> Pointers:
        """Return the clusters in which no unit is ever treated."""
        with_outcomes = self.clusters[self.untreated_cells.any(axis=1)]
        return np.setdiff1d(with_outcomes, self.clusters[self.is_treated.any(axis=1)])

    @cached_property
    def starts(self) -> Pointers:
        """Return the first treated period of each unit that has one."""
        return np.asarray(self.is_treated.argmax(axis=1))

    @cached_property
    def exposures(self) -> Floats:
        """Return each unit's number of treated cells, scaled to about 1 for a treated one."""
        parts = self.treated_cells.sum(axis=1, dtype=float)
        return np.asarray(parts * parts.sum() / max(parts @ parts, 1e-300))

    def units_in(self, clusters: Pointers) -> Pointers:
        """Return the units of these clusters, which may repeat."""
        return np.concatenate([self._members[cluster] for cluster in clusters.tolist()])

    @cached_property
    def _members(self) -> list[Pointers]:
        ends = np.bincount(self.clusters).cumsum()
        return np.split(np.argsort(self.clusters, kind="stable"), ends[:-1])

    def is_estimable(self) -> bool:
        try:
            self.check()
        except InputError:
            return False
        return True

    def check(self) -> None:
        """Refuse a panel in which the untreated cells say nothing of some treated one."""
        treated, untreated = self.treated_cells, self.untreated_cells
        for unit in np.flatnonzero(treated.any(axis=1) & ~untreated.any(axis=1))[:1]:
            raise InputError(
                f"unit {self.units[unit]!r} is treated in every period in which it has an outcome, "
                "so its own level is unknown. If the column marks the units that are treated at "
                "some time, make it 1 only in the periods in which they are."
            )
        for period in np.flatnonzero(treated.any(axis=0) & ~untreated.any(axis=0))[:1]:
            raise InputError(
                f"period {self.periods[period]!r} has no untreated unit to compare with. Leave it "
                "out, or add units."
            )
        if untreated.all(axis=1).any():  # Such a unit links all of the periods.
            return
        (rows, cols), size = np.nonzero(untreated), sum(untreated.shape)
        links = scipy.sparse.coo_array(
            (np.ones(len(rows)), (rows, len(self.units) + cols)), (size, size)
        )
        pieces = connected_components(links, directed=False)[1]
        of_units, of_periods = np.split(pieces, [len(self.units)])
        for unit, period in np.argwhere(treated & (of_units[:, None] != of_periods))[:1]:
            raise InputError(
                f"no chain of untreated cells links unit {self.units[unit]!r} with period "
                f"{self.periods[period]!r}, so they cannot be compared. Leave one of them out."
            )

    def among(self, units: Pointers) -> Self:
        """Return the variant of a whole panel that has these units, which may repeat."""
        return replace(
            self,
            units=tuple(self.units[unit] for unit in units.tolist()),
            outcomes=self.outcomes[units],
            is_treated=self.is_treated[units],
            event_times=self.event_times[units],
            covariates={name: values[units] for name, values in self.covariates.items()},
            weights=self.weights[units],
            clusters=self.clusters[units],
            origins=units,
        )

    def placebo(self, clusters: Pointers, like: Pointers) -> Self:
        """Keep only the untreated cells, and treat each cluster in pretence as one of ``like`` was.

        Its units take the holes and the weights of that cluster's, in proportion to their numbers.
        If it has more units, the rest are left out, since a mean over them would be too exact.
        """
        outcomes, weights = np.where(self.is_treated, np.nan, self.outcomes), self.weights.copy()
        is_treated, times = np.zeros_like(self.is_treated), np.full(outcomes.shape, np.nan)
        for cluster, model in zip(clusters.tolist(), like.tolist(), strict=True):
            units, models = self._members[cluster], self._members[model]
            outcomes[units[len(models) :]] = np.nan
            units, models = (
                units[: len(models)],
                models[np.argsort(-self.exposures[models], kind="stable")],
            )
            copied = models[np.arange(len(units)) * len(models) // len(units)]
            outcomes[units] = np.where(np.isnan(self.outcomes[copied]), np.nan, outcomes[units])
            is_treated[units], times[units] = self.is_treated[copied], self.event_times[copied]
            weights[units] = self.weights[copied] * len(models) / len(units)
        return replace(
            self, outcomes=outcomes, is_treated=is_treated, event_times=times, weights=weights
        )

    def hiding(self, cells: Mask, dropped: Mask | bool = False) -> Self:
        """Keep the untreated cells that are not ``dropped``, and treat some of them in pretence.

        A unit or a period that would have no untreated cell left keeps all of its cells.
        """
        outcomes = np.where(self.is_treated | dropped, np.nan, self.outcomes)
        is_left = ~np.isnan(outcomes) & ~cells
        is_treated = cells & np.outer(is_left.any(axis=1), is_left.any(axis=0))
        return replace(self, outcomes=outcomes, is_treated=is_treated)

    def stretches_before_treatment(self) -> tuple[Mask, Mask, Mask]:
        """Cut each treated unit's periods before its treatment into the first, middle and last.

        The last stretch is as long as the treatment, but at most a third of those periods.
        """
        is_before = self.cells_before_treatment
        counts = is_before.sum(axis=1, keepdims=True)
        last = np.minimum(self.treated_cells.sum(axis=1, keepdims=True), counts // 3)
        stretches = np.sum(
            [is_before.cumsum(axis=1) > end for end in ((counts - last + 1) // 2, counts - last)],
            axis=0,
        )
        return (
            is_before & (stretches == 0),
            is_before & (stretches == 1),
            is_before & (stretches == 2),
        )


def event_times(treated: Floats) -> Floats:
    """Compute event times from the treatment, which is 0, 1, or NaN for an unlisted cell.

    A cell that is not listed does not end a spell of treatment.
    """
    times, periods = np.full(treated.shape, np.nan), np.arange(treated.shape[1])
    for own, status in zip(times, treated, strict=True):
        listed = periods[~np.isnan(status)]
        is_treated = status[listed] == 1
        starts = listed[is_treated & ~np.append(False, is_treated[:-1])]
        if len(starts):
            during = listed[is_treated]
            own[during] = during - starts[np.searchsorted(starts, during, "right") - 1]
            own[: starts[0]] = periods[: starts[0]] - starts[0]
    return times
