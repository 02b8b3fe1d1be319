"""Lay out a result as the rows of the files that ``bmglobal effect`` writes. None is a blank."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bmglobal._treatment.panel import Panel
from bmglobal._treatment.result import TreatmentEffect


def estimates(result: TreatmentEffect) -> Iterator[list[Any]]:
    table = result.tidy().astype(object)
    yield list(table.columns)
    for row in table.to_numpy().tolist():
        yield [None if pd.isna(cell) else cell for cell in row]


def counterfactuals(panel: Panel, result: TreatmentEffect) -> Iterator[list[Any]]:
    """Give a row for each cell that was used. Only a treated one has an effect."""
    yield ["unit", "period", "treated", "outcome", "counterfactual", "effect"]
    is_used = ~np.isnan(panel.outcomes)
    tables = panel.is_treated, panel.outcomes, result.counterfactual.to_numpy()
    columns = [*np.nonzero(is_used), *(table[is_used] for table in tables)]
    for row, col, is_treated, outcome, fitted in zip(*map(np.ndarray.tolist, columns), strict=True):
        effect = outcome - fitted if is_treated else None
        yield [panel.units[row], panel.periods[col], int(is_treated), outcome, fitted, effect]
