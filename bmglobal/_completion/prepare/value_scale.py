"""The scale on which the model sees the values: as they are or transformed, and standardised."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bmglobal._completion.prepare.processes import PooledData
from bmglobal._completion.prepare.standardize import ColumnScaling
from bmglobal._errors import InputError
from bmglobal._types import Floats, Indices, Mask
from bmglobal._validation.observations import Observations

#: These are the values of the ``scale`` argument, with the words for what the model then fits.
SCALES = {"linear": "values", "log": "logarithms", "sqrt": "square roots"}
_LARGEST_EXPONENT = 700.0  # A prediction stays finite, however far it extrapolates.


@dataclass(frozen=True)
class ValueScale:
    """The ``transform``, which is one of `SCALES`, comes before any standardising."""

    transform: str = "linear"
    columns: ColumnScaling | None = None

    @classmethod
    def of(cls, data: PooledData, transform: str, standardize: bool, is_robust: bool) -> Self:
        if not standardize:
            return cls(transform)
        transformed = data.with_values(cls(transform).applied(data.part, "data").values)
        return cls(transform, ColumnScaling.of(transformed, is_robust))

    def takes(self, values: Floats) -> Mask:
        """Mark the values that have a place on this scale."""
        if self.transform == "linear":
            return np.broadcast_to(True, values.shape)
        return values > 0 if self.transform == "log" else values >= 0

    def applied(self, data: Observations, name: str) -> Observations:
        if self.transform != "linear" and not (is_taken := self.takes(data.values)).all():
            entry = int(is_taken.argmin())
            need = "the logarithmic scale needs values over 0"
            need = need if self.transform == "log" else "square roots need values of at least 0"
            raise InputError(
                f"{name} has {data.values[entry]:g} at {data._cell(entry)}{data._where(entry)}, "
                f"but {need}. Fit with scale='linear'."
            )
        return replace(data, values=self.from_data(data.values, data.cols))

    def from_data(self, values: Floats, cols: Indices) -> Floats:
        if self.transform != "linear":
            values = np.log(values) if self.transform == "log" else np.sqrt(values)
        return self.columns.standardized(values, cols) if self.columns else values

    def to_data(self, x: Floats, cols: Indices | None = None) -> Floats:
        """Undo the scale, overwriting x. Without ``cols``, x holds whole rows."""
        if self.columns:
            cols = np.arange(x.shape[1], dtype=np.int32) if cols is None else cols
            centers, scales = self.columns.at(cols)
            x *= scales
            x += centers
        if self.transform == "log":
            return np.exp(np.minimum(x, _LARGEST_EXPONENT, out=x), out=x)
        return np.square(np.maximum(x, 0, out=x), out=x) if self.transform == "sqrt" else x
