"""Products of tall float64 blocks on several threads, with the same bits on any number of them."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from bmglobal._kernels import panels
from bmglobal._linalg.blocks import gram_triangle, panel_count
from bmglobal._types import Floats, Offsets

_PANEL_WORK = 2_000_000  # multiply-adds that make a panel worth a thread's waking
_PANEL_ROWS = 200  # rows under which BLAS loses its speed
_MOST_PANELS = 16
_MILD = 10  # columns that magnify rounding less than this need only one pass


@dataclass(frozen=True)
class Tall:
    """Dense algebra on ``threads`` threads. BLAS itself must be held to one."""

    threads: int

    def product(self, tall: Floats, small: Floats) -> Floats:
        """``tall @ small``."""
        out = np.empty((len(tall), small.shape[1]))
        return self.add_product(out, tall, small, keep=0.0)

    def add_product(self, out: Floats, tall: Floats, small: Floats, keep: float = 1.0) -> Floats:
        """``out = tall @ small + keep * out``, in place if ``out`` is row-major."""
        if (len(tall), tall.shape[1], small.shape[1]) != (len(out), len(small), out.shape[1]):
            raise ValueError("the blocks do not fit together")
        if tall.size == 0 or small.size == 0:
            return keep * out if keep else np.zeros_like(out)
        out, cuts = _row_major(out), _cuts(len(tall), small.size)
        threads = min(self.threads, len(cuts) - 1)
        panels.product(cuts, threads, _row_major(tall), _row_major(small), keep, out)
        return out

    def inner(self, left: Floats, right: Floats) -> Floats:
        """``left.T @ right``."""
        if len(left) != len(right):
            raise ValueError("the blocks do not fit together")
        shape = left.shape[1], right.shape[1]
        if left.size == 0 or right.size == 0:
            return np.zeros(shape)
        cuts = _cuts(len(left), shape[0] * shape[1])
        parts = np.empty((len(cuts) - 1, *shape))
        panels.inner(
            cuts, min(self.threads, len(parts)), _row_major(left), _row_major(right), parts
        )
        return np.asarray(parts.sum(axis=0))

    def orthonormal(self, block: Floats) -> Floats:
        """The Q of a thin QR factorisation, up to the signs of its columns."""
        result = block
        for _ in range(2):  # the second pass mends what the first one's rounding left
            found = gram_triangle(self.inner(result, result), condition=1e6)
            if found is None:
                return np.asarray(scipy.linalg.qr(block, mode="economic", check_finite=False)[0])
            result = self.product(result, found[1])
            if np.abs(found[1] * np.linalg.norm(found[0], axis=0)[:, None]).max() < _MILD:
                break
        return result


def _cuts(rows: int, work_per_row: int) -> Offsets:
    most = min(rows // _PANEL_ROWS, rows * work_per_row // _PANEL_WORK, _MOST_PANELS)
    count = panel_count(most)
    return np.arange(count + 1, dtype=np.int64) * rows // count


def _row_major(block: Floats) -> Floats:
    """The block with adjacent columns, and rows a whole, sufficient stride apart."""
    across, along = block.strides
    fits = along == block.itemsize and across >= block.shape[1] * along and across % along == 0
    return block if fits and min(block.shape) > 1 else np.array(block, np.float64, order="C")
