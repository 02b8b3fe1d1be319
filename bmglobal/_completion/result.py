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
from bmglobal._docstrings import with_shared_text
from bmglobal._errors import InputError
from bmglobal._input import ids
from bmglobal._limits import require_memory
from bmglobal._released_names import unwrapped
from bmglobal._types import Floats, Indices, Pointers


@with_shared_text
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CompletionResult(MatrixResult):
    """What `complete` returns: a fitted model, with its duality gap.

    The model's value at cell (i, j) is ``X[i, j] + mean + row_offsets[i] + col_offsets[j]``, where
    X = U diag(s) Vᵀ. It is a `MatrixResult`, and can be pickled, or stored with `save`.

    Attributes
    ----------
    {matrix_attributes}
    {run_attributes}
    mean : float
        The fitted overall mean, or 0 without offsets.
    row_offsets, col_offsets : ndarray of shape (m,) and (n,)
        The offset of each row and of each column, or zeros without offsets.
    ridge : float or None
        ρ, the weight of the offsets' penalty, or None without offsets.
    col_centers, col_scales : ndarray of shape (n,), or None
        With ``standardize=True``, each column's mean and standard deviation. A prediction is then
        the column's center, plus its scale times the model's value.
    validation : ndarray of shape (k, 2), or None
        With ``lam="auto"``, a row for each λ that was tried: that λ, and its error on the held-out
        entries. The error is the RMSE under the squared loss, and otherwise the mean loss.
    loss : {"squared", "huber", "logistic", "poisson", "custom"}
        The name of the loss.
    delta : float or None
        δ of the Huber loss, or None under any other.
    observed : int
        The number of observed entries.
    test_rmse : float or None
        The root-mean-square error of the predictions on ``test``, or None if it was not given.
    row_labels, col_labels : tuple or None
        The label of each row and of each column, in the order of the rows of U and V. They are
        None unless the data came from a DataFrame or from a file with labels.

    Examples
    --------
    >>> import numpy as np
    >>> import bmglobal as bg
    >>> table = np.array([[1, 2, 3], [2, 4, np.nan], [3, 6, 9], [4, np.nan, 12]])
    >>> result = bg.complete(table, lam=0.01)
    >>> result.shape, result.observed, result.rank, result.converged
    ((4, 3), 10, 1, True)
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
    _column_names: tuple[Any, ...] = ()  # a ColumnNames, by which other tables are matched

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
        """List the columns with the highest predictions for a row, among those not observed in it.

        Parameters
        ----------
        row : id
            The row's label if the data had labels, and otherwise its position. A label that the
            data did not have gets the columns with the highest offsets.
        n : int, default 10
            The number of columns to return. There are fewer if fewer are unobserved.

        Returns
        -------
        list of tuple
            Pairs of a column's id and its prediction, the best first. The predictions are those of
            `predict`.

        Examples
        --------
        >>> import numpy as np
        >>> import bmglobal as bg
        >>> ratings = np.outer(np.arange(1.0, 9), [1, 2, 3, 4])
        >>> ratings[1, [1, 2]] = np.nan
        >>> best = bg.complete(ratings, lam=0.01).recommend(1)
        >>> [(column, round(score)) for column, score in best]
        [(2, 6), (1, 4)]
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
        """Predict every column for new rows, without fitting the model again.

        Each new row is fitted by itself, with the model's loss and λ, while everything that the
        model knows of the columns stays fixed. The model does not change.

        Parameters
        ----------
        new_rows : sparse matrix, array, DataFrame, tuple, Observations, Series or dict
            The known entries of the new rows, in any form that `complete` takes, with the model's
            columns. Labelled columns are matched by label, and those that the model lacks are
            ignored. A single row may be a vector, a Series, or a dict from column to value.
        weights : float or array-like, optional
            A weight for each entry, laid out as ``new_rows`` is. By default 1.

        Returns
        -------
        ndarray of shape (k, n), or (n,) for a single row
            The predictions, in the model's order of columns. As with `predict`, they are
            probabilities under the logistic loss, and rates under the Poisson loss.

        Raises
        ------
        InputError
            If the columns do not match the model's. Also if the model has a loss of your own and
            came from `load`, since a model file does not hold that loss.

        Examples
        --------
        >>> import numpy as np
        >>> import bmglobal as bg
        >>> model = bg.complete(np.outer([1, 2, 3], [1, 2, 3]), lam=0.01)
        >>> print(model.fold_in([5, np.nan, 15]).round(1))
        [ 5. 10. 15.]
        """
        if self.loss == "custom" and self._loss is None:
            raise InputError(
                "a saved model does not hold your own loss. Fold rows in before saving."
            )
        new, w, is_single = observe_rows(
            new_rows, weights, self.shape[1], self._lookups[1], self._column_names
        )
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
