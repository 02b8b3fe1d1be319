"""The result of matrix completion."""

import math
import warnings
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from bmglobal._completion.fold_in import NewRows, fit_new_rows
from bmglobal._completion.loss_argument import saved_loss
from bmglobal._completion.losses import Loss
from bmglobal._completion.new_rows import observe_rows
from bmglobal._completion.standardize import ColumnScaling
from bmglobal._core.matrix_result import MatrixResult
from bmglobal._errors import InputError
from bmglobal._input import ids
from bmglobal._limits import require_memory
from bmglobal._released_names import unwrapped
from bmglobal._types import Floats, Indices, Pointers


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CompletionResult(MatrixResult):
    """A `MatrixResult`, with any offsets, and with the data's labels.

    Attributes
    ----------
    mean : float
    row_offsets, col_offsets : ndarray
        A prediction is X_ij + mean + row_offsets[i] + col_offsets[j]. Without offsets they are 0.
    ridge : float or None
        The offsets' ρ, or None without them.
    col_centers, col_scales : ndarray or None
        From ``standardize=True``: that prediction is then scaled and moved by its column's.
    validation : ndarray of shape (k, 2), or None
        From ``lam="auto"``: each λ that was tried, and its RMSE on held-out entries, or under
        another loss than the squared one its mean loss.
    loss : {"squared", "huber", "logistic", "custom"}
    delta : float or None
        Huber's.
    observed : int
        The number of observed entries.
    test_rmse : float or None
    row_labels, col_labels : tuple or None
        The label of each row of U and of V, for data from a DataFrame or a text file.
    """

    __module__ = "bmglobal"

    observed: int
    test_rmse: float | None
    row_labels: ids.Labels | None
    col_labels: ids.Labels | None
    # Format version 1 has none of these.
    mean: float = 0.0
    row_offsets: Floats = field(default_factory=lambda: np.zeros(0))
    col_offsets: Floats = field(default_factory=lambda: np.zeros(0))
    ridge: float | None = None
    col_centers: Floats | None = None
    col_scales: Floats | None = None
    validation: Floats | None = None
    loss: str = "squared"
    delta: float | None = None
    _signed: bool = False  # whether the logistic loss's labels were ±1
    _loss: Any = field(default=None, metadata={"saved": False})  # the user's own object
    # Row i has been seen at the columns _seen[_seen_starts[i]:_seen_starts[i + 1]].
    _seen_starts: Pointers | None = None
    _seen: Indices | None = None

    _KIND = "completion"

    def __post_init__(self) -> None:
        for factor, labels, name in (
            (self.U, self.row_labels, "row_offsets"),
            (self.V, self.col_labels, "col_offsets"),
        ):
            if self.ridge is None:
                object.__setattr__(self, name, np.zeros(len(factor)))
            sizes = {len(factor), len(labels or factor), len(getattr(self, name))}
            if factor.shape[1:] != self.s.shape or len(sizes) > 1:
                raise ValueError("the factors, the offsets and the labels do not fit together")

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state | {"_loss": unwrapped(state["_loss"])})

    def recommend(self, row: Any, n: int = 10) -> list[tuple[Any, float]]:
        """The ``n`` columns with the highest predictions for a row, that it has not been seen at.

        Each comes as its id and its prediction, the best first. A label that the data did not have
        gets the columns with the highest offsets.
        """
        if isinstance(n, bool) or not isinstance(n, int | np.integer) or n < 0:
            raise InputError(f"n is {n!r}. Give a whole number, 0 or more.")
        found = self._positions(0, row, "row")
        if found.ndim:
            raise InputError("row must be one id. Call recommend once for each row.")
        i, allowed = int(found), np.ones(len(self.V), bool)
        known = i != ids.UNKNOWN
        scores = self._rows(self.U[[i]] * self.s * known, self.row_offsets[[i]] * known)[0]
        if self._seen is None or self._seen_starts is None:
            message = "This model's file does not say what each row has seen. Fit it again."
            warnings.warn(message, stacklevel=2)
        elif known:
            allowed[self._seen[self._seen_starts[i] : self._seen_starts[i + 1]]] = False
        best = np.flatnonzero(allowed)[np.argsort(-scores[allowed], kind="stable")[:n]].tolist()
        return [
            (self.col_labels[j] if self.col_labels else j, score)
            for j, score in zip(
                best, self._loss_function.inverse_link(scores[best]).tolist(), strict=True
            )
        ]

    def fold_in(self, new_rows: Any, weights: Any = None) -> Floats:
        """Predictions at every column for rows that the model was not fitted on.

        ``new_rows`` is any data that `complete` takes, with the model's columns; labelled columns
        are matched, and those that the model lacks are passed over. One row may be a vector, a
        Series or a dict from column to value, and then gives a vector. ``weights`` is laid out as
        the rows are.
        """
        if self.loss == "custom" and self._loss is None:
            raise InputError(
                "a saved model does not hold your own loss. Fold rows in before saving."
            )
        new, w, is_single = observe_rows(new_rows, weights, self.shape[1], self._lookups[1])
        new = self._loss_function.encoded(new, "new_rows")
        m, n = new.shape[0], self.shape[1]
        require_memory(8 * m * n, f"predictions for {m:,} × {n:,} cells", "Fold in fewer at once.")
        new = self._scaling.applied(new) if self._scaling else new
        root, base = np.sqrt(self.s), self.mean + self.col_offsets[new.cols]
        # As in the fit, an offset is a factor's entry against a constant column.
        constant = 0.0 if self.ridge is None else math.sqrt(self.lam / self.ridge)
        H = np.column_stack([self.V * root, np.full(n, constant)])
        entries = NewRows(m, new.rows, new.cols, new.values, w, base)
        W = fit_new_rows(H, entries, self._loss_function, self.lam)
        rows = self._loss_function.inverse_link(self._rows(W[:, :-1] * root, W[:, -1] * constant))
        return rows[0] if is_single else rows

    def _rows(self, scaled: Floats, offsets: Floats) -> Floats:
        """Whole rows, from theirs of U diag(s) and their offsets."""
        out = scaled @ self.V.T
        if self.ridge is not None:
            out += (offsets + self.mean)[:, None]
            out += self.col_offsets
        if self._scaling:
            out *= self._scaling.scales
            out += self._scaling.centers
        return out

    def _dense(self) -> Floats:
        return self._rows(self.U * self.s, self.row_offsets)

    def _as_data(self, predictions: Floats) -> Floats:
        """Predictions on the scale of the data: for labels of ±1, the label's expected value."""
        return 2 * predictions - 1 if self._signed else predictions

    @cached_property
    def _loss_function(self) -> Loss:
        return saved_loss(vars(self))

    @cached_property
    def _scaling(self) -> ColumnScaling | None:
        centers, scales = self.col_centers, self.col_scales
        return None if centers is None or scales is None else ColumnScaling(centers, scales)

    @cached_property
    def _lookups(self) -> list[ids.Lookup | None]:
        both = self.row_labels, self.col_labels
        return [None if labels is None else ids.Lookup(labels) for labels in both]

    def _positions(self, axis: int, wanted: Any, name: str) -> Indices:
        lookup = self._lookups[axis]
        if lookup is None:
            return ids.positions(wanted, self.shape[axis], name)
        return lookup(ids.as_labels(wanted), name)

    def _at(self, rows: Indices, cols: Indices) -> Floats:
        out = super()._at(rows, cols)
        if self.ridge is not None:
            out += self.mean + np.where(rows == ids.UNKNOWN, 0, self.row_offsets[rows])
            out += np.where(cols == ids.UNKNOWN, 0, self.col_offsets[cols])
        if self._scaling:
            centers, scales = self._scaling.at(cols)
            out = centers + scales * out
        return self._loss_function.inverse_link(out)
