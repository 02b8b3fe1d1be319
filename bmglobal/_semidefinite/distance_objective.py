"""The problem of `embed` and `conform`: A(X) is the squared distances of some pairs."""

import math

import numpy as np

from bmglobal._linalg import blocks
from bmglobal._linalg.graph import Graph, Laplacian
from bmglobal._linalg.steihaug import Hessian
from bmglobal._linalg.symmetric import centre
from bmglobal._semidefinite.objective import Point, Problem, Units
from bmglobal._types import Floats, Precision, Reals

_EPS = float(np.finfo(float).eps)
# The preconditioner's stress at a point is a share of the length of its row of S, plus a share of
# the mean length, lest a point that happens to be at rest take wild steps. Three times more, or a
# third as much, took up to a third more products, on kernels and on molecules.
_OWN_STRESS, _SHARED_STRESS = 0.15, 0.3
_STRETCHED = 0.5  # a strain that no noise in distances explains
_SLACK_STRESS = 0.1  # of w d² at a point: the most that the mean length counts for
_LEAST_STRESS = 1e-8  # beside the stiffness: an exact fit has no stress at all


class DistanceProblem(Problem):
    """½ Σ w (‖W_i - W_j‖² - d²)² + λ‖W‖², over W whose columns sum to zero."""

    centered = True

    def __init__(
        self, graph: Graph, distances: Floats, weights: Floats, lam: float, units: Units
    ) -> None:
        self.graph, self.size, self.distances = graph, graph.size, distances
        self.targets, self.weights, self.lam, self.units = distances**2, weights, lam, units

    def measure(self, W: Floats, H: Floats) -> Floats:
        return self.graph.inner(W, H)

    def measure_along(self, W: Floats, D: Floats) -> tuple[Floats, Floats]:
        return self.graph.inner_and_squares(W, D)

    def cost(self, W: Floats) -> float:
        return self.lam * float(np.vdot(W, W))

    def gradient(self, y: Floats) -> Laplacian:
        return Laplacian(self.graph, y, self.lam)

    def adjoint(self, y: Floats) -> Laplacian:
        return Laplacian(self.graph, y, 0.0)

    def gradient_norm(self, y: Floats) -> float:
        return float(np.linalg.norm(self._row_lengths(y)))

    def _row_lengths(self, y: Floats) -> Floats:
        """Of L(y) + λI."""
        return np.sqrt(self.graph.degrees(y**2) + (self.graph.degrees(y) + self.lam) ** 2)

    def hessian(self, X: Point, precision: Precision, convex: bool = False) -> Hessian:
        slopes = np.abs(X.y) if convex else X.y
        return self.graph.hessian(X.block, slopes, self.weights, self.lam, precision)

    def scaling(self, X: Point, hessian: Hessian) -> Reals:
        """From the Gauss-Newton diagonal, and a stress that stands for S."""
        assert hessian.diagonal
        diagonal, rows = hessian.diagonal(), self._row_lengths(X.y)
        # On a stretched chain the mean says nothing of the points that hang slack.
        usual = min(rows.mean(), _SLACK_STRESS * self.total / self.size + abs(self.lam))
        stress = _OWN_STRESS * rows + _SHARED_STRESS * usual
        stress += _LEAST_STRESS * float(diagonal.mean())
        diagonal += stress.astype(diagonal.dtype).clip(np.finfo(diagonal.dtype).tiny)[:, None]
        return np.reciprocal(diagonal, out=diagonal)

    def shortcut(self, X: Point) -> Floats | None:
        """A step under a Laplacian that is stiffer than the Hessian, solved directly.

        λ < 0 pulls a long chain out to many times its length. A trust region, which limits how far
        each point moves, takes thousands of steps over that, and this takes about five.
        """
        if not (self.lam < 0 and X.objective < 0 and X.strain > _STRETCHED):
            return None
        stiffness = 2 * np.abs(X.y) + 4 * self.weights * (self.targets + X.residual.clip(0))
        solve = self.graph.solver(stiffness, -1e-3 * self.lam)
        return None if solve is None else centre(blocks.padded_copy(-solve(X.slope), np.float64))

    def rounding(self, X: Point) -> float:
        """Errors in the pairs are independent, so they add at a point as a root sum of squares."""
        squares = np.abs(X.residual + self.targets)
        farthest = math.sqrt(np.einsum("ij,ij->i", X.block, X.block).max())
        errors = _EPS * self.weights * (squares + self.targets + 2 * farthest * np.sqrt(squares))
        return 4 * math.sqrt(self.graph.degrees(errors**2).max())
