"""The problem of `solve_qsdp`: any linear map A and any symmetric C."""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from bmglobal._errors import InputError
from bmglobal._linalg.blocks import LANES, column_dots
from bmglobal._linalg.steihaug import Hessian
from bmglobal._linalg.symmetric import Product, Symmetric, centre
from bmglobal._solvers.psd.problem import Point, Problem, Units
from bmglobal._types import Floats, Precision, Reals

Times = Callable[[Floats], Floats]

_NORM_COLUMNS = 256  # a Frobenius norm is exact up to this size, and beyond it a random estimate
# The problem is called unbounded once any multipliers y with A*(y) + C ⪰ 0 would have to be this
# many times larger than C. Rounding in y would then hide C from any method.
_UNBOUNDED = 1e7
_OVERFLOW = 1e120


class LinearMap(Protocol):
    """A, on factors."""

    def forward(self, W: Floats, H: Floats) -> Floats:
        """A((W Hᵀ + H Wᵀ) / 2)."""

    def adjoint(self, y: Floats) -> Times:
        """The product with A*(y)."""


class GeneralProblem(Problem):
    """½‖A(X) - b‖² + ⟨C, X⟩."""

    def __init__(
        self, A: LinearMap, b: Floats, C: Times, size: int, centered: bool, rng: np.random.Generator
    ) -> None:
        self._A, self._C, self._rng = A, C, rng
        self.size, self.centered, self.units = size, centered, Units()
        self.targets, self.weights = b, np.ones(len(b))
        self._cost_norm = float(np.abs(Product(size, centered, C).extent(rng)[:2]).max())
        if self._cost_norm < 1e-13 * np.abs(C(rng.standard_normal((size, 1)))).max():
            self._cost_norm = 0.0  # centering leaves nothing of C but rounding
        samples = [A.forward(*rng.standard_normal((2, size, 1))) for _ in range(LANES)]
        self._row_sizes = np.sqrt(np.mean(np.square(samples), axis=0)).clip(1e-150)

    def measure(self, W: Floats, H: Floats) -> Floats:
        return self._A.forward(W, H)

    def cost(self, W: Floats) -> float:
        return float(np.vdot(W, self._C(W)))

    def cost_norm(self) -> float:
        return self._cost_norm

    def gradient(self, y: Floats) -> Symmetric:
        return Product(self.size, self.centered, self._plus_cost(y))

    def adjoint(self, y: Floats) -> Symmetric:
        return Product(self.size, self.centered, self._A.adjoint(y))

    def gradient_norm(self, y: Floats) -> float:
        if self.size <= _NORM_COLUMNS:
            return float(np.linalg.norm(self._plus_cost(y)(np.eye(self.size))))
        signs = self._rng.choice([-1.0, 1.0], (self.size, _NORM_COLUMNS))
        return float(np.linalg.norm(self._plus_cost(y)(signs))) / math.sqrt(_NORM_COLUMNS)

    def hessian(self, X: Point, precision: Precision, convex: bool = False) -> Hessian:
        def product(D: Floats) -> Floats:
            image = 4 * self._A.adjoint(self.weights * self.measure(X.block, D))(X.block)
            return X.S.confine(image + (floor * D if convex else 2 * X.S.times(D)))

        floor = self._stress(X) if convex else 0.0
        return Hessian.of(product, X.block.shape)

    def scaling(self, X: Point, hessian: Hessian) -> Reals:
        """A column's curvature is taken as a constant, and a multiple of its squared length."""
        D, s = self._random(X.block.shape[1]), column_dots(X.block, X.block)
        stiffness = 4 * self.squares(self.measure(X.block, D)) / (s @ column_dots(D, D))
        diagonal = stiffness * (s + 1e-8 * s.mean()) + self._stress(X)
        return np.broadcast_to(1 / diagonal.clip(1e-150), X.block.shape)

    def check_bounded(self, X: Point) -> None:
        """Any y with A*(y) + C ⪰ 0 has ⟨y, A(X)⟩ ≥ -⟨C, X⟩, which may ask too much of it."""
        seen = np.linalg.norm((X.residual + X.problem.targets) / self._row_sizes)
        rounding = 1e-12 * self._cost_norm * X.trace
        endless = self._cost_norm > 0 and -X.cost > _UNBOUNDED * self._cost_norm * seen + rounding
        if endless or not X.trace < _OVERFLOW:
            raise InputError(
                "the problem is unbounded: there is a direction X ⪰ 0 that A does not see, and "
                "along it ⟨C, X⟩ falls without end. Add to A a term that limits X there, or add a "
                "multiple of the identity to C."
            )

    def _plus_cost(self, y: Floats) -> Times:
        adjoint = self._A.adjoint(y)
        return lambda block: adjoint(block) + self._C(block)

    def _random(self, width: int) -> Floats:
        block = self._rng.standard_normal((self.size, width))
        return centre(block) if self.centered else block

    def _stress(self, X: Point) -> float:
        """Twice the root mean square of the eigenvalues of S."""
        block = self._random(LANES)
        return 2 * float(np.linalg.norm(X.S.times(block)) / np.linalg.norm(block))
