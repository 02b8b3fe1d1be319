"""What is known of the rows or the columns apart from the entries, and the prior made of it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bmglobal._completion.model.priors.banded import BandedPrecision, DiagonalPrecision
from bmglobal._completion.model.priors.covariance import Covariance, CovarianceWithFeatures
from bmglobal._completion.model.priors.features import (
    FeatureMatrix,
    Features,
    GivenFeatures,
    JoinedFeatures,
    PatternFeatures,
)
from bmglobal._completion.model.priors.prior import Strengths
from bmglobal._linalg.sparse import SparsityPattern
from bmglobal._types import Indices
from bmglobal._validation import ids
from bmglobal._validation.features import FeatureTable
from bmglobal._validation.order import Order

_DENSE_FRACTION = 0.1  # Features with this fraction of nonzeros are multiplied as a dense matrix.


@dataclass(frozen=True)
class MatrixAxis:
    """One axis in the user's numbering. ``features`` has a row for each of its ``size`` places."""

    size: int
    labels: ids.Labels | None = None
    features: FeatureTable | None = None

    @cached_property
    def order(self) -> Order:
        return Order.of(self.labels, self.size)

    def mean_count(self, counts: np.ndarray) -> float:
        """Return the mean count over the whole axis. A place that is not given counts as 1."""
        return float(counts.clip(1).sum() + self.size - len(counts)) / self.size

    def covariance(
        self, strengths: Strengths, pattern: SparsityPattern, side: int, places: Indices
    ) -> Covariance:
        """Return K for one ``side`` of the solver's matrix, which has these ``places``."""
        counts = pattern.counts(side).clip(1)
        diagonal = (counts / self.mean_count(counts)) ** strengths.counts
        base = DiagonalPrecision(diagonal)
        if strengths.smooth and len(places) > strengths.order:
            positions = self.order.positions[places]
            base = BandedPrecision(diagonal, strengths.smooth, strengths.order, positions)
        parts: list[Features] = []
        if strengths.pattern:
            parts.append(PatternFeatures(pattern, side, strengths.pattern / np.sqrt(counts)))
        if strengths.features:
            parts.append(GivenFeatures(strengths.features * self._matrix[places]))
        if not parts:
            return Covariance(base)
        features = JoinedFeatures(parts) if len(parts) > 1 else parts[0]
        return CovarianceWithFeatures(base, features, pattern.tall)

    @cached_property
    def _matrix(self) -> FeatureMatrix:
        assert self.features is not None
        matrix = self.features.matrix
        is_dense = matrix.nnz >= _DENSE_FRACTION * matrix.shape[0] * matrix.shape[1]
        return matrix.toarray() if is_dense else matrix
