"""What the solvers ask of a problem, and a point of it."""

import copy
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from bmglobal._linalg import blocks
from bmglobal._linalg.steihaug import Hessian
from bmglobal._linalg.symmetric import Symmetric, centre
from bmglobal._types import Floats, Precision, Reals


@dataclass(frozen=True)
class Units:
    """What the solver's X and objective must be multiplied by, to give the user's."""

    matrix: float = 1.0
    objective: float = 1.0


class Problem(ABC):
    """The data. Each method takes blocks with ``size`` rows, centered if the problem is."""

    size: int
    centered: bool
    targets: Floats  # b
    weights: Floats  # w
    units: Units
    lam: float = 0.0  # where C = λI and this is not 0, there is a duality gap
    share: float = 1.0  # of a softened problem

    @abstractmethod
    def measure(self, W: Floats, H: Floats) -> Floats:
        """A((W Hᵀ + H Wᵀ) / 2)."""

    def measure_along(self, W: Floats, D: Floats) -> tuple[Floats, Floats]:
        """``measure(W, D)`` and ``measure(D, D)``."""
        return self.measure(W, D), self.measure(D, D)

    @abstractmethod
    def cost(self, W: Floats) -> float:
        """⟨C, W Wᵀ⟩."""

    @abstractmethod
    def gradient(self, y: Floats) -> Symmetric:
        """A*(y) + C."""

    @abstractmethod
    def adjoint(self, y: Floats) -> Symmetric:
        """A*(y)."""

    @abstractmethod
    def gradient_norm(self, y: Floats) -> float:
        """The Frobenius norm of A*(y) + C, not centered."""

    @abstractmethod
    def hessian(self, X: "Point", precision: Precision, convex: bool = False) -> Hessian:
        """Of the objective as a function of W, or a ``convex`` stand-in, or one nearly so."""

    @abstractmethod
    def scaling(self, X: "Point", hessian: Hessian) -> Reals:
        """The inverse of a diagonal preconditioner for it."""

    def shortcut(self, X: "Point") -> Floats | None:
        """A move in W that CG would be slow to find, if the problem knows of one."""
        return None

    def rounding(self, X: "Point") -> float:
        """How far rounding in W and in y may move an eigenvalue of S, where a bound needs it."""
        return 0.0

    def cost_norm(self) -> float:
        """About ‖C‖₂."""
        return abs(self.lam)

    def check_bounded(self, X: "Point") -> None:  # noqa: B027
        """Raise `InputError` if X shows that the objective has no lower bound."""

    @cached_property
    def total(self) -> float:
        """Σ w |b|. A softened problem has its original's."""
        return float(self.weights @ np.abs(self.targets))

    @property
    def dimension(self) -> int:
        """The highest rank."""
        return self.size - self.centered

    def at(self, W: Floats, residual: Floats | None = None) -> "Point":
        """The point W Wᵀ, where ``residual`` is A(X) - b if that is known."""
        block = blocks.padded_copy(W, np.float64)
        if residual is None:
            residual = self.measure(block, block) - self.targets
        return Point(self, block, W.shape[1], residual)

    def on_axes(self, U: Floats, s: Floats) -> "Point":
        """The point U diag(s) Uᵀ, for orthonormal U and falling s."""
        X = self.at(U * np.sqrt(s))
        vars(X)["axes"] = U, s
        return X

    def softened(self, share: float, y: Floats) -> Self:
        """The augmented Lagrangian about the multipliers ``y``: a problem of the same form.

        Its weights are ``share`` times these. If its optimum has that same y, it is this one's.
        """
        soft = copy.copy(self)
        soft.total = self.total
        soft.share, soft.weights = share, share * self.weights
        soft.targets = self.targets - (1 - share) * y / soft.weights
        return soft

    def squares(self, residual: Floats) -> float:
        """Σ w residual²."""
        return float(residual @ (self.weights * residual))


@dataclass(frozen=True)
class Point:
    """X = W Wᵀ, where W is the first ``rank`` columns of a ``block`` in the kernels' layout."""

    problem: Problem
    block: Floats
    rank: int
    residual: Floats

    @property
    def W(self) -> Floats:
        return self.block[:, : self.rank]

    def within(self, problem: Problem) -> "Point":
        """The same X in a problem that has the same map A."""
        residual = self.residual + (self.problem.targets - problem.targets)
        return Point(problem, self.block, self.rank, residual)

    @cached_property
    def y(self) -> Floats:
        return self.problem.weights * self.residual

    @property
    def trace(self) -> float:
        return float(np.vdot(self.block, self.block))

    @property
    def strain(self) -> float:
        """The mean residual that y stands for, beside the mean target."""
        total = self.problem.total
        return float(np.abs(self.y).sum()) / total if total else math.inf

    @cached_property
    def cost(self) -> float:
        return self.problem.cost(self.block)

    @cached_property
    def objective(self) -> float:
        return float(self.y @ self.residual) / 2 + self.cost

    @cached_property
    def S(self) -> Symmetric:
        return self.problem.gradient(self.y)

    @cached_property
    def slope(self) -> Floats:
        """The gradient in W, which is 2 S W, as wide as the block."""
        return self.S.confine(2 * self.S.times(self.block))

    @cached_property
    def axes(self) -> tuple[Floats, Floats]:
        """U and s, falling, without what is only rounding."""
        U, roots, _ = np.linalg.svd(self.W, full_matrices=False)
        kept = roots > 1e-9 * roots.max(initial=0)
        U = U[:, kept]
        return centre(U) if self.problem.centered else U, roots[kept] ** 2
