"""``bmglobal.NuclearImputer``."""

import sys
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from bmglobal._completion.api import complete
from bmglobal._completion.loss_argument import checked_loss
from bmglobal._core.settings import DEFAULT_MAX_ITER, DEFAULT_TOL
from bmglobal._docstrings import with_shared_text
from bmglobal._errors import InputError
from bmglobal._input import keywords
from bmglobal._input.observations import observe
from bmglobal._input.weights import weighted
from bmglobal._types import Floats


@with_shared_text
class NuclearImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """A scikit-learn transformer that fills in the NaNs of a table from a low-rank model.

    `fit` calls `complete`, and by default chooses λ itself. `transform` fits each row separately
    against that model, so it also works on rows that `fit` never saw. Observed values are kept.

    A column that had no value in `fit` is filled with 0. Without ``standardize``, it is filled
    from the mean and the rows' offsets instead.

    Parameters
    ----------
    lam : float or "auto", default "auto"
        λ > 0, the weight of the nuclear norm, which applies to the table after any standardising.
        A larger λ gives a lower rank. With "auto", it is chosen on held-out entries.
    standardize : bool, default True
        Whether to give each column mean 0 and variance 1 first, so that its unit does not matter.
        It is ignored unless the loss is the squared one or Huber's.
    offsets : bool or float, default True
        Whether to fit a mean, and an offset for each row and each column. A number is the weight ρ
        of the offsets' ridge penalty, and True means ρ = 3.
    {loss_parameter}
    {solver_parameters}

    Attributes
    ----------
    result_ : CompletionResult
        The fitted model, with its rank and gap.
    lam_ : float
        The λ that was used.
    n_iter_ : int
        The number of outer iterations in the final fit.
    n_features_in_ : int
        The number of columns seen in `fit`.
    feature_names_in_ : ndarray of str
        The names of those columns. It is set only if they all have strings as names.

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
        """Fit the model to the observed values of a table.

        Parameters
        ----------
        X : array, masked array or DataFrame of shape (n_samples, n_features)
            The table, with NaN or a mask for missing values.
        y : None
            Ignored. It is accepted so that the imputer fits in a pipeline.
        weights : array of shape (n_samples, n_features), optional
            A weight for each entry's loss. A weight of 0 means not observed. `transform` takes no
            weights, and gives every entry the mean of the positive ones.

        Returns
        -------
        NuclearImputer
            This imputer, fitted.

        Examples
        --------
        >>> import numpy as np
        >>> import bmglobal as bg
        >>> bg.NuclearImputer(lam=0.1).fit([[1, 2], [2, np.nan], [3, 6]]).lam_
        0.1
        """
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
        """Fill in every missing value of a table.

        Under the logistic loss a hole gets the expected value of its label, and under the Poisson
        loss it gets the rate.

        Parameters
        ----------
        X : array, masked array or DataFrame of shape (n_samples, n_features)
            Rows with the columns that `fit` saw, and NaN or a mask for missing values.

        Returns
        -------
        ndarray or DataFrame
            A filled copy of X. A DataFrame comes back as one, with its index and columns.

        Examples
        --------
        >>> import numpy as np
        >>> import bmglobal as bg
        >>> imputer = bg.NuclearImputer(lam=0.01).fit(np.outer(np.arange(20), [1, 2, 3]))
        >>> print(imputer.transform([[4, np.nan, 12]]).round())
        [[ 4.  8. 12.]]
        """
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
