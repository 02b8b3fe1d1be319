"""Pose the problem (QSDP) for `solve_qsdp`, with any linear map A and any symmetric C.

The problem is unbounded if there is a ray: some X ⪰ 0 with A(X) = 0 and ⟨C, X⟩ < 0.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bmglobal._core.deadline import Deadline
from bmglobal._errors import InputError
from bmglobal._linalg.blocks import LANES, column_dots
from bmglobal._linalg.steihaug import Hessian, RowPreconditioner
from bmglobal._linalg.symmetric import Symmetric, SymmetricOperator, center
from bmglobal._semidefinite.qsdp import PsdPoint, Qsdp, Units
from bmglobal._semidefinite.trust_region import TrustRegion
from bmglobal._types import Floats, Precision

Times = Callable[[Floats], Floats]

_NORM_COLUMNS = 256  # A Frobenius norm is exact up to this size, and beyond it a random estimate.
# The problem is called unbounded once any multipliers y with A*(y) + C ⪰ 0 would have to be this
# many times larger than C. Rounding in y would then hide C from any method.
_UNBOUNDED = 1e7
_ROUNDING = 1e-13  # This is the rounding error of A(X) and of C, relative to their sizes.
_RAY_PATIENCE = 8  # After this many steps of little gain, no ray is taken to be near.
_OVERFLOW = 1e120


class LinearMap(Protocol):
    """The map A is applied to factors, so that X is never formed."""

    def forward(self, W: Floats, H: Floats) -> Floats:
        """Return A((W Hᵀ + H Wᵀ) / 2)."""

    def adjoint(self, y: Floats) -> Times:
        """Return the product with A*(y)."""


class GeneralQsdp(Qsdp):
    """The objective is ½‖A(X) - b‖² + ⟨C, X⟩."""

    def __init__(
        self, A: LinearMap, b: Floats, C: Times, size: int, centered: bool, rng: np.random.Generator
    ) -> None:
        self._A, self._C, self._rng = A, C, rng
        self.size, self.centered, self.units = size, centered, Units()
        self.targets, self.weights = b, np.ones(len(b))
        self._search_threshold = 1.0  # the evidence of unboundedness from which a ray is sought
        self._cost_norm = SymmetricOperator(size, centered, C).norm_estimate(rng)
        if self._cost_norm < _ROUNDING * np.abs(C(rng.standard_normal((size, 1)))).max():
            self._cost_norm = 0.0  # Centering leaves nothing of C but rounding.
        samples = [A.forward(*rng.standard_normal((2, size, 1))) for _ in range(LANES)]
        self._row_sizes = np.sqrt(np.mean(np.square(samples), axis=0)).clip(1e-150)

    def forward(self, W: Floats, H: Floats) -> Floats:
        return self._A.forward(W, H)

    def cost(self, W: Floats) -> float:
        return float(np.vdot(W, self._C(W)))

    def cost_norm(self) -> float:
        return self._cost_norm

    def gradient(self, y: Floats) -> Symmetric:
        return SymmetricOperator(self.size, self.centered, self._plus_cost(y))

    def adjoint(self, y: Floats) -> Symmetric:
        return SymmetricOperator(self.size, self.centered, self._A.adjoint(y))

    def gradient_norm(self, y: Floats) -> float:
        if self.size <= _NORM_COLUMNS:
            return float(np.linalg.norm(self._plus_cost(y)(np.eye(self.size))))
        signs = self._rng.choice([-1.0, 1.0], (self.size, _NORM_COLUMNS))
        return float(np.linalg.norm(self._plus_cost(y)(signs))) / math.sqrt(_NORM_COLUMNS)

    def hessian(self, X: PsdPoint, precision: Precision, convex: bool = False) -> Hessian:
        def product(D: Floats) -> Floats:
            image = 4 * self._A.adjoint(self.weights * self.forward(X.block, D))(X.block)
            return X.S.project(image + (floor * D if convex else 2 * X.S.times(D)))

        floor = self._gradient_size(X) if convex else 0.0
        return Hessian.of(product, X.block.shape)

    def preconditioner(self, X: PsdPoint, hessian: Hessian) -> RowPreconditioner:
        """Take a column's curvature as a constant plus a multiple of its squared length."""
        D, s = self._random(X.block.shape[1]), column_dots(X.block, X.block)
        curvature = 4 * self.weighted_squares(self.forward(X.block, D)) / (s @ column_dots(D, D))
        diagonal = curvature * (s + 1e-8 * s.mean()) + self._gradient_size(X)
        return RowPreconditioner(diagonal.clip(1e-150))

    def check_bounded(self, X: PsdPoint) -> None:
        """Seek a ray whenever the evidence has doubled, since W moves only slowly towards one."""
        evidence = self._evidence(X.residual + X.qsdp.targets, X.cost, X.trace)
        if self._search_threshold < evidence <= _UNBOUNDED:
            self._search_threshold = 2 * evidence
            W = self._ray_near(X.W / math.sqrt(-X.cost / self._cost_norm))
            evidence = self._evidence(self.forward(W, W), self.cost(W), float(np.vdot(W, W)))
        if evidence > _UNBOUNDED or not X.trace < _OVERFLOW:
            raise InputError(
                "the problem is unbounded: there is a direction X ⪰ 0 that A does not see, and "
                "along it ⟨C, X⟩ falls without end. Add to A a term that limits X there, or add a "
                "multiple of the identity to C."
            )

    def _evidence(self, image: Floats, cost: float, trace: float) -> float:
        """Bound ‖y‖ / ‖C‖ from below, since A*(y) + C ⪰ 0 needs ⟨y, A(X)⟩ ≥ -⟨C, X⟩."""
        if not (cost < 0 and self._cost_norm):
            return 0.0
        seen = float(np.linalg.norm(image / self._row_sizes))
        return -cost / self._cost_norm / (seen + _ROUNDING * trace)

    def _ray_near(self, W: Floats) -> Floats:
        """Move W towards A(X) = 0 and ⟨C, X⟩ = -‖C‖, by solving another QSDP."""
        targets = np.append(np.zeros(len(self.targets)), -1.0)
        both = _WithCost(self._A, self._row_sizes, self._C, self._cost_norm)
        qsdp = GeneralQsdp(both, targets, np.zeros_like, self.size, self.centered, self._rng)
        X, region, idle = qsdp.point(W), TrustRegion(np.float64), 0
        while idle < _RAY_PATIENCE and X.objective > _ROUNDING**2:
            before, X = X.objective, region.step(X, Deadline())
            idle += not X.objective < 0.8 * before
        return X.W

    def _plus_cost(self, y: Floats) -> Times:
        adjoint = self._A.adjoint(y)
        return lambda block: adjoint(block) + self._C(block)

    def _random(self, width: int) -> Floats:
        block = self._rng.standard_normal((self.size, width))
        return center(block) if self.centered else block

    def _gradient_size(self, X: PsdPoint) -> float:
        """Estimate twice the root mean square of the eigenvalues of S."""
        block = self._random(LANES)
        return 2 * float(np.linalg.norm(X.S.times(block)) / np.linalg.norm(block))


@dataclass(frozen=True)
class _WithCost:
    """This map is A with its rows brought to one size, and with ⟨C, X⟩ as one more row."""

    A: LinearMap
    sizes: Floats
    C: Times
    norm: float

    def forward(self, W: Floats, H: Floats) -> Floats:
        return np.append(self.A.forward(W, H) / self.sizes, np.vdot(W, self.C(H)) / self.norm)

    def adjoint(self, y: Floats) -> Times:
        first = self.A.adjoint(y[:-1] / self.sizes)
        return lambda block: first(block) + self.C(block) * (y[-1] / self.norm)
