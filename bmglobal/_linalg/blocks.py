"""Tall dense blocks: the layout that the kernels need, and small facts about their columns."""

import numpy as np
from scipy.linalg import lapack

from bmglobal._kernels.machine import address
from bmglobal._types import Floats, Precision, Reals

LANES = 8  # the kernels take blocks whose width is a multiple of this
_CACHE_LINE = 64  # bytes; a vector load that straddles two lines costs double


def padded_width(width: int) -> int:
    """The narrowest block that the kernels take and that has at least ``width`` columns."""
    return max(LANES, -(-width // LANES) * LANES)


def panel_count(most: int) -> int:
    """How many panels to cut work into, from 1 to ``most``: a power of 2 shares out evenly."""
    return 1 << (max(1, most).bit_length() - 1)


def empty(height: int, width: int, precision: Precision) -> Reals:
    """An uninitialised row-major block that starts on a cache line."""
    raw = np.empty(height * width + _CACHE_LINE // 4, precision)
    return np.ndarray((height, width), precision, raw, -address(raw) % _CACHE_LINE)


def padded_copy(block: Reals, precision: Precision) -> Reals:
    """A copy in the kernels' layout, widened with zero columns."""
    height, width = block.shape
    out = empty(height, padded_width(width), precision)
    out[:, :width] = block
    out[:, width:] = 0
    return out


def padded(block: Reals, precision: Precision) -> Reals:
    """The block in the kernels' layout, copied only if need be."""
    width = block.shape[1]
    fits = block.dtype == precision and block.flags.c_contiguous and width == padded_width(width)
    return block if fits else padded_copy(block, precision)


def column_dots(a: Reals, b: Reals) -> Floats:
    """The inner product of each column of ``a`` with the same column of ``b``."""
    return np.asarray(np.einsum("ij,ij->j", a, b, dtype=np.float64))


def gram_triangle(gram: Floats, condition: float) -> tuple[Floats, Floats] | None:
    """The T of a block's QR factorisation and its inverse, from the block's Gram matrix.

    The Q that they give loses orthogonality as the Gram matrix's condition number, whatever the
    columns' lengths. Past about ``condition`` the answer is None.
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
    """Axes on which columns with this Gram matrix are orthonormal, and how far they stretch them.

    Directions with a squared length under ``floor`` are left out.
    """
    if len(gram) == 0:
        return gram, 1.0
    triangle, failed = lapack.dpotrf(gram)
    if not failed:  # ten times quicker than eigenvectors, and as good if nothing is left out
        inverse = lapack.dtrtri(triangle)[0]
        stretches = np.abs(inverse)
        stretch = float(stretches.sum(axis=0).max()) * float(stretches.sum(axis=1).max())
        if stretch * floor < 1:  # the product of these norms is at least ‖inverse‖₂²
            return inverse, stretch**0.5
    squares, axes = np.linalg.eigh(gram)
    kept = squares > floor
    return axes[:, kept] / np.sqrt(squares[kept]), float(max(squares[0], floor)) ** -0.5
