"""Drop the lines and the units of a panel that cannot be used, and count them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bmglobal._errors import InputError
from bmglobal._treatment.panel import Panel


class Dropped(NamedTuple):
    """``lines`` had an outcome and a blank covariate, and ``units`` had no untreated outcome."""

    lines: int = 0
    units: int = 0

    def __str__(self) -> str:
        parts = []
        if self.lines:
            parts.append(f"{self.lines:,} line{'s' * (self.lines > 1)} with a blank covariate")
        if self.units:
            units = f"{self.units:,} unit{'s' * (self.units > 1)}"
            parts.append(f"{units} treated in every period with an outcome")
        return ", and ".join(parts)


def usable_part(panel: Panel) -> tuple[Panel, Dropped]:
    """Return the checked panel, in which the outcomes that are dropped have become NaN."""
    if not panel.treated_cells.any():
        raise InputError("no cell that has an outcome is treated. Mark those that are with 1.")
    lines = 0
    for name, values in panel.covariates.items():
        is_blank = np.isnan(values) & ~np.isnan(panel.outcomes)
        lines += int(is_blank.sum())
        panel = replace(panel, outcomes=np.where(is_blank, np.nan, panel.outcomes))
        if not panel.treated_cells.any():
            raise InputError(
                f"no treated line is left once those with nothing for the covariate {name!r} are "
                "dropped. Fill it in, or leave it out."
            )
    is_always = np.asarray(panel.treated_cells.any(axis=1) & ~panel.untreated_cells.any(axis=1))
    if is_always.sum() < len(panel.treated_units):  # Otherwise the check explains the fault.
        panel = replace(panel, outcomes=np.where(is_always[:, None], np.nan, panel.outcomes))
    is_ignored = panel.is_treated & (panel.weights == 0)  # Such a cell is in no fit and no average.
    panel = replace(panel, outcomes=np.where(is_ignored, np.nan, panel.outcomes))
    if not panel.treated_cells.any():
        raise InputError("every treated cell has the weight 0. Give some a greater one.")
    panel.check()
    return panel, Dropped(lines, int(is_always.sum()))
