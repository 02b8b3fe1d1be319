"""The prior of rows that are folded in: what the model's own prior implies for them."""

from typing import Any

import numpy as np
import scipy.sparse

from bmglobal._completion.priors.banded import BandedPrecision, DiagonalPrecision
from bmglobal._completion.priors.fitted import FittedPrior
from bmglobal._completion.serving.fold_in import IndependentRows, SmoothRows
from bmglobal._input import ids
from bmglobal._input.features import FeatureTable
from bmglobal._input.observations import Observations
from bmglobal._input.order import Order
from bmglobal._types import Floats


def row_problems(prior: FittedPrior, new: Observations, lam: float) -> IndependentRows:
    """Under a smooth prior the new rows are a series of their own."""
    strengths, height = prior.strengths, new.shape[0]
    counts = np.bincount(new.rows, minlength=height).clip(1)
    diagonal = (counts / prior.mean_count) ** strengths.counts
    if not (strengths.smooth and height > strengths.order):
        return IndependentRows(DiagonalPrecision(diagonal), lam)
    positions = Order.of(new.row_labels, height, prior.step).positions
    return SmoothRows(BandedPrecision(diagonal, strengths.smooth, strengths.order, positions), lam)


def prior_means(prior: FittedPrior, new: Observations, G: Any, rank: int) -> Floats:
    """What each new row of W is expected to be, from its pattern and its features ``G``."""
    means = np.zeros((new.shape[0], rank))
    if prior.pattern_weights is not None:
        scales = prior.strengths.pattern / np.sqrt(np.bincount(new.rows)[new.rows])
        F = scipy.sparse.csr_array((scales, (new.rows, new.cols)), new.shape)
        means += np.asarray(F @ prior.pattern_weights)
    if prior.feature_weights is not None:
        means += G @ prior.feature_weights
    return means


def new_features(
    prior: FittedPrior, given: Any, new: Observations, is_single: bool, known: ids.Lookup | None
) -> Any:
    """G for the new rows. If none is given, a ``known`` row has its own, and any other the mean."""
    fitted, height = prior.features, new.shape[0]
    if fitted is None:
        return None
    if given is None:
        places = np.full(height, ids.UNKNOWN)
        if known is not None and new.row_labels is not None:
            places = known(ids.as_labels(list(new.row_labels)), "new_rows")
        mean = scipy.sparse.csr_array(fitted.mean_line()[None])
        return scipy.sparse.vstack([fitted.matrix, mean], format="csr")[places]
    if is_single and np.ndim(given) < 2:
        given = {0: dict(given)} if hasattr(given, "keys") else [given]
    table = FeatureTable.of(given, "features", new.row_labels).encoded_as(
        fitted.features, "features"
    )
    return table.matched(new.row_labels, height, "features").matrix[:height]
