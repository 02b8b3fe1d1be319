"""Pose the QSDP for distances (section 5.2), where A(X) holds some pairs' squared distances."""

import copy
import math
from typing import Self

import numpy as np

from bmglobal._linalg import blocks
from bmglobal._linalg.graph import Graph, Laplacian
from bmglobal._linalg.steihaug import Hessian, RowPreconditioner
from bmglobal._linalg.symmetric import center
from bmglobal._semidefinite.heuristics import HEURISTICS
from bmglobal._semidefinite.qsdp import PsdPoint, Qsdp, Units
from bmglobal._types import Floats, Precision

_EPS = float(np.finfo(float).eps)
_LEAST_SHIFT = 1e-8  # At an exact fit S adds nothing to the preconditioner, but this does.


class DistanceQsdp(Qsdp):
    """The objective is ½ Σ w (‖W_i - W_j‖² - d²)² + λ‖W‖², for centered W (appendix A.2.1)."""

    centered = True

    def __init__(
        self, graph: Graph, distances: Floats, weights: Floats, lam: float, units: Units
    ) -> None:
        self.graph, self.size, self.distances = graph, graph.size, distances
        self.targets, self.weights, self.lam, self.units = distances**2, weights, lam, units
        #: The least and the greatest distance that each pair may have at no loss.
        self.bounds = distances, distances

    @property
    def precision(self) -> Precision:
        """Return the precision in which conjugate gradients may begin."""
        is_narrow = self.weights.max() <= HEURISTICS.single_precision_weights * self.weights.min()
        return np.float32 if is_narrow else np.float64

    def with_lambda(self, lam: float) -> Self:
        other = copy.copy(self)
        other.lam = lam
        return other

    def forward(self, W: Floats, H: Floats) -> Floats:
        return self.graph.inner(W, H)

    def forward_along(self, W: Floats, D: Floats) -> tuple[Floats, Floats]:
        return self.graph.inner_and_squares(W, D)

    def adjoint(self, y: Floats) -> Laplacian:
        return Laplacian(self.graph, y, 0.0)

    def cost(self, W: Floats) -> float:
        return self.lam * float(np.vdot(W, W))

    def gradient(self, y: Floats) -> Laplacian:
        return Laplacian(self.graph, y, self.lam)

    def gradient_norm(self, y: Floats) -> float:
        return float(np.linalg.norm(self._row_norms(y)))

    def hessian(self, X: PsdPoint, precision: Precision, convex: bool = False) -> Hessian:
        slopes = np.abs(X.y) if convex else X.y
        return self.graph.hessian(X.block, slopes, self.curvatures(X), self.lam, precision)

    def preconditioner(self, X: PsdPoint, hessian: Hessian) -> RowPreconditioner:
        """Take each point's own block of the Gauss-Newton matrix, and a shift to stand for S.

        In many dimensions a point lies far from the middle of its neighbours, so moving straight
        away from there changes all of its distances at once. That direction is kept whole, and the
        rest of the block is taken as diagonal.

        The shift includes the mean over the points, or one whose pairs happen to fit would take
        wild steps. That mean is capped, since a few very stretched pairs can inflate it.
        """
        assert hessian.moments
        (diagonal, outward), row_norms = hessian.moments(), self._row_norms(X.y)
        outward *= math.sqrt(HEURISTICS.outward_fraction)
        diagonal -= outward**2
        limit = HEURISTICS.mean_row_limit * self.target_size / self.size + abs(self.lam)
        shift = HEURISTICS.own_row_fraction * row_norms
        shift += HEURISTICS.mean_row_fraction * min(row_norms.mean(), limit)
        shift += _LEAST_SHIFT * float(diagonal.mean())
        diagonal += shift.astype(diagonal.dtype).clip(np.finfo(diagonal.dtype).tiny)[:, None]
        return RowPreconditioner(diagonal, outward)

    def direct_step(self, X: PsdPoint) -> Floats | None:
        """Find a step by factorising a Laplacian that majorises the Hessian.

        λ < 0 can stretch a long chain to many times its length. A trust region limits how far each
        point moves, and takes thousands of steps over that. This takes about five.
        """
        is_stretched = X.relative_residual > HEURISTICS.stretched_residual
        if not (self.lam < 0 and X.objective < 0 and is_stretched):
            return None
        curvatures = 2 * np.abs(X.y) + 4 * self.weights * (self.targets + X.residual.clip(0))
        solve = self.graph.solver(curvatures, -1e-3 * self.lam)
        if solve is None:
            return None
        return center(blocks.padded_copy(-solve(X.factor_gradient), np.float64))

    def eigenvalue_rounding(self, X: PsdPoint) -> float:
        """Add the pairs' independent errors at each point, as a root sum of squares."""
        squares = np.abs(X.residual + self.targets)
        farthest = math.sqrt(np.einsum("ij,ij->i", X.block, X.block).max())
        errors = _EPS * self.weights * (squares + self.targets + 2 * farthest * np.sqrt(squares))
        return 4 * math.sqrt(self.graph.degrees(errors**2).max())

    def _row_norms(self, y: Floats) -> Floats:
        """Return the norm of each row of S = L(y) + λI."""
        return np.sqrt(self.graph.degrees(y**2) + (self.graph.degrees(y) + self.lam) ** 2)
