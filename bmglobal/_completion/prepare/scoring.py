"""The test entries, on which each iterate's error is measured."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from bmglobal._completion.entries.observed import ObservedEntries
from bmglobal._completion.model.estimate import Model
from bmglobal._completion.model.losses import Loss
from bmglobal._completion.prepare.clipping import clipped
from bmglobal._completion.prepare.neighbours import DistanceToEntries
from bmglobal._completion.prepare.prepared import PreparedData
from bmglobal._completion.prepare.preprocessing import sort_entries
from bmglobal._errors import InputError
from bmglobal._linalg.sparse import SparsityPattern
from bmglobal._processes.group import ALONE, ProcessGroup
from bmglobal._resources.limits import MOST_INDICES
from bmglobal._types import Floats, Indices
from bmglobal._validation import ids
from bmglobal._validation.covariates import KnownCovariates
from bmglobal._validation.observations import ColumnNames, Observations, observe
from bmglobal._validation.parts import is_empty_part as is_empty_share
from bmglobal._validation.parts import observe_part as observe_share


class HeldOutEntries:
    """Each listed entry counts, even twice.

    ``unseen`` of them have a row or column with no data. Those two counts are over all processes,
    while the arrays are this one's share.
    """

    def __init__(
        self,
        test: Any,
        data: Observations,
        loss: Loss,
        covariates: KnownCovariates | None,
    ) -> None:
        self.processes = data._processes
        is_triple = isinstance(test, tuple) and len(test) == 3
        if is_triple and data.row_labels is not None and not is_empty_share(test, self.processes):
            test = _labelled(*test)
        held = observe_share(test, "test", self.processes, like=data._column_names)
        self.values = loss.decoded(loss.encoded(held, "test").values)
        self.rows, self.cols = _align(held, data, 0), _align(held, data, 1)
        self.count, self._loss = held._total(), loss
        self._covariates = np.zeros((len(self.values), 0))
        if covariates:
            self._covariates = covariates.at(self.rows, self.cols)

    def prepare(self, prepared: PreparedData, bounds: Floats | None, threads: int) -> None:
        """Lay the entries out for the solver's models, whose predictions are held to ``bounds``."""
        rows, cols = prepared.preprocessing.cells_to_solver(self.rows, self.cols)
        is_unseen = (rows == ids.UNKNOWN) | (cols == ids.UNKNOWN)
        self.unseen = self.processes.sum(int(np.count_nonzero(is_unseen)))
        # One more row and column stand for all that have no data. X and its offsets are 0 there.
        m, n = prepared.preprocessing.solver_shape
        rows = np.where(rows == ids.UNKNOWN, np.int32(m), rows)
        cols = np.where(cols == ids.UNKNOWN, np.int32(n), cols)
        starts, indices, self._places = sort_entries(rows, cols, (m + 1, n + 1))
        self._entries = ObservedEntries(
            SparsityPattern(starts, indices, n + 1, threads), self.values
        )
        self._prepared, self._bounds = prepared, bounds

    def model_values(self, model: Model) -> Floats:
        """Those of the solver's model at the entries, on the model's scale."""
        mean, rows, cols = model.effects.parts()
        effects = model.effects.with_parts(mean, np.append(rows, 0), np.append(cols, 0))
        W, H = (np.pad(factor, [(0, 1), (0, 0)]) for factor in model.matrix_factors())
        x = self._entries.model_values(*effects.added_to(W, H))[self._places]
        of_covariates = self._covariates @ self._prepared.coefficients(effects)
        return self._prepared.on_model_scale(x) + of_covariates

    def distances(self, positions: list[Floats | None]) -> Floats:
        """See `DistanceToEntries`. Any process may have the nearest entry, so they take turns."""
        prepared, processes, own = self._prepared, self.processes, np.ones(len(self.values))
        if all(along is None for along in positions):
            return own
        to_entries = DistanceToEntries(
            lambda: prepared.user_cells(prepared.entries), positions, processes
        )
        for source in range(processes.size):
            found = to_entries(*processes.broadcast((self.rows, self.cols), source))
            own = found if source == processes.index else own
        return own

    def rmse(self, model: Model) -> float:
        """The root-mean-square error of the solver's model, in the user's units."""
        x = self._prepared.scale.to_data(self.model_values(model), self.cols)
        predictions = clipped(self._loss.inverse_link(x), self._bounds, self.cols)
        return root_mean_square(predictions - self.values, self.processes)


def root_mean_square(errors: Floats, processes: ProcessGroup = ALONE) -> float:
    """The errors are scaled so that their squares neither overflow nor underflow."""
    largest = processes.max(float(np.abs(errors).max(initial=0))) or 1.0
    return largest * math.sqrt(processes.mean((errors / largest) ** 2))


def _labelled(rows: Any, cols: Any, values: Any) -> Observations:
    """A triple whose ids are labels."""
    labels, indices = [], []
    for wanted in rows, cols:
        numbers: dict[Any, int] = {}
        listed = ids.as_labels(list(wanted) if isinstance(wanted, tuple) else wanted)
        indices.append([numbers.setdefault(label, len(numbers)) for label in listed.flat])
        labels.append(tuple(numbers))
    held = observe((*indices, values), "test")
    return Observations(held.rows, held.cols, held.values, held.shape, labels[0], labels[1])


def _align(held: Observations, data: Observations, axis: int) -> Indices:
    """The test entries' positions in the data, on one axis."""
    name = ("rows", "cols")[axis]
    indices, size = (held.rows, held.cols)[axis], data.shape[axis]
    own, theirs = (held.row_labels, held.col_labels)[axis], (data.row_labels, data.col_labels)[axis]
    if own is not None and theirs is not None:
        return ids.Lookup(theirs)(ids.as_labels(list(own)), f"test: {name}")[indices]
    if held.description and data.description and (own is None) != (theirs is None):
        raise InputError(
            "test and data come from a file whose ids are labels, and from one whose ids are "
            "positions. Give both in the same form."
        )
    if own is not None and held.description:
        raise InputError("test has labels but data has none. Read both with read_entries.")
    if own is not None and ColumnNames(*held._column_names).cols:
        # The ids of a long frame are then positions.
        indices = ids.whole_positions(own, MOST_INDICES if data._open else size, "test")[indices]
        held = replace(held, _open=True)
    if data._open:
        return np.where(indices < size, indices, np.int32(ids.UNKNOWN))
    if not held._open and held.shape != data.shape:
        raise InputError(
            f"test has the shape {held.shape}, and data {data.shape}. Make them agree."
        )
    return ids.positions(indices, size, f"test: {name}")
