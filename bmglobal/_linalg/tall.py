"""Tall blocks on several threads, with the same bits on any number of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from bmglobal import _kernels
from bmglobal._kernels.crowding import team
from bmglobal._linalg import blocks
from bmglobal._types import Floats, Precision, Reals

_LEAST_WORK = 100_000  # multiply-adds under which NumPy's call is the quicker
_LEAST_COPY = 8_000  # and elements to copy
_PANEL_WORK = 200_000  # multiply-adds that make a panel worth a thread's waking
_PANEL_ROWS = 200  # rows under which adding up the panels' sums takes too long
_MOST_PANELS = 32
_MILD = 10  # columns that magnify rounding less than this need only one pass


@dataclass(frozen=True)
class TallSkinny:
    """Dense algebra on ``threads`` threads, in the precision of the first block."""

    threads: int

    def product(self, tall: Reals, small: Reals, out: Reals | None = None) -> Reals:
        """``tall @ small``."""
        out = blocks.empty(len(tall), small.shape[1], tall.dtype.type) if out is None else out
        return self.add_product(out, tall, small, keep=0.0)

    def add_product(self, out: Reals, tall: Reals, small: Reals, keep: float = 1.0) -> Reals:
        """``out = tall @ small + keep * out``, in place. ``out`` must not overlap the others."""
        if (len(tall), tall.shape[1], small.shape[1]) != (len(out), len(small), out.shape[1]):
            raise ValueError("the blocks do not fit together")
        work = len(tall) * small.size
        if work < _LEAST_WORK or not _is_row_major(out, tall.dtype):
            if keep == 0:
                np.matmul(tall, small, out=out)
            else:
                out *= keep
                out += tall @ small
        else:
            operands = _row_major(tall, tall.dtype), _row_major(small, tall.dtype)
            _kernels.panels.product(self._team(work), *operands, keep, out)
        return out

    def inner(self, left: Reals, right: Reals) -> Reals:
        """``left.T @ right``."""
        if len(left) != len(right):
            raise ValueError("the blocks do not fit together")
        work = left.size * right.shape[1]
        if work < _LEAST_WORK:
            return np.asarray(left.T @ right)
        count = blocks.panel_count(min(len(left) // _PANEL_ROWS, work // _PANEL_WORK, _MOST_PANELS))
        parts = np.empty((count, left.shape[1], right.shape[1]), left.dtype)
        operands = _row_major(left, left.dtype), _row_major(right, left.dtype)
        _kernels.panels.inner(self._team(work) if count > 1 else 1, *operands, parts)
        return np.asarray(np.add.reduce(parts))

    def copy(self, block: Reals, out: Reals, scales: Floats | None = None) -> Reals:
        """``out = block * scales``, and 0 in any more columns that it has."""
        height, width = block.shape
        fits = scales is None or scales.shape == (width,)
        if not (fits and height == len(out) and width <= out.shape[1]):
            raise ValueError("the blocks do not fit together")
        if block.size < _LEAST_COPY or not _is_row_major(out, out.dtype):
            out[:, :width] = block if scales is None else block * scales
            if width < out.shape[1]:
                out[:, width:] = 0
        else:
            scales = None if scales is None else np.ascontiguousarray(scales, np.float64)
            block = _row_major(block, block.dtype)
            _kernels.panels.copy(self._team(16 * block.size), block, scales, out)
        return out

    def joined(self, parts: Sequence[Reals], precision: Precision, width: int = 0) -> Reals:
        """The blocks side by side in a new one, and columns of 0 up to ``width``."""
        filled = [part for part in parts if part.shape[1]] or parts[:1]
        width = max(width, sum(part.shape[1] for part in filled))
        out, done = blocks.empty(len(parts[0]), width, precision), 0
        for part in filled[:-1]:
            self.copy(part, out[:, done : (done := done + part.shape[1])])
        self.copy(filled[-1], out[:, done:])
        return out

    def project_out(self, block: Reals, basis: Reals) -> Reals:
        """Remove from ``block``, in place, its part in the span of an orthonormal ``basis``."""
        if basis.shape[1]:
            self.add_product(block, basis, -self.inner(basis, block))
        return block

    def orthonormal_beside(self, block: Reals, basis: Floats) -> Floats:
        """An orthonormal basis for what ``block`` adds to the span of an orthonormal ``basis``.

        Directions that rounding cannot tell from that span, or from each other, are left out.
        """
        lengths = np.sqrt(blocks.column_dots(block, block))
        result = np.divide(block, np.where(lengths > 0, lengths, 1.0), order="C")
        # The first pass leaves errors of rounding / floor; the second starts well conditioned.
        for floor in (1e-13, 0.1):
            self.project_out(result, basis)
            axes, stretch = blocks.whitening(self.inner(result, result), floor)
            result = self.product(result, axes)
            if stretch < _MILD:
                break
        return result

    def orthonormal(self, block: Floats) -> Floats:
        """The Q of a thin QR factorisation, up to the signs of its columns."""
        result = block
        for _ in range(2):  # the second pass mends what the first one's rounding left
            found = blocks.gram_triangle(self.inner(result, result), condition=1e6)
            if found is None:
                return np.asarray(scipy.linalg.qr(block, mode="economic", check_finite=False)[0])
            result = self.product(result, found[1])
            if np.abs(found[1] * np.linalg.norm(found[0], axis=0)[:, None]).max() < _MILD:
                break
        return result

    def _team(self, work: int) -> int:
        return team(self.threads) if work >= 2 * _PANEL_WORK else 1


SERIAL = TallSkinny(1)


def _is_row_major(block: Reals, dtype: np.dtype) -> bool:
    """Whether the block has adjacent columns, and rows a whole stride apart."""
    across, along = block.strides
    return block.dtype == dtype and along == dtype.itemsize and across % along == 0


def _row_major(block: Reals, dtype: np.dtype) -> Reals:
    return block if _is_row_major(block, dtype) else np.array(block, dtype, order="C")
