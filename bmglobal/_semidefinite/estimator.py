"""``bmglobal.KernelEmbedding``."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.metrics import pairwise_distances
from sklearn.utils.validation import validate_data

from bmglobal._core.settings import DEFAULT_MAX_ITER, DEFAULT_TOL
from bmglobal._errors import InputError
from bmglobal._input import keywords
from bmglobal._input.distances import listed
from bmglobal._semidefinite.api import embed
from bmglobal._types import Floats


class KernelEmbedding(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Multidimensional scaling with missing and weighted dissimilarities, solved to optimality.

    It fits a kernel by `embed`, and returns the kernel's leading principal axes. Like ``MDS`` in
    scikit-learn it places the points that it is fitted on, and has no ``transform`` for new ones.

    Parameters
    ----------
    n_components : int or None
        The axes to return, with zeros for any beyond the rank. None means as many as the rank.
    lam : float, optional
        As for `embed`.
    metric : str or callable
        With "precomputed", X is a square array, DataFrame or sparse matrix of dissimilarities, with
        NaN or no stored entry for unknown. Anything else goes to scikit-learn's
        ``pairwise_distances``, with X as features.
    tol, max_iter, max_time, max_rank, n_threads, random_state
        As for `complete`.

    Attributes
    ----------
    embedding_ : ndarray of shape (n_samples, n_components)
    result_ : EmbeddingResult
        With every axis, the eigenvalues and the gap.
    n_iter_ : int

    Examples
    --------
    >>> import numpy as np
    >>> import bmglobal as bg
    >>> line = np.array([[0, 1, np.nan], [1, 0, 1], [np.nan, 1, 0]])
    >>> print(bg.KernelEmbedding(1, lam=-1e-3).fit_transform(line)[[0, 2], 0].round(2))
    [ 1. -1.]
    """

    __module__ = "bmglobal"

    def __init__(
        self,
        n_components: int | None = 2,
        *,
        lam: float | None = None,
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
        """Place the points. ``weights`` has one for each pair, as for `embed`; ``y`` is ignored."""
        settings = self.get_params(deep=False)
        count, metric = settings.pop("n_components"), settings.pop("metric")
        count = None if count is None else keywords.whole_number(count, "n_components")
        self.result_ = embed(
            self._distances(X, metric), weights=weights, progress=False, **settings
        )
        axes = self.result_.coordinates[:, :count]
        self.embedding_ = np.pad(axes, [(0, 0), (0, (count or axes.shape[1]) - axes.shape[1])])
        self.n_iter_, self._n_features_out = len(self.result_.history), self.embedding_.shape[1]
        return self

    def fit_transform(self, X: Any, y: Any = None, weights: Any = None) -> Floats:
        """`fit`, and return ``embedding_``."""
        return self.fit(X, weights=weights).embedding_

    def _distances(self, X: Any, metric: Any) -> Any:
        try:
            checked = validate_data(
                self, X, accept_sparse=["csr", "csc", "coo"], dtype=np.float64,
                ensure_all_finite=False, ensure_min_samples=2,
            )  # fmt: skip
            if metric != "precomputed":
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
