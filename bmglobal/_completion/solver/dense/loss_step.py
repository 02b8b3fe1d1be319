"""The loss's own proximal step, where the data's step cannot take the loss as it is.

The model's values y at the entries then become a second unknown beside Z. The data's step fits them
by least squares with the weights σ w, and this step minimises w ℓ(y) + ½ σ w (y - u)² at each
entry. Any σ > 0 leads to the optimum, and one near the loss's curvature leads there soonest.

Covariates are taken here too, by fitting them to the errors of y before the loss is taken.
"""

import numpy as np

from bmglobal._completion.solver.dense.tables import Tables
from bmglobal._types import Floats

_LEAST_CURVATURE = 1e-3  # as a fraction of the median
_LEAST_CHANGE = 3.0  # σ is left alone until it is off by this factor at some entry.


class LossStep:
    """The state u and its y have a number for each entry of the stack."""

    def __init__(self, tables: Tables, values: Floats) -> None:
        self._tables, self._loss = tables, tables.problems[0].loss
        self._m, self._weights = (
            whole.flat[tables.cells] for whole in (tables.values, tables.weights)
        )
        self._ends = np.cumsum([problem.entries.count for problem in tables.problems])[:-1]
        self._values, self._curvatures = values, np.ones(len(values))
        self._state = values + self._loss.derivative(
            values + self._fitted(self._m - values), self._m
        )
        self.weights = tables.weights  # These are σ w, in the stack's shape.
        self.adapt()

    @staticmethod
    def is_needed(tables: Tables) -> bool:
        problem = tables.problems[0]
        return not problem.loss.is_quadratic or problem.effects.basis is not None

    def adapt(self) -> bool:
        """Set σ to the loss's safe curvature at y if that is far off, and say whether it was.

        y stays as it is, and so does its slope σ (u - y).
        """
        y, slopes = self._values, self._curvatures * (self._state - self._values)
        safe = self._loss.curvatures(y, self._m, self._loss.derivative(y, self._m))[1]
        safe = safe.clip(_LEAST_CURVATURE * np.median(safe))
        if is_far := bool(np.abs(np.log(safe / self._curvatures)).max() > np.log(_LEAST_CHANGE)):
            self._curvatures, self._state = safe, y + slopes / safe
            self.weights = self._stacked(safe * self._weights)
        return is_far

    def scaled_step(self, fitted: Floats, penalty: float) -> tuple[Floats, Floats]:
        """Return u and its move towards ``fitted``, times √(σ w / ρ), in a row for each problem."""
        scales = np.sqrt(self._curvatures * self._weights / penalty)
        parts = self._state, fitted.ravel()[self._tables.cells] - self._values
        state, move = (self._stacked(scales * part).reshape(len(fitted), -1) for part in parts)
        return state, move

    def move_to(self, scaled: Floats, penalty: float) -> None:
        """Take a new u, in the form that `scaled_step` gives."""
        scales = np.sqrt(self._curvatures * self._weights / penalty)
        self._state = u = scaled.ravel()[self._tables.cells] / scales
        m = self._m - self._fitted(self._m - u)
        self._values = self._loss.proximal(u, m, self._curvatures, self._values)

    def targets(self) -> Floats:
        """Return the reflection 2 y - u, in the stack's shape."""
        return self._stacked(2 * self._values - self._state)

    def _fitted(self, errors: Floats) -> Floats | float:
        """Return the least-squares fit of each problem's covariates to its errors."""
        bases = [problem.effects.basis for problem in self._tables.problems]
        pairs = zip(bases, np.split(errors, self._ends), strict=True)
        fits = [basis.projected(own) for basis, own in pairs if basis is not None]
        return np.concatenate(fits) if fits else 0.0

    def _stacked(self, terms: Floats) -> Floats:
        stack = np.zeros(self._tables.values.shape)
        stack.ravel()[self._tables.cells] = terms
        return stack
