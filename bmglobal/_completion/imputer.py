"""``bmglobal.NuclearImputer``."""

import sys
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from bmglobal._completion.api import complete
from bmglobal._completion.loss_argument import checked_loss
from bmglobal._core.settings import DEFAULT_MAX_ITER, DEFAULT_TOL
from bmglobal._errors import InputError
from bmglobal._input import keywords
from bmglobal._input.observations import observe
from bmglobal._input.weights import weighted
from bmglobal._types import Floats


class NuclearImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Fill in the NaNs of a table from a low-rank model, with nothing to tune.

    Observed values are kept as they are, and a DataFrame comes back as one. New rows are folded
    into the fitted model, each by itself. A column that had no value in `fit` is filled with 0, or
    without ``standardize`` from the mean and the rows' offsets.

    Parameters
    ----------
    lam : float or "auto"
        As for `complete`, on the standardised table.
    standardize : bool
        Whether each column is first given mean 0 and variance 1, so that its unit does not matter.
        It applies to the squared and Huber losses. The logistic one fills in a label's mean.
    offsets, loss, tol, max_iter, max_time, max_rank, n_threads, random_state
        As for `complete`.

    Attributes
    ----------
    result_ : CompletionResult
    lam_ : float
    n_iter_ : int

    Examples
    --------
    >>> import numpy as np
    >>> import bmglobal as bg
    >>> table = np.outer(np.arange(20.0), [1, 1000, -0.01])
    >>> table[5, 1] = np.nan
    >>> print(bg.NuclearImputer().fit_transform(table)[5, 1].round(-3))
    5000.0
    """

    __module__ = "bmglobal"

    def __init__(
        self,
        lam: float | str = "auto",
        *,
        standardize: bool = True,
        offsets: bool | float = True,
        loss: Any = "squared",
        tol: float = DEFAULT_TOL,
        max_iter: int | None = DEFAULT_MAX_ITER,
        max_time: float | None = None,
        max_rank: int | None = None,
        n_threads: int | None = None,
        random_state: keywords.Seed = 0,
    ) -> None:
        self.lam = lam
        self.standardize = standardize
        self.offsets = offsets
        self.loss = loss
        self.tol = tol
        self.max_iter = max_iter
        self.max_time = max_time
        self.max_rank = max_rank
        self.n_threads = n_threads
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None, weights: Any = None) -> Self:
        """Fit the model to the observed values. ``weights`` has X's shape; ``y`` is ignored."""
        table, settings = self._table(X, reset=True), self.get_params(deep=False)
        if not checked_loss(self.loss).scales_with_data:
            settings["standardize"] = False
        self.result_ = complete(table, weights=weights, progress=False, **settings)
        # New rows come with no weights, so each entry of theirs counts as a usual one.
        self._weight = (
            None if weights is None else weighted(observe(table, "X"), weights, "X")[1].mean()
        )
        self.lam_, self.n_iter_ = self.result_.lam, len(self.result_.history)
        return self

    def transform(self, X: Any) -> Any:
        """A copy of X with every NaN filled in."""
        check_is_fitted(self)
        table = self._table(X, reset=False)
        rows = np.flatnonzero(np.isnan(table).any(axis=1))
        holed = table[rows]
        guesses = self.result_._as_data(self.result_.fold_in(holed, self._weight))
        table[rows] = np.where(np.isnan(holed), guesses, holed)
        pandas = sys.modules.get("pandas")
        if pandas is not None and isinstance(X, pandas.DataFrame):
            return pandas.DataFrame(table, X.index, X.columns)
        return table

    def _table(self, X: Any, reset: bool) -> Floats:
        if np.ma.isMA(X):
            X = np.ma.filled(X.astype(np.float64), np.nan)
        try:
            return np.asarray(
                validate_data(
                    self, X, reset=reset, dtype=np.float64, ensure_all_finite="allow-nan", copy=True
                )
            )
        except ValueError as error:
            raise InputError(str(error)) from None

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
