"""Define ``bmglobal.KernelEmbedding``."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.metrics import pairwise_distances
from sklearn.utils.validation import check_is_fitted, validate_data

from bmglobal._core.settings import DEFAULT_MAX_ITER, DEFAULT_TOL
from bmglobal._docstrings import with_shared_text
from bmglobal._errors import InputError
from bmglobal._resources.limits import LARGEST_DISTANCE
from bmglobal._semidefinite.api import embed
from bmglobal._semidefinite.positions.placement import new_point
from bmglobal._types import Floats
from bmglobal._validation import keywords
from bmglobal._validation.distances import listed

_CHECKS = {"accept_sparse": ["csr", "csc", "coo"], "dtype": np.float64, "ensure_all_finite": False}


@with_shared_text
class KernelEmbedding(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Do multidimensional scaling in scikit-learn, with missing and weighted dissimilarities.

    The estimator calls `embed`, and returns the positions. `transform` places new points.

    Parameters
    ----------
    n_components : int or None, default 2
        The number of dimensions. None means the fewest that fit as well as more would, or with a
        given λ as many as the rank.
    lam : float or "paper", optional
        λ, the weight of the trace of the kernel, which is the matrix of the points' inner products.
        By default it is chosen. If it is given, the points are the kernel's leading principal axes,
        with no refinement, and any beyond its rank are zeros.
    metric : str or callable, default "precomputed"
        With "precomputed", X holds the dissimilarities. With anything else X holds features, and
        scikit-learn's ``pairwise_distances`` computes the dissimilarities in that metric.
    {solver_parameters}

    Attributes
    ----------
    embedding_ : ndarray of shape (n_samples, n_components)
        The points.
    stress_ : float
        Their misfit √(Σ w e² / Σ w d²), which is 0 if they fit every dissimilarity exactly.
    result_ : EmbeddingResult
        The whole solution, with every axis, the eigenvalues and the gap.
    n_iter_ : int
        The number of outer iterations.
    n_features_in_ : int
        The number of columns of X in `fit`.
    feature_names_in_ : ndarray of str
        The names of those columns. It is set only if they all have strings as names.

    Examples
    --------
    >>> import numpy as np
    >>> import bmglobal as bg
    >>> chain = np.array([[0, 1, np.nan], [1, 0, 1], [np.nan, 1, 0]])
    >>> print(bg.KernelEmbedding(1, lam=-1e-3).fit_transform(chain)[[0, 2], 0].round(2))
    [ 1. -1.]
    """

    __module__ = "bmglobal"

    # An old pickle may lack this attribute, so it has a default.
    _fitted_features: Any = None

    def __init__(
        self,
        n_components: int | None = 2,
        *,
        lam: float | str | None = None,
        metric: Any = "precomputed",
        tol: float = DEFAULT_TOL,
        max_iter: int | None = DEFAULT_MAX_ITER,
        max_time: float | None = None,
        max_rank: int | None = None,
        n_threads: int | None = None,
        random_state: keywords.Seed = 0,
    ) -> None:
        self.n_components = n_components
        self.lam = lam
        self.metric = metric
        self.tol = tol
        self.max_iter = max_iter
        self.max_time = max_time
        self.max_rank = max_rank
        self.n_threads = n_threads
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None, weights: Any = None) -> Self:
        """Place the points, and keep them as ``embedding_``.

        Parameters
        ----------
        X : array, DataFrame or sparse matrix
            With ``metric="precomputed"``, a square matrix of dissimilarities, in which NaN or an
            entry that is not stored means unknown. Otherwise, a row of features for each point.
        y : None
            Ignored. It is accepted so that the estimator fits in a pipeline.
        weights : array, DataFrame or sparse matrix of shape (n_samples, n_samples), optional
            The weight of each pair. By default 1. A weight of 0 means unknown.

        Returns
        -------
        KernelEmbedding
            This estimator, fitted.

        Examples
        --------
        >>> import bmglobal as bg
        >>> triangle = [[0, 3, 4], [3, 0, 5], [4, 5, 0]]
        >>> bg.KernelEmbedding(lam=1e-3).fit(triangle).result_.rank
        2
        """
        settings = self.get_params(deep=False)
        count, metric = settings.pop("n_components"), settings.pop("metric")
        count = None if count is None else keywords.whole_number(count, "n_components")
        settings |= {"dim": count, "refine": self.lam is None}
        distances = self._distances(X, metric)
        self.result_ = embed(distances, weights=weights, progress=False, **settings)
        self.embedding_, self.stress_ = self.result_._points, self.result_.stress
        self.n_iter_, self._n_features_out = len(self.result_.history), self.embedding_.shape[1]
        return self

    def fit_transform(self, X: Any, y: Any = None, weights: Any = None) -> Floats:
        """Place the points, and return them.

        Parameters
        ----------
        X : array, DataFrame or sparse matrix
            With ``metric="precomputed"``, a square matrix of dissimilarities, in which NaN or an
            entry that is not stored means unknown. Otherwise, a row of features for each point.
        y : None
            Ignored. It is accepted so that the estimator fits in a pipeline.
        weights : array, DataFrame or sparse matrix of shape (n_samples, n_samples), optional
            The weight of each pair. By default 1. A weight of 0 means unknown.

        Returns
        -------
        ndarray of shape (n_samples, n_components)
            The points, which are also kept as ``embedding_``.

        Examples
        --------
        >>> import bmglobal as bg
        >>> features = [[0, 0, 0], [3, 0, 0], [0, 4, 1]]
        >>> bg.KernelEmbedding(metric="euclidean").fit_transform(features).shape
        (3, 2)
        """
        return self.fit(X, weights=weights).embedding_

    def transform(self, X: Any) -> Floats:
        """Place new points among the fitted ones, which do not move.

        Each goes where its distances to them fit best. One that is at a distance of 0 from a fitted
        point goes to that point. A point needs one more known distance than there are dimensions,
        or its place is one of several that fit.

        Parameters
        ----------
        X : array, DataFrame or sparse matrix
            With ``metric="precomputed"``, a row for each new point, with its dissimilarity from
            each fitted one. NaN or an entry that is not stored means unknown. Otherwise, a row of
            features for each new point.

        Returns
        -------
        ndarray of shape (n_new, n_components)
            The new points.

        Examples
        --------
        >>> import numpy as np
        >>> import bmglobal as bg
        >>> scaling = bg.KernelEmbedding().fit([[0, 3, 4], [3, 0, 5], [4, 5, 0]])
        >>> corner = scaling.transform([[5, 4, 3]])[0]
        >>> print(np.linalg.norm(scaling.embedding_ - corner, axis=1).round(3))
        [5. 4. 3.]
        """
        check_is_fitted(self)
        distances = self._new_distances(X)
        is_unusable = np.isnan(distances).all(axis=1) | (distances < 0).any(axis=1)
        if (is_unusable := is_unusable | (distances > LARGEST_DISTANCE).any(axis=1)).any():
            raise InputError(
                f"row {is_unusable.argmax()} of X has no known distance, or one that is negative "
                "or infinite. Give each new point at least one, and NaN for the unknown ones."
            )
        if self.embedding_.shape[1] == 0:
            return np.zeros((len(distances), 0))
        return np.array([new_point(self.embedding_, row) for row in distances])

    def _new_distances(self, X: Any) -> Floats:
        if self.metric != "precomputed" and self._fitted_features is None:
            raise InputError("this estimator has not kept its features. Fit it again.")
        try:
            is_masked = np.ma.isMA(X)
            X = np.ma.filled(X.astype(float), np.nan) if is_masked else X
            checked = validate_data(self, X, reset=False, **_CHECKS)
            if self.metric != "precomputed":
                return np.asarray(pairwise_distances(checked, self._fitted_features, self.metric))
        except ValueError as error:
            raise InputError(str(error)) from None
        if isinstance(checked, np.ndarray):
            return checked
        table, stored = np.full(checked.shape, np.nan), checked.tocoo()
        table[stored.row, stored.col] = stored.data
        return table

    def _distances(self, X: Any, metric: Any) -> Any:
        try:
            checked = validate_data(self, X, ensure_min_samples=2, **_CHECKS)
            if metric != "precomputed":
                self._fitted_features = checked.copy()
                return pairwise_distances(checked, metric=metric)
        except ValueError as error:
            raise InputError(str(error)) from None
        if checked.shape[0] != checked.shape[1]:
            raise InputError(
                f"X has the shape {checked.shape}, and is not square. If it holds features, pass "
                "metric='euclidean'."
            )
        try:
            # scikit-learn's check drops a DataFrame's labels, and a mask.
            return listed(X if hasattr(X, "columns") or np.ma.isMA(X) else checked, "X")
        except InputError as error:
            values = checked if isinstance(checked, np.ndarray) else checked.data
            raise InputError(
                "Negative values in data: " * bool((values < 0).any()) + str(error)
            ) from None

    def __sklearn_tags__(self) -> Any:
        tags, precomputed = super().__sklearn_tags__(), self.metric == "precomputed"
        tags.input_tags.pairwise = tags.input_tags.positive_only = precomputed
        tags.input_tags.allow_nan = precomputed or self.metric == "nan_euclidean"
        tags.input_tags.sparse = self.metric != "nan_euclidean"
        return tags
