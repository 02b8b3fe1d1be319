"""Check covariates, which are other quantities that are known at the cells of the matrix."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bmglobal._errors import InputError, warn
from bmglobal._types import Floats, Indices
from bmglobal._validation import arrays, ids
from bmglobal._validation.observations import Observations, observe
from bmglobal._validation.weights import cell_keys, names_its_cells

_LAYOUT = "Lay each covariate out as the data is."


@dataclass(frozen=True)
class KnownCovariates:
    """Row e of ``values`` has each covariate at the cell ``keys[e]``, or NaN. The keys rise.

    The ``means`` are taken over the observed entries.
    """

    names: tuple[str, ...]
    keys: np.ndarray
    values: Floats
    means: Floats

    @classmethod
    def of(cls, given: Any, data: Observations) -> Self:
        """Check the user's dict, whose values may be at any of the data's cells."""
        if not (isinstance(given, Mapping) and all(isinstance(name, str) for name in given)):
            raise InputError(f"covariates must be a dict from a name to its values. {_LAYOUT}")
        listed = [_cells(values, f"covariates[{name!r}]", data) for name, values in given.items()]
        keys = np.unique(np.concatenate([cell_keys(found.rows, found.cols) for found in listed]))
        values = np.full((len(keys), len(listed)), np.nan)
        for name, found, column in zip(given, listed, values.T, strict=True):
            places = np.searchsorted(keys, cell_keys(found.rows, found.cols))
            column[places] = found.values
            if (differs := column[places] != found.values).any():
                raise InputError(
                    f"covariates[{name!r}] has two values at {found._cell(int(differs.argmax()))}. "
                    "Keep one value for each cell."
                )
        return cls(tuple(given), keys, values, np.zeros(len(listed)))

    def checked_against(self, data: Observations) -> Self:
        """Require every covariate at each of these entries, and take its mean over them."""
        values = self._looked_up(data.rows, data.cols)
        for entry, place in np.argwhere(np.isnan(values))[:1]:
            raise InputError(
                f"covariates[{self.names[place]!r}] has no value at {data._cell(entry)}"
                f"{data._where(entry)}, where data has one. Give it there, or leave that entry out."
            )
        return replace(self, means=values.mean(axis=0))

    def at(self, rows: Indices, cols: Indices) -> Floats:
        """Return a row for each cell. An unknown covariate gets its mean, with a warning."""
        values = self._looked_up(rows, cols)
        if (is_unknown := np.isnan(values)).any():
            name = self.names[int(is_unknown.any(axis=0).argmax())]
            warn(
                f"The covariate {name!r} is not known at some of the cells that are predicted, so "
                "its mean is used there. Give it for those cells too when you fit the model."
            )
        return np.where(is_unknown, self.means, values)

    def _looked_up(self, rows: Indices, cols: Indices) -> Floats:
        wanted = cell_keys(rows, cols)
        places = np.searchsorted(self.keys, wanted).clip(max=len(self.keys) - 1)
        return np.where((self.keys[places] == wanted)[:, None], self.values[places], np.nan)


def _cells(given: Any, name: str, data: Observations) -> Observations:
    """Return one covariate's known values, in the data's numbering."""
    if not names_its_cells(given):
        given = arrays.numbers(given, name, _LAYOUT)
        if given.shape == data.values.shape:
            known = ~np.isnan(given)
            cells = data.rows[known], data.cols[known]
            given = Observations(*cells, given[known], data.shape, data.row_labels, data.col_labels)
    found = observe(given, name, like=data._column_names[:2])
    rows, cols = (_positions(found, data, axis, name) for axis in (0, 1))
    kept = (rows != ids.UNKNOWN) & (cols != ids.UNKNOWN)
    if not kept.any():
        raise InputError(f"{name} has no cell in common with data. Give it the same ids.")
    return replace(data, rows=rows[kept], cols=cols[kept], values=found.values[kept], _source=None)


def _positions(found: Observations, data: Observations, axis: int, name: str) -> Indices:
    own, theirs = ((some.row_labels, some.col_labels)[axis] for some in (found, data))
    indices, size = (found.rows, found.cols)[axis], data.shape[axis]
    if own is not None and theirs is not None:
        return ids.Lookup(theirs)(ids.as_labels(list(own)), name)[indices]
    if found.shape[axis] != size and not (found._open or data._open):
        raise InputError(f"{name} has the shape {found.shape}, not {data.shape}. {_LAYOUT}")
    return np.where(indices < size, indices, np.int32(ids.UNKNOWN))
