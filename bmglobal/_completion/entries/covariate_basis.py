"""The directions in which covariates can move the model's values, under the squared loss.

Their coefficients have no penalty, so the best ones for any X are those of a least-squares fit. In
an orthonormal basis, that fit is one inner product with the residual R for each direction.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from bmglobal._linalg.sparse import ROWS, SparseMatrix
from bmglobal._types import Floats, Reals

if TYPE_CHECKING:
    from bmglobal._completion.entries.observed import ObservedEntries
    from bmglobal._completion.entries.residual import Residual

Parts = tuple[float, Floats, Floats]  # a mean, the rows' offsets and the columns'

_NEGLIGIBLE = 1e-7  # A covariate of which only this share is new cannot be told from the others.


class CovariateBasis:
    """``directions`` has a row for each, orthonormal under the entries' weights.

    They are also orthogonal to the offsets that have no penalty, which ``free_fit`` fits to given
    values. So a step along one changes those offsets too. ``absorbed`` lists the covariates that
    the offsets fit alone, and ``repeated`` those that they fit together with earlier covariates.
    """

    def __init__(self, entries: "ObservedEntries", free_fit: Callable[[Floats], Parts]) -> None:
        assert entries.covariates is not None
        self._entries, (_, count) = entries, entries.covariates.shape
        self.absorbed, self.repeated = list[int](), list[int]()
        self.directions = np.zeros((0, entries.count))
        # For each direction, the coefficients, the mean and the offsets that give it.
        self._parameters = np.zeros((0, count + 1 + sum(entries.shape)))
        for place, values in enumerate(entries.covariates.T):
            mean, rows, cols = free_fit(values)
            direction = values - mean - entries.offsets_at_entries(rows, cols)
            parameters = np.concatenate([np.eye(count)[place], [-mean], -rows, -cols])
            least = _NEGLIGIBLE * self._norm(values)
            if self._norm(direction) <= least:
                self.absorbed.append(place)
            elif not self._add(direction, parameters, least):
                self.repeated.append(place)

    def parameters(self, lengths: Floats) -> tuple[Floats, Parts]:
        """What steps of these lengths add to the coefficients, and to the offsets."""
        m, n = self._entries.shape
        coefficients, mean, rows, cols = np.split(
            lengths @ self._parameters, [-m - n - 1, -m - n, -n]
        )
        return coefficients, (float(mean[0]), rows, cols)

    def weighted(self, terms: Floats) -> Floats:
        weights = self._entries.weights
        return terms if weights is None else weights * terms

    def step(self, R: "Residual") -> Floats:
        """The best lengths, in the midst of a BM phase. R is kept up to date."""
        lengths = -self.directions @ R.matrix.values()
        R.apply(self.weighted(lengths @ self.directions).astype(R.precision), 1.0)
        return np.asarray(lengths)

    def _norm(self, terms: Floats) -> float:
        return float(np.sqrt(self._entries.weighted_sum(terms**2)))

    def _add(self, direction: Floats, parameters: Floats, least: float) -> bool:
        """Gram-Schmidt, done twice to mend its rounding. It says whether enough was left."""
        for _ in range(2):
            overlaps = self.directions @ self.weighted(direction)
            direction = direction - overlaps @ self.directions
            parameters = parameters - overlaps @ self._parameters
        if is_new := (length := self._norm(direction)) > least:
            self.directions = np.vstack([self.directions, direction / length])
            self._parameters = np.vstack([self._parameters, parameters / length])
        return is_new


class Elimination:
    """How Newton's model of the loss changes if the coefficients follow every move of the factors.

    A covariate is often nearly of low rank, so that X can take its place. Fitting the two in turn
    would then crawl. ``factors`` is W stacked on H, for X = W Hᵀ. R is orthogonal to the basis.

    A move changes the entries by t (dW Hᵀ + W dHᵀ) + t² dW dHᵀ. The coefficients take away that
    change's part along each direction D, so the loss is lower by half of that part's square. Its
    term in t is the inner product of the move with (D H, Dᵀ W).
    """

    def __init__(self, basis: CovariateBasis | None, R: "Residual", factors: Reals) -> None:
        weighted = np.zeros(0) if basis is None else basis.weighted(basis.directions)
        self._matrices = [SparseMatrix(R.entries.pattern, d.astype(R.precision)) for d in weighted]
        self._height = R.shape[ROWS]
        W, H = np.split(factors, [self._height])
        self._gradients = [np.vstack([D.times(H), D.transposed_times(W)]) for D in self._matrices]

    def hessian_times(self, move: Reals) -> Reals | int:
        """What the Hessian's product loses."""
        return sum(gradient * np.vdot(gradient, move) for gradient in self._gradients)

    def along_line(self, move: Reals) -> tuple[Floats, Floats]:
        """The a and b for which the best lengths at ``factors + t move`` are t a + t² b."""
        dW, dH = np.split(move, [self._height])
        first = [-float(np.vdot(gradient, move)) for gradient in self._gradients]
        return np.array(first), np.array([-float(np.vdot(dW, D.times(dH))) for D in self._matrices])
