"""The precision B = diag(d) + smooth DᵀD of one axis, which is banded once the axis is sorted."""

from collections.abc import Callable

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.sparse.linalg import spsolve

from bmglobal._types import Floats, Indices, Mask, Reals

#: This applies the inverse of a model of the Hessian to a block, which it may overwrite.
Preconditioner = Callable[[Reals], Reals]


class DiagonalPrecision:
    """B = diag(d). The part of A that it gives is A₀ = B^(-½).

    With the rows in the order of ``rising``, B has ``bands[k, i]`` at (i + k, i).
    """

    def __init__(self, diagonal: Floats) -> None:
        self.diagonal, self._root = diagonal, 1 / np.sqrt(diagonal)[:, None]
        self.bands, self.rising = diagonal[None], np.arange(len(diagonal), dtype=np.int32)

    def root_times(self, block: Reals) -> Reals:
        return np.asarray(block * self._root.astype(block.dtype))

    def root_transposed_times(self, block: Reals) -> Reals:
        return self.root_times(block)

    def root_solve(self, block: Floats) -> Floats:
        return block / self._root

    def root_transposed_solve(self, block: Floats) -> Floats:
        return self.root_solve(block)

    def times(self, block: Floats) -> Floats:
        return self.diagonal[:, None] * block

    def filled(self, values: Floats, is_known: Mask) -> Floats:
        """Fill in the values that are not known with the likeliest ones under this prior."""
        return np.where(is_known, values, values[is_known].mean())

    def preconditioner(self, curvatures: Reals, scales: Reals, lam: float) -> Preconditioner:
        """Return, for column k, the inverse of scales[k] A₀ᵀ diag(curvatures) A₀ + λ I."""
        diagonal = np.outer((curvatures / self.diagonal).astype(scales.dtype), scales)
        diagonal += lam
        return lambda block: np.divide(block, diagonal, out=block)


class BandedPrecision(DiagonalPrecision):
    """B = L Lᵀ in the order of ``positions``, which all differ, and A₀ = L⁻ᵀ."""

    def __init__(self, diagonal: Floats, smooth: float, order: int, positions: Floats) -> None:
        self.diagonal, self.rising = diagonal, np.argsort(positions).astype(np.int32)
        self._differences = D = differences(positions[self.rising], order)
        B = scipy.sparse.diags_array(diagonal[self.rising]) + smooth * (D.T @ D)
        self.bands = np.array([np.pad(B.diagonal(k), (0, k)) for k in range(order + 1)])
        self._factor = scipy.linalg.cholesky_banded(self.bands, lower=True)
        self._lower = scipy.sparse.dia_array((self._factor, -np.arange(order + 1)), B.shape).tocsr()
        self._upper = self._lower.T.tocsr()
        self._unsorted: Indices = np.argsort(self.rising).astype(np.int32)

    def root_times(self, block: Reals) -> Reals:
        return self._solved(block, "T")[self._unsorted]

    def root_transposed_times(self, block: Reals) -> Reals:
        return self._solved(block[self.rising], "N")

    def root_solve(self, block: Floats) -> Floats:
        return np.asarray(self._upper @ block[self.rising])

    def root_transposed_solve(self, block: Floats) -> Floats:
        return np.asarray(self._lower @ block)[self._unsorted]

    def times(self, block: Floats) -> Floats:
        return self.root_transposed_solve(self.root_solve(block))

    def filled(self, values: Floats, is_known: Mask) -> Floats:
        """Fill in the values that make the differences as small as they can be."""
        values, is_known = super().filled(values, is_known)[self.rising], is_known[self.rising]
        if len(self.bands) <= is_known.sum() < len(values):
            free = self._differences.tocsc()[:, np.flatnonzero(~is_known)]
            values[~is_known] -= spsolve(
                (free.T @ free).tocsc(), free.T @ (self._differences @ values)
            )
        return values[self._unsorted]

    def preconditioner(self, curvatures: Reals, scales: Reals, lam: float) -> Preconditioner:
        """Return Lᵀ (scales[k] diag(curvatures) + λ B)⁻¹ L, solved for all columns end to end."""
        bands = np.tile(self.bands, len(scales))
        bands[0] += np.outer(scales.astype(float) / lam, curvatures[self.rising]).ravel()
        factor = scipy.linalg.cholesky_banded(bands, lower=True, check_finite=False)

        def apply(block: Reals) -> Reals:
            right = (self._lower @ block).T.ravel()
            solved = scipy.linalg.lapack.dpbtrs(factor, right, lower=1)[0] / lam
            return np.asarray(self._upper @ solved.reshape(len(scales), -1).T, block.dtype)

        return apply if len(scales) else lambda block: block

    def _solved(self, block: Reals, transposed: str) -> Reals:
        if block.shape[1] == 0:
            return block
        solved = scipy.linalg.lapack.dtbtrs(self._factor, block, uplo="L", trans=transposed)[0]
        return np.ascontiguousarray(solved, block.dtype)


def differences(positions: Floats, order: int) -> scipy.sparse.csr_array:
    """Return D for rising positions. ‖D x‖² is roughly the integral of a squared derivative of x.

    With steps of 1 it takes plain first or second differences.
    """
    D, places = scipy.sparse.eye_array(len(positions), format="csr"), positions
    for _ in range(order):
        steps, places = np.diff(places), (places[1:] + places[:-1]) / 2
        D = scipy.sparse.csr_array(scipy.sparse.diags_array(1 / steps) @ (D[1:] - D[:-1]))
    return scipy.sparse.csr_array(scipy.sparse.diags_array(np.sqrt(steps)) @ D)
