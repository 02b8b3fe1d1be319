"""The directions in which covariates can move the model's values, under the squared loss.

Their coefficients have no penalty, so the best ones for any X are those of a least-squares fit. In
an orthonormal basis, that fit is one inner product with the residual R for each direction.
Covariates are known only at listed entries, so R is always a sparse residual here.
"""

from collections.abc import Callable

import numpy as np

from bmglobal._completion.entries.entry_list import EntryList
from bmglobal._completion.entries.interface import Entries, Residual
from bmglobal._completion.entries.observed import ObservedEntries
from bmglobal._completion.entries.sparse_residual import SparseResidual
from bmglobal._linalg.blocks import add_multiple
from bmglobal._linalg.sparse import ROWS, SparseMatrix
from bmglobal._types import Floats, Reals

OffsetValues = tuple[float, Floats, Floats]  # a mean, the rows' offsets and the columns'

_NEGLIGIBLE = 1e-7  # A covariate of which only this fraction is new cannot be told from the others.


class CovariateBasis:
    """A basis of the covariates' span, orthonormal under the entries' weights.

    Its directions are also orthogonal to the offsets that have no penalty, which ``free_fit`` fits
    to given entries. So a step along one changes those offsets too. ``absorbed`` lists the
    covariates that the offsets fit alone, and ``repeated`` those that they fit together with
    earlier covariates.
    """

    def __init__(self, entries: EntryList, free_fit: Callable[[Entries], OffsetValues]) -> None:
        assert entries.covariates is not None
        self._entries, self.count = entries, entries.covariates.shape[1]
        self.absorbed, self.repeated = list[int](), list[int]()
        self._directions = np.zeros((0, entries.count))
        # For each direction, these are the coefficients, the mean and the offsets that give it.
        self._parameters = np.zeros((0, self.count + 1 + sum(entries.shape)))
        for place, values in enumerate(entries.covariates.T):
            as_data = EntryList(entries.pattern, values.copy(), entries.weights)
            mean, rows, cols = free_fit(ObservedEntries(as_data))
            direction = values - mean - entries.offsets_at_entries(rows, cols)
            parameters = np.concatenate([np.eye(self.count)[place], [-mean], -rows, -cols])
            least = _NEGLIGIBLE * self._norm(values)
            if self._norm(direction) <= least:
                self.absorbed.append(place)
            elif not self._add(direction, parameters, least):
                self.repeated.append(place)

    def parameters(self, lengths: Floats) -> tuple[Floats, OffsetValues]:
        """Return what steps of these lengths add to the coefficients, and to the offsets."""
        m, n = self._entries.shape
        coefficients, mean, rows, cols = np.split(
            lengths @ self._parameters, [-m - n - 1, -m - n, -n]
        )
        return coefficients, (float(mean[0]), rows, cols)

    def projected(self, terms: Floats) -> Floats:
        """Return the least-squares fit of the directions to a number for each entry."""
        return np.asarray(self._directions @ self._entries.weighted(terms) @ self._directions)

    def fit(self, R: Residual) -> Floats:
        """Return the best lengths for a residual that has not been used yet, and update it."""
        assert isinstance(R, SparseResidual)
        return R.fit_along(self._directions)

    def step(self, R: Residual) -> Floats:
        """Return the best lengths in the midst of a BM phase, and update R."""
        assert isinstance(R, SparseResidual)
        values = R.matrix().writable_values(ROWS)
        lengths = -self._directions @ values
        change = self._entries.weighted(lengths @ self._directions)
        add_multiple(values, 1.0, change.astype(R.precision))
        return np.asarray(lengths)

    def matrices(self, precision: type) -> list[SparseMatrix]:
        """Return each direction times the weights, as a matrix."""
        weighted = self._entries.weighted(self._directions)
        return [self._entries.pattern.matrix(values.astype(precision)) for values in weighted]

    def _norm(self, terms: Floats) -> float:
        return float(np.sqrt(self._entries.weighted_sum(terms**2)))

    def _add(self, direction: Floats, parameters: Floats, least: float) -> bool:
        """Add what is new in a direction, by Gram-Schmidt done twice, and say whether any was."""
        for _ in range(2):
            overlaps = self._directions @ self._entries.weighted(direction)
            direction = direction - overlaps @ self._directions
            parameters = parameters - overlaps @ self._parameters
        if is_new := (length := self._norm(direction)) > least:
            self._directions = np.vstack([self._directions, direction / length])
            self._parameters = np.vstack([self._parameters, parameters / length])
        return is_new


class Elimination:
    """How Newton's model of the loss changes if the coefficients follow every move of the factors.

    A covariate is often nearly of low rank, so that X can take its place. Fitting the two in turn
    would then crawl. ``factors`` is W, of this ``height``, stacked on H. R is orthogonal to the
    basis.

    A move changes the entries by t (dW Hᵀ + W dHᵀ) + t² dW dHᵀ. The coefficients take away that
    change's part along each direction D, so the loss is lower by half of that part's square. Its
    term in t is the inner product of the move with (D H, Dᵀ W).
    """

    def __init__(self, basis: CovariateBasis | None, factors: Reals, height: int) -> None:
        self._matrices = [] if basis is None else basis.matrices(factors.dtype.type)
        self._height = height
        W, H = np.split(factors, [height])
        self._gradients = [np.vstack([D.times(H), D.transposed_times(W)]) for D in self._matrices]

    def hessian_times(self, move: Reals) -> Reals | int:
        """Return what is to be taken from the Hessian's product with a move."""
        return sum(gradient * np.vdot(gradient, move) for gradient in self._gradients)

    def along_line(self, move: Reals) -> tuple[Floats, Floats]:
        """Return the a and b for which the best lengths at ``factors + t move`` are t a + t² b."""
        dW, dH = np.split(move, [self._height])
        first = [-float(np.vdot(gradient, move)) for gradient in self._gradients]
        return np.array(first), np.array([-float(np.vdot(dW, D.times(dH))) for D in self._matrices])
