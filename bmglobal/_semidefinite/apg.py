"""The paper's accelerated proximal gradient method: a baseline, with a full eigendecomposition."""

import numpy as np

from bmglobal._core.control import Settings
from bmglobal._limits import require_memory
from bmglobal._linalg.symmetric import centre
from bmglobal._semidefinite.distance_objective import DistanceProblem
from bmglobal._semidefinite.projection import lipschitz, momenta
from bmglobal._semidefinite.solver import PsdSolver
from bmglobal._types import Floats

_ROUNDING = 1e-13  # of an eigenvalue, beside the largest
_ARRAYS = 8  # of n × n, LAPACK's among them
_BETWEEN_ATTEMPTS = 10  # iterations: on small problems a look at the gap costs as much as several


class ApgSolver(PsdSolver):
    """X⁺ = P(Y - ∇f(Y) / L), and Y⁺ = X⁺ + momentum (X⁺ - X)."""

    problem: DistanceProblem

    def __init__(self, problem: DistanceProblem, W: Floats, settings: Settings) -> None:
        size = 8 * _ARRAYS * problem.size**2
        require_memory(size, f"method='apg' on {problem.size:,} points", "Use method='fast'.")
        super().__init__(problem, W, settings)
        self._step, self._momenta, self._iteration = 1 / lipschitz(problem), momenta(), 0
        self._Y, self._y = self.X.W @ self.X.W.T, self.X.y

    def advance(self) -> None:
        problem, older, graph = self.problem, self.X, self.problem.graph
        target = self._Y + self._step * graph.matrix(self._y).toarray()
        target[np.diag_indices(problem.size)] -= self._step * (graph.degrees(self._y) + problem.lam)
        values, vectors = np.linalg.eigh(centre(centre(target).T))
        positive = int((values > _ROUNDING * np.abs(values).max()).sum())
        kept = np.arange(-1, -1 - min(positive, self.most), -1)
        X, momentum = problem.on_axes(centre(vectors[:, kept]), values[kept]), next(self._momenta)
        self._Y = (1 + momentum) * (X.W @ X.W.T) - momentum * (older.W @ older.W.T)
        self._y = (1 + momentum) * X.y - momentum * older.y
        self.X, self._iteration = X, self._iteration + 1

    def attempt(self, deadline: float) -> float | None:
        return None if self._iteration % _BETWEEN_ATTEMPTS else super().attempt(deadline)
