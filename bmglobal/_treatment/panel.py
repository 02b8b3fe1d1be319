"""Hold a panel of units by periods, and make the variants of it that are fitted again."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from bmglobal._errors import InputError
from bmglobal._types import Floats, Mask
from bmglobal._validation import ids


@dataclass(frozen=True)
class Panel:
    """Each array has a row for each unit, and a column for each period in order of time.

    ``event_times`` counts the periods since a unit's treatment last began: 0 in the first treated
    period, and negative before it was ever treated. It is NaN in any other cell. So a cell is
    treated where it is 0 or more. ``outcomes`` is NaN where there is none.
    """

    units: ids.Labels
    periods: ids.Labels
    outcomes: Floats
    event_times: Floats
    covariates: dict[str, Floats]

    @cached_property
    def treated_cells(self) -> Mask:
        """Mark the treated cells that have an outcome."""
        return (self.event_times >= 0) & ~np.isnan(self.outcomes)

    @cached_property
    def untreated_cells(self) -> Mask:
        return ~(self.event_times >= 0) & ~np.isnan(self.outcomes)

    @cached_property
    def cells_with_event_time(self) -> Mask:
        """Mark the cells with an event time and an outcome, over which estimates are averaged."""
        return ~np.isnan(self.event_times) & ~np.isnan(self.outcomes)

    def cells_at(self, event_time: float) -> Mask:
        return self.cells_with_event_time & np.equal(self.event_times, event_time)

    @cached_property
    def treated_units(self) -> np.ndarray:
        return np.flatnonzero(self.treated_cells.any(axis=1))

    @cached_property
    def controls(self) -> np.ndarray:
        """Return the units that are never treated."""
        return np.flatnonzero(
            ~(self.event_times >= 0).any(axis=1) & self.untreated_cells.any(axis=1)
        )

    def check(self) -> None:
        """Refuse a panel in which the untreated cells say nothing of some treated one."""
        treated, untreated = self.treated_cells, self.untreated_cells
        if not treated.any():
            raise InputError("no cell that has an outcome is treated. Mark those that are with 1.")
        for unit in np.flatnonzero(treated.any(axis=1) & ~untreated.any(axis=1))[:1]:
            raise InputError(
                f"unit {self.units[unit]!r} is treated in every period in which it has an outcome, "
                "so its own level is unknown. Leave it out. If the column marks the units that are "
                "treated at some time, make it 1 only in the periods in which they are."
            )
        for period in np.flatnonzero(treated.any(axis=0) & ~untreated.any(axis=0))[:1]:
            raise InputError(
                f"period {self.periods[period]!r} has no untreated unit to compare with. Leave it "
                "out, or add units."
            )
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

    def among(self, units: np.ndarray) -> Self:
        """Return the panel of these units, which may repeat."""
        return replace(
            self,
            units=tuple(self.units[unit] for unit in units),
            outcomes=self.outcomes[units],
            event_times=self.event_times[units],
            covariates={name: values[units] for name, values in self.covariates.items()},
        )

    def placebo(self, units: np.ndarray, like: np.ndarray) -> Self:
        """Treat each of these units in pretence as one of ``like`` was, and with its holes."""
        outcomes = self.outcomes.copy()
        outcomes[units] = np.where(np.isnan(outcomes[like]), np.nan, outcomes[units])
        return replace(self, outcomes=outcomes)._pretending(units, self.event_times[like])

    def placebo_before_treatment(self, units: np.ndarray) -> Self:
        """Place a placebo in the last periods before these treated units' treatment.

        The placebo is as long as a unit's treatment, but at most a third of the periods before it.
        """
        times, is_before = self.event_times[units], (self.event_times < 0)[units]
        is_before &= self.untreated_cells[units]
        lengths = np.minimum(self.treated_cells[units].sum(axis=1), is_before.sum(axis=1) // 3)
        # This is 1 in the last period before the treatment, 2 in the one before that, and so on.
        periods_left = is_before[:, ::-1].cumsum(axis=1)[:, ::-1]
        return self._pretending(units, np.where(times < 0, lengths[:, None] - periods_left, np.nan))

    def _pretending(self, units: np.ndarray, event_times: Floats) -> Self:
        """Keep the untreated cells alone, and treat these units in pretence at these times."""
        pretended = np.full(self.outcomes.shape, np.nan)
        pretended[units] = event_times
        outcomes = np.where(self.untreated_cells, self.outcomes, np.nan)
        return replace(self, outcomes=outcomes, event_times=pretended)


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
