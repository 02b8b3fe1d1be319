"""``bmglobal.NuclearImputer``."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn import get_config
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from bmglobal._completion.fitting import fit_completion
from bmglobal._completion.imputer.features import digest, matched_priors, row_features
from bmglobal._completion.imputer.frames import (
    ColumnKind,
    ImputerFrame,
    fitted_weights,
    is_eager_frame,
)
from bmglobal._completion.model.loss_argument import checked_loss
from bmglobal._completion.model.priors.prior import Prior
from bmglobal._completion.prepare.arguments import CompletionArguments
from bmglobal._completion.serving.summary import warn_of_suspect_cells
from bmglobal._core.control import RunControl
from bmglobal._core.result import warn_unless_converged
from bmglobal._core.settings import DEFAULT_MAX_ITER, DEFAULT_TOL, checked_settings
from bmglobal._docstrings import with_shared_text
from bmglobal._errors import InputError
from bmglobal._types import Floats
from bmglobal._validation import ids, keywords
from bmglobal._validation.observations import observe
from bmglobal._validation.weights import weighted

_ARRAY_CHECKS = {"dtype": np.float64, "ensure_all_finite": "allow-nan"}


@with_shared_text
class NuclearImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """A scikit-learn transformer that fills in the NaNs of a table from a low-rank model.

    `fit` solves the problem of `complete`, and by default chooses the model itself. `transform`
    fits each row separately against that model, so it also works on rows that `fit` never saw.
    Observed values are kept.

    If the rows are times, the model may get a smooth prior on them. `transform` then fits the rows
    that it is given together, as one series. Their order comes from the first column of dates, or
    else from the frame's index, or else is the table's own. To rule this out, give ``priors``.

    A column that had no value in `fit` is filled with 0. If the model does not standardise, it is
    filled from the mean and the rows' offsets instead.

    In a pandas, polars or Arrow frame, NaN, None, null and ``pd.NA`` are all missing. Columns of
    text, categories, dates, durations and periods are not fitted, and come back unchanged. The
    exception is a frame in which all the text and categories spell numbers, and which has nothing
    else but numbers: every column of it is read as numbers and filled.

    Parameters
    ----------
    lam : float or "auto", default "auto"
        λ > 0, the weight of the nuclear norm, which applies to the table after any standardising.
        A larger λ gives a lower rank. With "auto", it is chosen on held-out entries, and so are
        the priors, the scale and the loss unless they are given.
    standardize : bool, default True
        Whether to give each column mean 0 and variance 1 first, so that its unit does not matter.
        It is ignored unless the loss is the squared one or Huber's. With ``lam="auto"``, True
        means that validation decides, as it does in `complete`.
    offsets : bool, float or "free", default True
        Whether to fit a mean, and an offset for each row and each column. A number is the weight ρ
        of the offsets' ridge penalty, and "free" means no penalty. True means ρ = 3, or with
        ``lam="auto"`` that validation decides.
    {loss_parameter}
    priors : tuple of two Prior, optional
        What is believed of the rows, and of the columns. By default, ``lam="auto"`` chooses them.
        Features in a pandas frame are matched to the index, or the column names, of a pandas X,
        in `transform` too. Other features of the rows belong to the fitted table alone, and the
        rows of any other table get their mean.
    {scale_parameters}
    {solver_parameters}

    Attributes
    ----------
    result_ : CompletionResult
        The fitted model, with its rank and gap. It has only the columns that were fitted.
    lam_ : float
        The λ that was used.
    n_iter_ : int
        The number of outer iterations in the final fit.
    n_features_in_ : int
        The number of columns seen in `fit`, including those that are passed through.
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
    >>> import pandas as pd
    >>> frame = pd.DataFrame(table, columns=["a", "b", "c"]).assign(site="north")
    >>> filled = bg.NuclearImputer().fit_transform(frame)
    >>> print(filled.b[5].round(-3), filled.site[5])
    5000.0 north
    """

    __module__ = "bmglobal"

    # The positions of the columns that are not fitted. A pickle that lacks them fitted every one.
    _passed: tuple[int, ...] | None = None
    # A pickle from before priors lacks these.
    priors: tuple[Prior, Prior] | None = None
    scale: str | None = None
    clip: tuple[Any, Any] | bool | None = None
    _fitted_digest: str | None = None

    def __init__(
        self,
        lam: float | str = "auto",
        *,
        standardize: bool = True,
        offsets: bool | float | str = True,
        loss: Any = None,
        priors: tuple[Prior, Prior] | None = None,
        scale: str | None = None,
        clip: tuple[Any, Any] | bool | None = None,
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
        self.priors = priors
        self.scale = scale
        self.clip = clip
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
            weights, and gives every entry the mean of the positive ones. The weights of columns
            that are not fitted are ignored.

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
        passed: tuple[int, ...] = ()
        labels: tuple[Any, Any] = None, None
        if is_eager_frame(X):
            frame = self._frame(X, reset=True)
            passed = frame.columns_to_pass()
            labels = frame.row_order(passed), frame.fitted_names(passed)
            table = self._numbers(frame, passed, ", or make it categorical to keep it as it is")
        else:
            table = self._table(X, reset=True)
        if weights is not None:
            weights = fitted_weights(weights, self.n_features_in_, passed)
        standardize = checked_loss(self.loss).scales_with_data and self.standardize
        arguments = CompletionArguments(
            weights=weights,
            offsets=None if self.offsets is True and self.lam == "auto" else self.offsets,
            loss=self.loss,
            standardize=None if standardize is True and self.lam == "auto" else standardize,
            priors=matched_priors(self.priors, X, labels[1]),
            scale=self.scale,
            clip=self.clip,
            order_labels=labels,
        )
        limits = self.tol, self.max_iter, self.max_time, self.max_rank, self.n_threads
        control = RunControl(checked_settings(*limits, self.random_state, progress=False))
        with _counting_fitted_columns(passed):
            self.result_, _ = fit_completion(table, self.lam, arguments, control)
        warn_unless_converged(self.result_)
        warn_of_suspect_cells(self.result_._predictor)
        self._passed, self._fitted_digest = passed, digest(table)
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
            A filled copy of X. A pandas frame comes back as one, with its index and columns. So
            does a polars or Arrow frame with columns that are passed through. Anything else gives
            an array, unless ``set_output`` asks for a frame.

        Examples
        --------
        >>> import numpy as np
        >>> import bmglobal as bg
        >>> imputer = bg.NuclearImputer(lam=0.01).fit(np.outer(np.arange(20), [1, 2, 3]))
        >>> print(imputer.transform([[4, np.nan, 12]]).round())
        [[ 4.  8. 12.]]
        """
        check_is_fitted(self)
        passed = self._passed or ()
        if is_eager_frame(X):
            frame = self._frame(X, reset=False)
            frame.check_passed(passed)
            if self._passed is None and any(c.kind is ColumnKind.OTHER for c in frame.columns):
                # Such a pickle was fitted to scikit-learn's numbers for the dates.
                with _as_input_errors():
                    table = check_array(X, copy=True, **_ARRAY_CHECKS)
            else:
                table = self._numbers(frame, passed, ", since it was fitted as numbers")
        elif passed:
            raise InputError(
                "X is not a frame, but the imputer was fitted to a frame with columns that are not "
                "numbers. Give a frame with the same columns."
            )
        else:
            table = self._table(X, reset=False)

        with _counting_fitted_columns(passed):
            self._fill(table, X, frame.row_order(passed) if is_eager_frame(X) else None)
        if passed:
            return frame.with_filled(table, passed, self._output_library())
        return pd.DataFrame(table, X.index, X.columns) if isinstance(X, pd.DataFrame) else table

    def _fill(self, table: Floats, X: Any, order: ids.Labels | None) -> None:
        """In place. Rows with no hole matter only as the neighbours of those that have one."""
        prior = self.result_._predictor.priors[0]
        rows = np.flatnonzero(np.isnan(table).any(axis=1) | prior.is_ordered)
        holed, features = table[rows], None
        if prior.features is not None and self.priors is not None:
            is_fitted_table = digest(table) == self._fitted_digest
            features = row_features(self.priors[0], X, prior.features, is_fitted_table)[rows]
        new = observe(holed, "X", may_be_empty=True)
        if prior.is_ordered:
            new = replace(new, row_labels=order)
        if len(rows):
            guesses = self.result_._as_data(self.result_.fold_in(new, self._weight, features))
            if self.result_.scale == "log":  # The 0 of a column with no unit has become a 1.
                guesses[:, ~self.result_._predictor.informed(1)] = 0
            table[rows] = np.where(np.isnan(holed), guesses, holed)

    def _table(self, X: Any, reset: bool) -> Floats:
        if np.ma.isMA(X):
            X = np.ma.filled(X.astype(np.float64), np.nan)
        elif isinstance(X, np.ndarray) and X.dtype == object:
            X = np.where(pd.isna(X), np.nan, X)
        with _as_input_errors():
            return np.asarray(validate_data(self, X, reset=reset, copy=True, **_ARRAY_CHECKS))

    def _frame(self, X: Any, reset: bool) -> ImputerFrame:
        """The frame, once its names and its width have been recorded or checked."""
        with _as_input_errors():
            frame = ImputerFrame(X, "X")
            # Every version of scikit-learn finds the names of a pandas frame.
            names = pd.DataFrame(columns=[column.series.name for column in frame.columns])
            validate_data(self, names, reset=reset, skip_check_array=True)
            return frame

    def _numbers(self, frame: ImputerFrame, passed: tuple[int, ...], cure: str) -> Floats:
        table = frame.numbers(passed, cure)
        with _as_input_errors():
            return np.asarray(check_array(table, estimator=self, input_name="X", **_ARRAY_CHECKS))

    def _output_library(self) -> str:
        """Return what ``set_output`` or the global setting asks for, which has no public getter."""
        own = getattr(self, "_sklearn_output_config", {})
        return str(own.get("transform", get_config()["transform_output"]))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


@contextmanager
def _as_input_errors() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise InputError(str(error)) from None


@contextmanager
def _counting_fitted_columns(passed: tuple[int, ...]) -> Iterator[None]:
    """The solver sees only the fitted columns, so the positions in its messages skip the rest."""
    try:
        yield
    except InputError as error:
        if not passed or "column" not in str(error):
            raise
        raise InputError(f"{error} Only the columns of numbers are counted.") from None
