"""Define the problem (QSDP) of section 5.2, and a point of it."""

import copy
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from bmglobal._linalg import blocks
from bmglobal._linalg.lowrank import left_singular_pairs
from bmglobal._linalg.steihaug import Hessian, RowPreconditioner
from bmglobal._linalg.symmetric import Symmetric, center
from bmglobal._types import Floats, Precision


@dataclass(frozen=True)
class Units:
    """The solver's X and objective must be multiplied by these, to give the user's."""

    matrix: float = 1.0
    objective: float = 1.0


class Qsdp(ABC):
    """A problem is A, b, w and C. Its blocks have ``size`` rows, and are centered if it is."""

    size: int
    centered: bool
    targets: Floats  # b
    weights: Floats  # w
    units: Units
    lam: float = 0.0  # Where C = λI and this is not 0, there is a duality gap.
    penalty: float = 1.0  # An augmented Lagrangian's weights are this times its original's.
    is_quadratic: bool = True  # whether `misfit` is the residual itself
    _original: "Qsdp | None" = None

    @abstractmethod
    def forward(self, W: Floats, H: Floats) -> Floats:
        """Return A((W Hᵀ + H Wᵀ) / 2)."""

    def misfit(self, residual: Floats) -> Floats:
        """Return the part of a residual that the loss squares."""
        return residual

    def curvatures(self, X: "PsdPoint") -> Floats:
        """Return the second derivative of each term of the loss, which is at most its weight."""
        return self.weights

    def forward_along(self, W: Floats, D: Floats) -> tuple[Floats, Floats]:
        """Return ``forward(W, D)`` and ``forward(D, D)``."""
        return self.forward(W, D), self.forward(D, D)

    @abstractmethod
    def adjoint(self, y: Floats) -> Symmetric:
        """Return A*(y)."""

    @abstractmethod
    def cost(self, W: Floats) -> float:
        """Return ⟨C, W Wᵀ⟩."""

    def cost_norm(self) -> float:
        """Estimate ‖C‖₂."""
        return abs(self.lam)

    @abstractmethod
    def gradient(self, y: Floats) -> Symmetric:
        """Return S = A*(y) + C."""

    @abstractmethod
    def gradient_norm(self, y: Floats) -> float:
        """Return the Frobenius norm of A*(y) + C, not centered."""

    @abstractmethod
    def hessian(self, X: "PsdPoint", precision: Precision, convex: bool = False) -> Hessian:
        """Return the objective's Hessian in W, or a nearly ``convex`` substitute for it."""

    @abstractmethod
    def preconditioner(self, X: "PsdPoint", hessian: Hessian) -> RowPreconditioner:
        """Approximate the Hessian's diagonal block for each row of W."""

    def direct_step(self, X: "PsdPoint") -> Floats | None:
        """Return a direction for W that CG would be slow to find, if one is known."""
        return None

    def eigenvalue_rounding(self, X: "PsdPoint") -> float:
        """Bound how far rounding in W and in y may move an eigenvalue of S, if a gap needs it."""
        return 0.0

    def check_bounded(self, X: "PsdPoint") -> None:  # noqa: B027
        """Raise `InputError` if X shows that the objective has no lower bound."""

    @property
    def is_augmented(self) -> bool:
        """Tell whether this is an augmented Lagrangian of another QSDP."""
        return self._original is not None

    @property
    def original(self) -> "Qsdp":
        """Return the QSDP of which this is an augmented Lagrangian, or else this one itself."""
        return self._original or self

    @cached_property
    def target_size(self) -> float:
        """Return Σ w |b|. An augmented Lagrangian has that of its original."""
        return float(self.weights @ np.abs(self.targets))

    @property
    def dimension(self) -> int:
        """Return the highest rank that X can have."""
        return self.size - self.centered

    def weighted_squares(self, residual: Floats) -> float:
        """Return Σ w residual²."""
        return float(residual @ (self.weights * residual))

    def point(self, W: Floats, residual: Floats | None = None) -> "PsdPoint":
        """Return the point W Wᵀ, where ``residual`` is A(X) - b if that is known."""
        block = blocks.padded_copy(W, np.float64)
        if residual is None:
            residual = self.forward(block, block) - self.targets
        return PsdPoint(self, block, W.shape[1], residual)

    def point_from_eigenpairs(self, U: Floats, s: Floats) -> "PsdPoint":
        """Return the point U diag(s) Uᵀ, for orthonormal U and falling s."""
        X = self.point(U * np.sqrt(s))
        vars(X)["eigenpairs"] = U, s  # This fills the cached property.
        return X

    def augmented_lagrangian(self, penalty: float, y: Floats) -> Self:
        """Return the augmented Lagrangian with the multipliers ``y``, which is a QSDP too.

        Its weights are ``penalty`` times these. If its optimum has that same y, it is this one's.
        """
        other = copy.copy(self)
        other._original, other.target_size = self, self.target_size
        other.penalty, other.weights = penalty, penalty * self.weights
        other.targets = self.targets - (1 - penalty) * y / other.weights
        return other


@dataclass(frozen=True)
class PsdPoint:
    """The point is X = W Wᵀ, where W is the first ``rank`` columns of a zero-padded ``block``."""

    qsdp: Qsdp
    block: Floats
    rank: int
    residual: Floats  # A(X) - b

    @property
    def W(self) -> Floats:
        return self.block[:, : self.rank]

    def moved_to(self, qsdp: Qsdp) -> "PsdPoint":
        """Return this X as a point of another QSDP that has the same map A."""
        residual = self.residual + (self.qsdp.targets - qsdp.targets)
        return PsdPoint(qsdp, self.block, self.rank, residual)

    @cached_property
    def y(self) -> Floats:
        return self.qsdp.weights * self.qsdp.misfit(self.residual)

    @cached_property
    def loss(self) -> float:
        return float(self.y @ self.qsdp.misfit(self.residual)) / 2

    @property
    def trace(self) -> float:
        return float(np.vdot(self.block, self.block))

    @property
    def relative_residual(self) -> float:
        """Return Σ |y| / Σ w |b|."""
        size = self.qsdp.target_size
        return float(np.abs(self.y).sum()) / size if size else math.inf

    @cached_property
    def cost(self) -> float:
        return self.qsdp.cost(self.block)

    @cached_property
    def objective(self) -> float:
        return self.loss + self.cost

    @cached_property
    def S(self) -> Symmetric:
        return self.qsdp.gradient(self.y)

    @cached_property
    def factor_gradient(self) -> Floats:
        """Return the gradient in W, which is 2 S W, as wide as the block."""
        return self.S.project(2 * self.S.times(self.block))

    @cached_property
    def eigenpairs(self) -> tuple[Floats, Floats]:
        """Return U and the falling s, without the eigenvalues that are only rounding."""
        U, roots = left_singular_pairs(self.W)
        kept = roots > 1e-9 * roots.max(initial=0)
        U = U[:, kept]
        return center(U) if self.qsdp.centered else U, roots[kept] ** 2
