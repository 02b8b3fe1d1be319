"""The test entries, on which each iterate's error is measured."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.linalg

from bmglobal._completion.effects import Offsets, fitted
from bmglobal._completion.losses import Loss
from bmglobal._completion.preprocessing import Layout, sort_entries
from bmglobal._completion.standardize import Scaling
from bmglobal._errors import InputError
from bmglobal._input import ids
from bmglobal._input.observations import Observations, observe
from bmglobal._input.weights import as_signs
from bmglobal._linalg.lowrank import LowRank
from bmglobal._linalg.sorting import scatter
from bmglobal._linalg.sparse import Entries
from bmglobal._types import Indices


class Holdout:
    """Each listed entry counts. Where a row or column has no data, X and its offset are 0."""

    def __init__(
        self, test: Any, data: Observations, layout: Layout, scaling: Scaling | None,
        loss: Loss, threads: int,
    ) -> None:  # fmt: skip
        if isinstance(test, tuple) and len(test) == 3 and data.row_labels is not None:
            test = _labelled(*test)
        held = observe(test, "test")
        if loss.name == "logistic":  # probabilities are held against 0 and 1
            held = replace(held, values=as_signs(held, "test").values.clip(0))
        self._loss, own_cols = loss, _align(held, data, 1)
        rows, cols = layout.inner_cells(_align(held, data, 0), own_cols)
        known = (rows != ids.UNKNOWN) & (cols != ids.UNKNOWN)
        self.count, self.unseen = len(known), int(np.count_nonzero(~known))
        self._unseen, order = (rows[~known], cols[~known]), np.flatnonzero(known)
        self._entries = None
        if known.any():
            starts, picks, places = sort_entries(rows[known], cols[known], layout.inner_shape)
            self._entries = Entries(
                starts, picks, np.zeros(len(picks)), layout.inner_shape[1], threads
            )
            order = scatter(order, places)
        order = np.append(order, np.flatnonzero(~known))
        # An error is scales × the solver's prediction - targets.
        centers, scales = scaling.at(own_cols[order]) if scaling else (0.0, 1.0)
        self._scales = layout.unit * scales
        self._targets = held.values[order] - centers - layout.origin * scales

    def rmse(self, X: LowRank, offsets: Offsets | None) -> float:
        """The root-mean-square error of the solver's iterate, in the user's units."""
        (rows, cols), guesses = self._unseen, np.zeros(self.unseen)
        if offsets:
            guesses += np.append(offsets.rows, 0)[rows] + np.append(offsets.cols, 0)[cols]
            guesses += offsets.mean
        if self._entries:
            guesses = np.append(fitted(self._entries, X.U * X.s, X.V, offsets), guesses)
        errors = self._scales * self._loss._link(guesses) - self._targets
        return float(scipy.linalg.norm(errors)) / math.sqrt(self.count)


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
    if data._open:
        return np.where(indices < size, indices, np.int32(ids.UNKNOWN))
    if not held._open and held.shape != data.shape:
        raise InputError(
            f"test has the shape {held.shape}, and data {data.shape}. Make them agree."
        )
    return ids.positions(indices, size, f"test: {name}")
