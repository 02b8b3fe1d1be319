"""Find the step of a trust-region method, by Steihaug and Toint's truncated CG.

The step D minimises a quadratic model within a radius. The iteration itself is in
_kernels/steihaug.pxi. This module lays out its arrays, and checks the deadline between calls.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from bmglobal import _kernels
from bmglobal._linalg import blocks
from bmglobal._types import Floats, Indices, Pointers, Precision, Reals

# A kernel call does this many multiply-adds, in under 0.1 s, so Ctrl-C and deadlines are noticed.
_CALL_WORK = 100_000_000
# These mirror steihaug.pxi: two ways for a call to end, and the first fields of its Progress.
_UNFINISHED, _BOUNDARY = 0, 2
_STEPS, _MODEL, _SQUARED_LENGTH = 0, 1, 2
_WORK_BLOCKS, _PROGRESS_FIELDS = 8, 6  # The last block is the kernel's own.


@dataclass(frozen=True)
class Hessian:
    """A Hessian is a symmetric map on blocks of one shape, in the kernels' layout.

    ``product`` is a graph's terms, which the kernel multiplies by itself, or a function.
    """

    product: tuple[Pointers, Indices, Reals, Reals, Reals, float] | Callable[[Floats], Floats]
    shape: tuple[int, ...]
    precision: Precision
    tasks: Pointers
    threads: int
    work: int  # about the multiply-adds in one product
    #: This gives the diagonal of the Gauss-Newton part, and for each row a vector a, such that
    #: a aᵀ is the leading part of that row's own block.
    moments: Callable[[], tuple[Reals, Reals]] | None = None

    @classmethod
    def of(cls, product: Callable[[Floats], Floats], shape: tuple[int, ...]) -> Self:
        """Wrap a function that applies the map, at a cost that is not known."""
        return cls(product, shape, np.float64, np.array([0, shape[0]], np.int64), 1, _CALL_WORK)

    def times(self, block: Reals) -> Reals:
        if block.shape != self.shape:
            raise ValueError(f"a block of shape {self.shape} was expected")
        if callable(self.product):
            return self.product(block)
        block = blocks.padded(block, self.precision)
        out = np.empty_like(block)
        _kernels.pairs.hessian(self.tasks, self.threads, self.product, block, out, self.sums())
        return out

    def sums(self) -> Reals:
        """Allocate room for each task's partial sums."""
        return blocks.empty(len(self.tasks) - 1, self.shape[1] + blocks.LANES, self.precision)


@dataclass(frozen=True)
class RowPreconditioner:
    """Each row of a block has diag(d) + a aᵀ, with d in ``diagonal`` and a in ``vectors``."""

    diagonal: Reals | float = 1.0
    vectors: Reals | None = None

    def norm(self, block: Floats) -> float:
        along = np.zeros(0) if self.vectors is None else np.einsum("ij,ij->i", block, self.vectors)
        return math.sqrt(np.vdot(block, block * self.diagonal) + along @ along)

    def inverse(self) -> tuple[Reals | float, Reals | float]:
        """Return the s and v for which the inverse is diag(s) - v vᵀ (Sherman and Morrison)."""
        scaling = 1 / self.diagonal
        if self.vectors is None:
            return scaling, 0.0
        scaled = self.vectors * scaling
        return scaling, scaled / np.sqrt(1 + np.einsum("ij,ij->i", scaled, self.vectors))[:, None]


@dataclass(frozen=True)
class TrustRegionStep:
    D: Floats
    gain: float  # the fall in the model
    length: float  # in the preconditioner's norm
    hit_boundary: bool  # whether it ends at the radius
    products: int  # how many Hessian-vector products it took


def truncated_cg(
    hessian: Hessian,
    gradient: Floats,
    preconditioner: RowPreconditioner,
    *,
    radius: float,
    reduction: float,
    centered: bool,
    max_steps: int,
    deadline: float = math.inf,
) -> TrustRegionStep:
    """Minimise ⟨gradient, D⟩ + ½⟨D, hessian D⟩ until the residual falls by ``reduction``.

    If ``centered``, the gradient's columns sum to zero, and D's will. ``max_steps`` limits the
    number of CG steps.
    """
    height, width = hessian.shape
    scaling, downdate = preconditioner.inverse()
    along = (gradient * downdate).sum(axis=1)
    gradient_norm = math.sqrt(max(0.0, np.vdot(gradient, gradient * scaling) - along @ along))
    if gradient_norm == 0:
        return TrustRegionStep(np.zeros_like(gradient), 0.0, 0.0, False, 0)
    work = blocks.empty(_WORK_BLOCKS * height, width, hessian.precision).reshape(-1, height, width)
    move, residual, direction, image, unit_gradient, *inverse, _ = work
    # A gradient of norm 1 keeps float32 within its range.
    move[:] = direction[:] = image[:] = 0
    residual[:] = unit_gradient[:] = gradient / gradient_norm
    inverse[0][:], inverse[1][:] = scaling, downdate

    def python_product() -> float:
        image[:] = hessian.times(direction)
        return float(np.vdot(direction, image))

    product = python_product if callable(hessian.product) else hessian.product
    sums = hessian.sums()
    progress = np.zeros(_PROGRESS_FIELDS)
    ending = _UNFINISHED
    while ending == _UNFINISHED and progress[_STEPS] < max_steps:
        steps = min(max(1, _CALL_WORK // hessian.work), max_steps - int(progress[_STEPS]))
        ending = _kernels.pairs.truncated_cg(
            hessian.tasks,
            hessian.threads,
            product,
            work,
            sums,
            progress,
            centered,
            radius / gradient_norm,
            reduction,
            steps,
        )
        if time.perf_counter() > deadline:
            break
    D = blocks.empty(height, width, np.float64)
    np.multiply(move, gradient_norm, out=D, dtype=np.float64)
    gain = -progress[_MODEL] * gradient_norm**2
    length = math.sqrt(progress[_SQUARED_LENGTH]) * gradient_norm
    return TrustRegionStep(D, float(gain), length, ending == _BOUNDARY, int(progress[_STEPS]))
