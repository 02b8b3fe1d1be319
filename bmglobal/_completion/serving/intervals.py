"""Prediction intervals, from the errors on held-out entries: split conformal prediction.

Errors are larger where less is known. Their logarithm is regressed on what is known of a cell: the
number of entries in its row and in its column, how much those entries vary, the size of the
prediction, and along a smooth axis the distance to the nearest entry. A column with many errors
also has a term of its own. An interval is then the prediction plus the fitted size times two
quantiles of error / size.

All values are on the model's scale, after any inverse link.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from bmglobal._linalg.sparse import COLUMNS, ROWS
from bmglobal._types import Floats, Indices

LEAST_ERRORS = 9  # Fewer say nothing of even an 80 % interval.
_QUANTILES = np.linspace(0, 1, 1001)
_RIDGE, _ROUNDS = 10.0, 50  # of the regression
_LEAST_OWN_ERRORS = 20
_FLOOR = 0.05  # An error under this fraction of the usual one counts as that, since it may be 0.
# The range of each regressor's coefficient, in the order of the regressors.
_RANGES = {
    "scarcity of the row": (0.1, 1.5),
    "spread of the row": (0.0, 1.0),
    "scarcity of the column": (0.1, 1.5),
    "spread of the column": (0.0, 1.0),
    "magnitude": (0.0, 1.0),
    "distance": (0.1, 1.5),
}


@dataclass(frozen=True)
class HeldOutErrors:
    """Cells that a model was not fitted to, with the scarcity and spread of each row and column."""

    statistics: tuple[Floats, Floats]
    rows: Indices
    cols: Indices
    distances: Floats
    predictions: Floats
    values: Floats


@dataclass(frozen=True)
class ErrorModel:
    """The logarithm of a cell's size of error is the sum of four terms.

    Those of the rows and of the columns have one more at the end, for an id that is not known.
    """

    row_terms: Floats
    col_terms: Floats
    coefficients: Floats  # of the magnitude and of the distance
    least_magnitude: float
    quantiles: Floats  # of error / size

    @classmethod
    def fitted(cls, samples: Sequence[HeldOutErrors], statistics: tuple[Floats, Floats]) -> Self:
        """Fit it for a model whose rows and columns have these ``statistics``."""
        predictions, values, distances = (
            np.concatenate([getattr(sample, name) for sample in samples])
            for name in ("predictions", "values", "distances")
        )
        errors, least_magnitude = values - predictions, _FLOOR * _usual_size(predictions)
        of_axes = np.vstack(
            [
                np.hstack([s.statistics[ROWS][s.rows], s.statistics[COLUMNS][s.cols]])
                for s in samples
            ]
        )
        regressors = np.hstack([of_axes, _cell_regressors(predictions, distances, least_magnitude)])
        logs = np.log(np.abs(errors) + _FLOOR * _usual_size(errors))
        coefficients = _bounded_ridge(regressors, logs)
        cols, fits = np.concatenate([sample.cols for sample in samples]), regressors @ coefficients
        own = _own_terms(cols, logs - fits, len(statistics[COLUMNS]))
        # With this method a new error falls under the quantile p with the probability p.
        quantiles = np.quantile(errors / np.exp(fits + own[cols]), _QUANTILES, method="weibull")
        row_terms, col_terms = (
            statistics[ROWS] @ coefficients[:2],
            statistics[COLUMNS] @ coefficients[2:4] + own,
        )
        return cls(row_terms, col_terms, coefficients[4:], least_magnitude, quantiles)

    def interval(
        self, rows: Indices, cols: Indices, distances: Floats, predictions: Floats, level: float
    ) -> tuple[Floats, Floats]:
        """Return the two ends of intervals, each of which holds its prediction."""
        of_cells = (
            _cell_regressors(predictions, distances, self.least_magnitude) @ self.coefficients
        )
        sizes = np.exp(self.row_terms[rows] + self.col_terms[cols] + of_cells)
        low, high = np.interp([(1 - level) / 2, (1 + level) / 2], _QUANTILES, self.quantiles)
        return predictions + min(low, 0) * sizes, predictions + max(high, 0) * sizes


def _own_terms(cols: Indices, residuals: Floats, size: int) -> Floats:
    """Return how much harder each column is than the regression says, if it has errors enough."""
    counts = np.bincount(cols % size, minlength=size)
    sums = np.bincount(cols % size, residuals - residuals.mean(), size)
    return np.asarray(sums / (counts + _RIDGE) * (counts >= _LEAST_OWN_ERRORS))


def _cell_regressors(predictions: Floats, distances: Floats, least_magnitude: float) -> Floats:
    return np.column_stack(
        [np.log1p(np.abs(predictions) / least_magnitude), np.log(distances.clip(1))]
    )


def _usual_size(values: Floats) -> float:
    sizes = np.abs(values[values != 0])
    return float(np.median(sizes)) if len(sizes) else 1.0


def _bounded_ridge(regressors: Floats, responses: Floats) -> Floats:
    """Regress by coordinate descent, with a free intercept that is not returned."""
    centered = regressors - regressors.mean(axis=0)
    gram = centered.T @ centered + _RIDGE * np.eye(centered.shape[1])
    right, coefficients = centered.T @ responses, np.array([low for low, _ in _RANGES.values()])
    for _ in range(_ROUNDS):
        for k, (least, most) in enumerate(_RANGES.values()):
            step = (right[k] - gram[k] @ coefficients) / gram[k, k]
            coefficients[k] = min(max(coefficients[k] + step, least), most)
    return coefficients
