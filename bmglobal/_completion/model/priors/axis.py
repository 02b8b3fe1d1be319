"""What is known of the rows or the columns apart from the entries, and the prior made of it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bmglobal._completion.model.priors.banded import BandedPrecision, DiagonalPrecision
from bmglobal._completion.model.priors.covariance import Covariance, CovarianceWithFeatures
from bmglobal._completion.model.priors.features import (
    DenseFeatures,
    Features,
    JoinedFeatures,
    PatternFeatures,
    SparseFeatures,
)
from bmglobal._completion.model.priors.learned import LearnedDirections
from bmglobal._completion.model.priors.prior import Strengths
from bmglobal._linalg.sparse import SparsityPattern
from bmglobal._linalg.tall import TallSkinny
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
    learned: LearnedDirections | None = None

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
        base = DiagonalPrecision(diagonal, pattern.tall)
        if strengths.smooth and len(places) > strengths.order:
            positions = self.order.positions[places]
            base = BandedPrecision(diagonal, strengths.smooth, strengths.order, positions)
        parts: list[Features] = []
        if strengths.pattern:
            parts.append(PatternFeatures(pattern, side, strengths.pattern / np.sqrt(counts)))
        if strengths.features:
            parts.append(self._given_features(strengths.features, places, pattern.tall))
        if self.learned is not None:
            parts.append(DenseFeatures(self.learned.features[places], pattern.tall))
        if not parts:
            return Covariance(base)
        return CovarianceWithFeatures(base, JoinedFeatures(parts), pattern.tall)

    def _given_features(self, strength: float, places: Indices, tall: TallSkinny) -> Features:
        assert self.features is not None
        G = strength * self.features.matrix[places]
        is_dense = G.nnz >= _DENSE_FRACTION * G.shape[0] * G.shape[1]
        return DenseFeatures(G.toarray(), tall) if is_dense else SparseFeatures(G, tall)
