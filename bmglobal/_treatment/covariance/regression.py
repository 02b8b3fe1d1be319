"""Fit the untreated cells by generalised least squares, and fill in the rest by conditional means.

D takes the changes along a path, P = Σ⁻¹, and Λ = Dᵀ P D is the precision of a path whose level is
free. Given its other cells, a path's holes m have the covariance C = (Λ_mm)⁻¹ and the mean -C Λ_mo
x_o. So the work depends on the number of holes, and is shared by units that have the same ones.

H has a row for each unit, and each of its columns gets an offset in each period.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bmglobal._treatment.panel import Panel
from bmglobal._types import Floats, Mask, Pointers

_RIDGE = 1e-9  # It settles the offsets of periods that have no untreated cell.
_COLLINEAR = 1e-10  # A smaller eigenvalue of the covariates' scaled Gram matrix counts as 0.


class _Patterns(NamedTuple):
    """Each row of ``holes`` is a pattern, which the units in that row of ``units`` have."""

    units: Pointers
    holes: Pointers


@dataclass(frozen=True)
class RegressionFit:
    """Each array of paths has a row for each of `Regression.units`."""

    #: The outcomes, with the conditional means in the holes.
    filled: Floats
    coefficients: Floats
    is_identified: bool  # whether the untreated cells determine every coefficient
    #: The changes of the filled deviations, and those times P.
    changes: Floats
    scores: Floats
    #: The sum over the units of the changes' conditional covariances.
    uncertainty: Floats
    #: The inverse covariance of the changes of the periods' offsets, for one feature after another.
    information: Floats


class Regression:
    """It holds the panel's ``units`` that have an untreated cell, with outcomes in ``scale``."""

    def __init__(self, panel: Panel, scale: float, among: Mask | bool = True) -> None:
        self.units = np.flatnonzero(panel.untreated_cells.any(axis=1) & among)
        self.is_seen = panel.untreated_cells[self.units]
        self.counts = self.is_seen.sum(axis=1)
        tables = np.array([panel.outcomes, *panel.covariates.values()])[:, self.units]
        levels = np.where(self.is_seen, tables, 0).sum(axis=2) / self.counts
        tables -= levels[:, :, None]
        self._seen = np.where(self.is_seen, tables, 0)
        self._scales = np.abs(self._seen).max(axis=(1, 2), initial=1e-300)
        self._scales[0], self._levels = scale, levels[0, :, None]
        self._seen /= self._scales[:, None, None]
        self._covariates = tables[1:] / self._scales[1:, None, None]
        self._blocks = _blocks(~self.is_seen)

    def fit(self, covariance: Floats, features: Floats | None = None) -> RegressionFit:
        """Fit with this Σ, and with ``features`` as H, which by default is one column of 1."""
        H = np.ones((len(self.units), 1)) if features is None else features
        P = np.asarray(np.linalg.inv(covariance))
        precision = changes_transposed(changes_transposed(P).T)
        inverses = [
            np.asarray(np.linalg.inv(precision[holes[:, :, None], holes[:, None]]))
            for _, holes in self._blocks
        ]

        # Unit i has the information P - P D C_i Dᵀ P. The offsets get the sum of those.
        uncertainties = self._summed(inverses, H)
        totals = (H.T @ H)[:, :, None, None] + _RIDGE * len(H) * np.eye(H.shape[1])[..., None, None]
        information = np.block([list(row) for row in totals * P - P @ uncertainties @ P])

        # Regress the outcome and each covariate on the offsets, and then what is left of the
        # outcome on what is left of the covariates (Frisch and Waugh).
        changes = np.diff(self._filled(self._seen, precision, inverses))
        scores = changes @ P
        sums = (H.T @ scores).reshape(len(scores), -1)
        offsets = np.linalg.solve(information, sums.T).T
        gram = np.tensordot(changes, scores, ((1, 2), (1, 2)))
        slopes, is_identified = _solved(gram - offsets @ sums.T, np.diag(gram)[1:])
        mix = np.append(1, -slopes)
        of_periods = H @ paths_of((mix @ offsets).reshape(H.shape[1], -1))

        deviations = np.where(self.is_seen, np.tensordot(mix, self._seen, 1) - of_periods, 0)
        deviations = self._filled(deviations[None], precision, inverses)[0]
        filled = deviations + of_periods + np.tensordot(slopes, self._covariates, 1)
        return RegressionFit(
            filled=self._scales[0] * filled + self._levels,
            coefficients=slopes * self._scales[0] / self._scales[1:],
            is_identified=is_identified,
            changes=np.diff(deviations),
            scores=np.diff(deviations) @ P,
            uncertainty=uncertainties[0, 0],
            information=information,
        )

    def _filled(self, tables: Floats, precision: Floats, inverses: list[Floats]) -> Floats:
        """Put the conditional means in the holes of some tables, which have 0 there."""
        gradients, filled = tables @ precision, tables.copy()
        for (units, holes), C in zip(self._blocks, inverses, strict=True):
            rows, cols = units[:, :, None], holes[:, None]
            filled[:, rows, cols] = -gradients[:, rows, cols] @ C
        return filled

    def _summed(self, inverses: list[Floats], H: Floats) -> Floats:
        """Return the sum of H_ia H_ib D C_i Dᵀ over the units i, for each pair of features a, b."""
        width, count = self.is_seen.shape[1], H.shape[1]
        sums = np.zeros((count * count, width * width))
        for (units, holes), C in zip(self._blocks, inverses, strict=True):
            places = (width * holes[:, :, None] + holes[:, None]).ravel()
            multiples = (H[units].swapaxes(1, 2) @ H[units]).reshape(len(units), -1, 1, 1)
            for pair, total in enumerate(sums):
                np.add.at(total, places, (multiples[:, pair] * C).ravel())
        return np.diff(np.diff(sums.reshape(count, count, width, width)), axis=2)


def paths_of(changes: Floats) -> Floats:
    """Return the paths that start at 0 and have these changes."""
    paths = np.zeros((len(changes), changes.shape[1] + 1))
    np.cumsum(changes, axis=1, out=paths[:, 1:])
    return paths


def changes_transposed(rows: Floats) -> Floats:
    """Multiply each row by Dᵀ."""
    out = np.zeros((len(rows), rows.shape[1] + 1))
    out[:, 1:] += rows
    out[:, :-1] -= rows
    return out


def _blocks(is_hole: Mask) -> list[_Patterns]:
    """Gather the patterns that have as many holes and as many units, to solve them in one call."""
    patterns: dict[bytes, list[int]] = {}
    for unit in np.flatnonzero(is_hole.any(axis=1)).tolist():
        patterns.setdefault(is_hole[unit].tobytes(), []).append(unit)
    alike: dict[tuple[int, int], list[list[int]]] = {}
    for pattern, units in patterns.items():
        alike.setdefault((pattern.count(1), len(units)), []).append(units)
    return [
        _Patterns(units, np.nonzero(is_hole[units[:, 0]])[1].reshape(len(units), -1))
        for units in map(np.array, alike.values())
    ]


def _solved(gram: Floats, squares: Floats) -> tuple[Floats, bool]:
    """Regress the first variable on the others, whose ``squares`` were this before the offsets."""
    if not len(squares):
        return squares, True
    roots = np.sqrt(squares.clip(1e-300))
    values, vectors = np.linalg.eigh(gram[1:, 1:] / np.outer(roots, roots))
    is_kept = values > _COLLINEAR + 10 * _RIDGE
    basis = vectors[:, is_kept] / roots[:, None]
    return basis @ (gram[0, 1:] @ basis / values[is_kept]), bool(is_kept.all())
