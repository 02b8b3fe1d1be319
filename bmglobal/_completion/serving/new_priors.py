"""The prior of rows that are folded in: what the model's own prior implies for them."""

import math
from typing import Any

import numpy as np
import scipy.sparse

from bmglobal._completion.model.priors.axis import phase_features
from bmglobal._completion.model.priors.banded import BandedPrecision, DiagonalPrecision
from bmglobal._completion.model.priors.fitted import FittedPrior
from bmglobal._completion.model.priors.prior import Strengths
from bmglobal._completion.serving.fitted import FittedCompletion
from bmglobal._completion.serving.fold_in import IndependentRows, SmoothRows
from bmglobal._types import Floats
from bmglobal._validation import ids
from bmglobal._validation.features import FeatureTable
from bmglobal._validation.observations import Observations
from bmglobal._validation.order import Order

_FREE_RIDGE = 1e-8  # This penalty, times the largest weight, stands in for none.
_SHORTEST_SERIES = 3
_LEAST_NOISE = 0.05  # as a fraction of the root mean square of X


def row_problems(
    result: FittedCompletion,
    priors: tuple[FittedPrior, FittedPrior],
    H: Floats,
    new: Observations,
    weights: Floats,
) -> tuple[Floats, IndependentRows]:
    """Return the factor opposite the new rows, with a column for their offsets, and their problems.

    Under a smooth prior the new rows are a series of their own, unless they are too few. In a
    relaxed model a new row has no learned features, and is shrunk by γλ as the fitted ones were.
    A new series is not in the spectrum of the others, and is taken to be like them.
    """
    prior, of_columns = priors
    strengths, height, lam = prior.strengths, new.shape[0], prior.relaxation * result.lam
    is_new_series = of_columns.spectrum is not None
    if is_new_series or (prior.positions is not None and height < _SHORTEST_SERIES):
        noise = _noise(result) * math.sqrt(weights.mean() if len(weights) else 1.0)
        return _usual_rows(result), IndependentRows(DiagonalPrecision(np.ones(height)), noise**2)
    # As in the fit, an offset is a factor's entry against a constant column.
    ridge = math.inf if result.ridge is None else result.ridge
    ridge = ridge or _FREE_RIDGE * weights.max(initial=1e-300)
    H = np.column_stack([H, np.full(len(H), math.sqrt(lam) / math.sqrt(ridge))])
    counts = np.bincount(new.rows, minlength=height).clip(1)
    diagonal = (counts / prior.mean_count) ** strengths.counts
    if prior.positions is None:
        return H, IndependentRows(DiagonalPrecision(diagonal), lam)
    diagonal *= max(1.0, _memory(strengths, len(prior.positions)) / height)
    positions = Order.of(new.row_labels, height, prior.step).positions
    return H, SmoothRows(
        BandedPrecision(diagonal, strengths.smooth, strengths.order, positions), lam
    )


def _usual_rows(result: FittedCompletion) -> Floats:
    """Return a root of the fitted rows' second moments, which is the prior of a lone row.

    H of a smooth model says how the columns change together, and not how their levels go together.
    """
    rows = np.column_stack([result.U * result.s, result.row_offsets])
    columns = np.column_stack([result.V, np.ones(len(result.V))])
    values, vectors = np.linalg.eigh(rows.T @ rows / len(rows))
    return np.asarray(columns @ (vectors * np.sqrt(values.clip(0))))


def _noise(result: FittedCompletion) -> float:
    """Return the standard deviation of an entry about the model. A likelihood needs none."""
    if result.loss not in ("squared", "huber"):
        return 1.0
    size = float(np.linalg.norm(result.s)) / math.sqrt(math.prod(result.shape))
    error = result._held_out_error if result.loss == "squared" else None
    return max(error or 0.0, _LEAST_NOISE * size) or 1.0


def _memory(strengths: Strengths, fitted_height: int) -> float:
    """Return about the number of steps over which a smooth series keeps its level.

    All of those steps hold that level near 0 together. A shorter series is held as firmly only if
    each of its rows counts for more.
    """
    steps = 2 * strengths.smooth**0.5 if strengths.order == 1 else 8**0.5 * strengths.smooth**0.25
    return float(min(steps, fitted_height))


def prior_means(prior: FittedPrior, new: Observations, G: Any, rank: int) -> Floats:
    """Return what each new row of W is expected to be, by its pattern, phase and features."""
    means = np.zeros((new.shape[0], rank))
    if prior.mean is not None:
        means += prior.mean
    if prior.pattern_weights is not None:
        scales = prior.strengths.pattern / np.sqrt(np.bincount(new.rows)[new.rows])
        F = scipy.sparse.csr_array((scales, (new.rows, new.cols)), new.shape)
        means += np.asarray(F @ prior.pattern_weights)
    if prior.feature_weights is not None:
        means += G @ prior.feature_weights
    if prior.phase_weights is not None:
        _, slots = prior.slots_beside(new.row_labels, new.shape[0])
        means += phase_features(slots, float(prior.strengths.period)) @ prior.phase_weights
    return means


def new_features(
    prior: FittedPrior, given: Any, new: Observations, is_single: bool, known: ids.Lookup | None
) -> Any:
    """Return G for the new rows. By default a ``known`` row has its own, and any other the mean."""
    fitted, height = prior.features, new.shape[0]
    if fitted is None:
        return None
    if given is None:
        places = np.full(height, ids.UNKNOWN)
        if known is not None and new.row_labels is not None:
            places = known(ids.as_labels(list(new.row_labels)), "new_rows")
        mean = scipy.sparse.csr_array(fitted.mean_row()[None])
        return scipy.sparse.vstack([fitted.matrix, mean], format="csr")[places]
    if is_single and np.ndim(given) < 2:
        given = {0: dict(given)} if hasattr(given, "keys") else [given]
    table = FeatureTable.of(given, "features", new.row_labels).encoded_as(
        fitted.features, "features"
    )
    return table.matched(new.row_labels, height, "features").matrix[:height]
