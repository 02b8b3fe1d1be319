"""Lay dense blocks out in memory, and orthonormalise them through their Gram matrix.

The kernels' layout is row-major, with a width that is padded with zero columns to a multiple of
``LANES``. The Gram matrix of a block B is BᵀB.
"""

import numpy as np
from scipy.linalg import blas, lapack

from bmglobal._kernels.machine import address
from bmglobal._types import Floats, Precision, Reals

LANES = 8  # The kernels take blocks whose width is a multiple of this.
_CACHE_LINE = 64  # In bytes. A vector load that straddles two of them costs double.


def padded_width(width: int) -> int:
    """Return the least width that the kernels take and that is at least ``width``."""
    return max(LANES, -(-width // LANES) * LANES)


def panel_count(most: int) -> int:
    """Return the largest power of 2 up to ``most``, or 1, which divides evenly among threads."""
    return 1 << (max(1, most).bit_length() - 1)


def empty(height: int, width: int, precision: Precision) -> Reals:
    """Return an uninitialised row-major block that starts on a cache line."""
    raw = np.empty(height * width + _CACHE_LINE // 4, precision)
    offset = -address(raw) % _CACHE_LINE
    return np.ndarray((height, width), precision, raw, offset)


def padded_copy(block: Reals, precision: Precision) -> Reals:
    """Copy a block into the kernels' layout, widening it with zero columns."""
    height, width = block.shape
    out = empty(height, padded_width(width), precision)
    out[:, :width] = block
    out[:, width:] = 0
    return out


def padded(block: Reals, precision: Precision) -> Reals:
    """Return the block in the kernels' layout, copying it only if need be."""
    width = block.shape[1]
    fits = block.dtype == precision and block.flags.c_contiguous and width == padded_width(width)
    return block if fits else padded_copy(block, precision)


def add_multiple(out: Reals, multiple: float, block: Reals) -> None:
    """Do ``out += multiple * block``, without a temporary array where the layouts allow it."""
    is_flat = out.flags.c_contiguous and block.flags.c_contiguous and 0 < out.size < 2**31
    if is_flat and (out.dtype, out.shape) == (block.dtype, block.shape):
        axpy = blas.saxpy if out.dtype == np.float32 else blas.daxpy
        axpy(block.ravel(), out.ravel(), a=multiple)
    else:
        out += multiple * block


def column_dots(a: Reals, b: Reals) -> Floats:
    """Return the inner product of each column of ``a`` with the same column of ``b``."""
    return np.asarray(np.einsum("ij,ij->j", a, b, dtype=np.float64))


def gram_triangle(gram: Floats, condition: float) -> tuple[Floats, Floats] | None:
    """Return the triangle T of a block B = Q T, and T⁻¹, from its Gram matrix (Cholesky QR).

    Q = B T⁻¹ loses orthogonality in proportion to the Gram matrix's condition number, once that is
    scaled to a unit diagonal. If the number is over about ``condition``, the answer is None.
    """
    lengths = np.sqrt(gram.diagonal())
    if not (len(gram) and lengths.min() > 0):
        return None
    triangle, failed = lapack.dpotrf(gram / lengths / lengths[:, None])
    if failed:
        return None
    inverse, failed = lapack.dtrtri(triangle)
    if failed or not np.abs(inverse).max() < condition**0.5:
        return None
    return triangle * lengths, inverse / lengths[:, None]


def whitening(gram: Floats, floor: float) -> tuple[Floats, float]:
    """Return a C that makes B C orthonormal, and a bound on ‖C‖₂, from the Gram matrix of B.

    That norm is the factor by which C magnifies rounding errors. Directions in which B has a
    squared length under ``floor`` are left out.
    """
    if len(gram) == 0:
        return gram, 1.0
    triangle, failed = lapack.dpotrf(gram)
    if not failed:  # Cholesky is ten times quicker than eigh, and as good if nothing is left out.
        inverse = lapack.dtrtri(triangle)[0]
        magnitudes = np.abs(inverse)
        one_norm = float(magnitudes.sum(axis=0).max())
        infinity_norm = float(magnitudes.sum(axis=1).max())
        squared_bound = one_norm * infinity_norm  # This is at least ‖inverse‖₂².
        if squared_bound * floor < 1:
            return inverse, squared_bound**0.5
    eigenvalues, eigenvectors = np.linalg.eigh(gram)
    kept = eigenvalues > floor
    transform = eigenvectors[:, kept] / np.sqrt(eigenvalues[kept])
    return transform, float(max(eigenvalues[0], floor)) ** -0.5
