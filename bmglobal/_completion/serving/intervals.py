"""Prediction intervals, from the errors on held-out entries: split conformal prediction.

Errors are larger where less is known. Their logarithm is regressed on what is known of a cell: the
number of entries in its row and in its column, how much those entries vary, the size of the
prediction, and along a smooth axis the distance to the nearest entry. An interval is then the
prediction plus the fitted size times two quantiles of error / size.

All values are on the model's scale, after any inverse link.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from bmglobal._completion.entries.observed import ObservedEntries
from bmglobal._linalg.sparse import COLUMNS, ROWS
from bmglobal._types import Floats, Indices

LEAST_ERRORS = 9  # Fewer say nothing of even an 80 % interval.
_QUANTILES = np.linspace(0, 1, 1001)
_PSEUDO_ENTRIES = 3  # A line's spread is shrunk as if by so many entries of the usual spread.
_RIDGE, _ROUNDS = 10.0, 50  # of the regression
_FLOOR = 0.05  # An error under this share of the usual one counts as that, since it may be 0.
# The range of each covariate's coefficient, in the order of the covariates.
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
    """Cells that a model was not fitted to. ``lines`` has the `line_covariates` of its entries."""

    lines: tuple[Floats, Floats]
    rows: Indices
    cols: Indices
    distances: Floats
    predictions: Floats
    values: Floats


def line_covariates(entries: ObservedEntries, side: int) -> Floats:
    """For each row or column, how scarce its entries are, and the logarithm of their spread.

    One more line at the end stands for any that the entries lack.
    """
    counts = np.append(entries.pattern.counts(side), 0)
    pairs, totals = (counts - 1).clip(0), np.append(entries.successive_differences(side), 0)
    varies = totals > 0
    usual = float(np.median(totals[varies] / pairs[varies])) if varies.any() else 1.0
    spreads = (totals / usual + _PSEUDO_ENTRIES) / (pairs + _PSEUDO_ENTRIES)
    # This falls as the error of a mean does, and is about 1 for five entries.
    scarcity = 3 / np.sqrt(4 + counts)
    return np.column_stack([scarcity, np.log(spreads)])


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
    def fitted(cls, samples: Sequence[HeldOutErrors], lines: tuple[Floats, Floats]) -> Self:
        """``lines`` describes the entries of the model that is to have intervals."""
        predictions, values, distances = (
            np.concatenate([getattr(sample, name) for sample in samples])
            for name in ("predictions", "values", "distances")
        )
        errors, least_magnitude = values - predictions, _FLOOR * _usual_size(predictions)
        of_lines = np.vstack(
            [np.hstack([s.lines[ROWS][s.rows], s.lines[COLUMNS][s.cols]]) for s in samples]
        )
        covariates = np.hstack(
            [of_lines, _cell_covariates(predictions, distances, least_magnitude)]
        )
        coefficients = _bounded_ridge(
            covariates, np.log(np.abs(errors) + _FLOOR * _usual_size(errors))
        )
        # With this method a new error falls under the quantile p with the probability p.
        quantiles = np.quantile(
            errors / np.exp(covariates @ coefficients), _QUANTILES, method="weibull"
        )
        row_terms, col_terms = lines[ROWS] @ coefficients[:2], lines[COLUMNS] @ coefficients[2:4]
        return cls(row_terms, col_terms, coefficients[4:], least_magnitude, quantiles)

    def interval(
        self, rows: Indices, cols: Indices, distances: Floats, predictions: Floats, level: float
    ) -> tuple[Floats, Floats]:
        """It always holds the prediction."""
        of_cells = (
            _cell_covariates(predictions, distances, self.least_magnitude) @ self.coefficients
        )
        sizes = np.exp(self.row_terms[rows] + self.col_terms[cols] + of_cells)
        low, high = np.interp([(1 - level) / 2, (1 + level) / 2], _QUANTILES, self.quantiles)
        return predictions + min(low, 0) * sizes, predictions + max(high, 0) * sizes


def _cell_covariates(predictions: Floats, distances: Floats, least_magnitude: float) -> Floats:
    return np.column_stack(
        [np.log1p(np.abs(predictions) / least_magnitude), np.log(distances.clip(1))]
    )


def _usual_size(values: Floats) -> float:
    sizes = np.abs(values[values != 0])
    return float(np.median(sizes)) if len(sizes) else 1.0


def _bounded_ridge(covariates: Floats, responses: Floats) -> Floats:
    """By coordinate descent. There is a free intercept, which is not returned."""
    centered = covariates - covariates.mean(axis=0)
    gram = centered.T @ centered + _RIDGE * np.eye(centered.shape[1])
    right, coefficients = centered.T @ responses, np.array([low for low, _ in _RANGES.values()])
    for _ in range(_ROUNDS):
        for k, (least, most) in enumerate(_RANGES.values()):
            step = (right[k] - gram[k] @ coefficients) / gram[k, k]
            coefficients[k] = min(max(coefficients[k] + step, least), most)
    return coefficients
