"""The scale on which the model sees the values: as they are or as logarithms, and standardised."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bmglobal._completion.prepare.processes import PooledData
from bmglobal._completion.prepare.standardize import ColumnScaling
from bmglobal._errors import InputError
from bmglobal._types import Floats, Indices
from bmglobal._validation.observations import Observations

SCALES = ("linear", "log")
_LARGEST_EXPONENT = 700.0  # A prediction stays finite, however far it extrapolates.


@dataclass(frozen=True)
class ValueScale:
    """Logarithms are taken first, and then any ``columns`` are standardised."""

    is_log: bool = False
    columns: ColumnScaling | None = None

    @classmethod
    def of(cls, data: PooledData, is_log: bool, standardize: bool, is_robust: bool) -> Self:
        if not standardize:
            return cls(is_log)
        logged = data.with_values(cls(is_log).applied(data.part, "data").values)
        return cls(is_log, ColumnScaling.of(logged, is_robust))

    def applied(self, data: Observations, name: str) -> Observations:
        if self.is_log and (is_bad := data.values <= 0).any():
            entry = int(is_bad.argmax())
            raise InputError(
                f"{name} has {data.values[entry]:g} at {data._cell(entry)}{data._where(entry)}, "
                "but the logarithmic scale needs values over 0. Fit with scale='linear'."
            )
        return replace(data, values=self.from_data(data.values, data.cols))

    def from_data(self, values: Floats, cols: Indices) -> Floats:
        values = np.log(values) if self.is_log else values
        return self.columns.standardized(values, cols) if self.columns else values

    def to_data(self, x: Floats, cols: Indices | None = None) -> Floats:
        """Undo the scale, overwriting x. Without ``cols``, x holds whole rows."""
        if self.columns:
            cols = np.arange(x.shape[1], dtype=np.int32) if cols is None else cols
            centers, scales = self.columns.at(cols)
            x *= scales
            x += centers
        return np.exp(np.minimum(x, _LARGEST_EXPONENT, out=x), out=x) if self.is_log else x
