"""Call the user's ``fun``, and check every answer."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from bmglobal._errors import InputError
from bmglobal._linalg.lowrank import LowRank
from bmglobal._types import Floats, Precision
from bmglobal._validation import arrays

_FORM = (
    "fun(W, H) must return f(W @ H.T) and its gradient in X there: an array, a sparse matrix or a "
    "LinearOperator with matvec and rmatvec."
)
_MISMATCH = 2e-3  # A slope and its finite difference may differ by this, relative to the gradient.
# The lengths of the finite differences, relative to a guess at the size of X. One must agree.
_LENGTHS = 10.0 ** np.array([-5, -3, -7, -1, -9, 1, -11, 3, -14, 6, -18, 10])


@dataclass
class _Gradient:
    """The gradient that ``fun`` returned acts as an operator whose products are checked."""

    matrix: Any
    shape: tuple[int, int]
    psd: bool
    precision: Precision = np.float64

    def times(self, block: Floats) -> Floats:
        if self.psd:  # Only the gradient's symmetric part acts on a symmetric X.
            return (self._product(False, block) + self._product(True, block)) / 2
        return self._product(False, block)

    def transposed_times(self, block: Floats) -> Floats:
        return self.times(block) if self.psd else self._product(True, block)

    def gram_times(self, block: Floats) -> Floats:
        return self.times(self.transposed_times(block))

    def _product(self, transposed: bool, block: Floats) -> Floats:
        shape = self.shape[transposed], block.shape[1]
        if block.size == 0:
            return np.zeros(shape)
        try:
            with np.errstate(all="ignore"):
                found = (self.matrix.T if transposed else self.matrix) @ block.copy()
        except (NotImplementedError, TypeError, ValueError) as error:
            raise InputError(
                f"fun's gradient cannot be multiplied by a block ({error}). {_FORM}"
            ) from error
        image = np.array(arrays.numbers(found, "fun's gradient", _FORM))
        if image.shape != shape:
            raise InputError(
                f"fun's gradient gives a product of shape {image.shape}, not {shape}. {_FORM}"
            )
        if not np.isfinite(image).all():
            raise InputError("fun returns a gradient with NaN or infinity in it. Correct it.")
        return image


class UserFunction:
    """``fun`` gets factors of its own, with at least one column."""

    def __init__(
        self,
        fun: Callable[[Floats, Floats], Any],
        shape: tuple[int, int],
        psd: bool,
        lower_bound: float,
        rng: np.random.Generator,
    ) -> None:
        self._fun, self._rng = fun, rng
        self.shape, self.psd, self.lower_bound = shape, psd, lower_bound

    def __call__(self, W: Floats, H: Floats) -> tuple[float, _Gradient]:
        from scipy.sparse.linalg import LinearOperator

        W, H = (own.copy() if own.shape[1] else np.zeros((len(own), 1)) for own in (W, H))
        with np.errstate(over="ignore"):  # A trial step may overflow, and is then taken back.
            answer = self._fun(W, H)
        if not (isinstance(answer, tuple | list) and len(answer) == 2):
            raise InputError(f"fun returns a {type(answer).__name__}, not a pair. {_FORM}")
        given, matrix = arrays.numbers(answer[0], "fun's value", _FORM), answer[1]
        if given.size != 1:
            raise InputError(f"fun returns a value of shape {given.shape}, not a number. {_FORM}")
        if math.isnan(value := float(given.item())):
            raise InputError("fun returns the value NaN. Make it a number for every X.")
        self.check_lower_bound(value, slack=1e-9)
        # The gradient is copied, since fun may use its arrays again while it is still needed.
        if scipy.sparse.issparse(matrix):
            matrix = copy.deepcopy(matrix)
        elif not isinstance(matrix, LinearOperator):
            matrix = np.array(arrays.numbers(matrix, "fun's gradient", _FORM))
        if tuple(matrix.shape) != self.shape:
            raise InputError(
                f"fun returns a gradient of shape {matrix.shape}, not {self.shape}. {_FORM}"
            )
        return value, _Gradient(matrix, self.shape, self.psd)

    def matrix(self, W: Floats, H: Floats) -> LowRank:
        """Return the thin SVD of W Hᵀ, or over X ⪰ 0 the eigendecomposition of W Wᵀ."""
        X = LowRank.from_factors(W, W if self.psd else H)
        return LowRank(X.U, X.s, X.U) if self.psd else X

    def check_lower_bound(self, value: float, slack: float) -> None:
        """Refuse a value of f that is under the bound by more than rounding, or than ``slack``."""
        if value < self.lower_bound - max(slack, 1e-9 * abs(self.lower_bound)):
            raise InputError(
                f"fun returns {value:g}, which is under lower_bound = {self.lower_bound:g}. The "
                "gap rests on that bound: give one that f never goes under."
            )

    def check(self, W: Floats, H: Floats) -> None:
        """Check the gradient by finite differences, along itself and along a random direction."""
        value, G = self(W, H)
        if math.isinf(value):
            raise InputError("fun is infinite at the start. Give a start where it is finite.")
        u, v = (self._rng.standard_normal((size, 1)) for size in self.shape)
        steep = _unit(G.times(_unit(G.transposed_times(u))))
        across = G.transposed_times(steep)
        size = float(np.linalg.norm(across))
        scale = float(np.linalg.norm(W) * np.linalg.norm(H))
        scale = scale or (abs(value - self.lower_bound) / size if size else 0.0) or 1.0
        if size == 0:
            self._check_minimum(W, H, value, scale)
            return
        for left, right in (steep, _unit(across)), (_unit(u), _unit(v)):
            right = left if self.psd else right
            image = G.times(right)
            claimed, found = float(np.vdot(left, image)), []
            allowed = _MISMATCH * max(
                abs(claimed), float(np.linalg.norm(image)) / math.sqrt(len(left))
            )
            for length in scale * _LENGTHS:
                found.append(self._slope(W, H, left, right, length))
                if abs(found[-1] - claimed) <= allowed:
                    break
            else:
                raise InputError(
                    f"fun's gradient does not match its value: along one direction the gradient "
                    f"gives a slope of {claimed:.6g}, and finite differences {found[0]:.6g}. "
                    f"{_FORM}"
                )

    def _check_minimum(self, W: Floats, H: Floats, value: float, scale: float) -> None:
        """Check that f is least here, as a convex function must be where its gradient is 0."""
        for length in np.tile(scale * _LENGTHS[:4], 4):
            u, v = (
                math.sqrt(length) * _unit(self._rng.standard_normal((n, 1))) for n in self.shape
            )
            nearby, _ = self(np.hstack([W, u]), np.hstack([H, u if self.psd else v]))
            if nearby < value - 1e-12 * abs(value):
                raise InputError(
                    f"fun's gradient does not match its value: it is 0 where the value can still "
                    f"fall. {_FORM}"
                )

    def _slope(self, W: Floats, H: Floats, left: Floats, right: Floats, length: float) -> float:
        root = math.sqrt(length)
        if not self.psd:
            ends = [
                self(np.hstack([W, sign * root * left]), np.hstack([H, root * right]))[0]
                for sign in (1, -1)
            ]
            return (ends[0] - ends[1]) / (2 * length)
        # fun need not be defined outside the cone, so these differences are one-sided.
        wider = (np.hstack([W, math.sqrt(steps) * root * left]) for steps in range(3))
        here, near, far = (self(own, own)[0] for own in wider)
        return (4 * (near - here) - (far - here)) / (2 * length)


def _unit(vector: Floats) -> Floats:
    size = np.abs(vector).max()
    return vector / size / np.linalg.norm(vector / size) if size else vector
