"""Soft-thresholding of singular values, which is the proximal step of the nuclear norm."""

import numpy as np

from bmglobal import _kernels
from bmglobal._kernels.contention import team
from bmglobal._linalg.lowrank import LowRank
from bmglobal._types import Floats

_EPS = float(np.finfo(float).eps)


class Thresholded:
    """``matrices`` is a stack with its singular values lowered to ``s``, which are in no order.

    The eigenvectors of the short side's Gram matrix cost less than an SVD, but they square the
    condition. They serve while their error is under ``accuracy`` times the threshold.
    """

    def __init__(self, stack: Floats, threshold: float, accuracy: float, threads: int) -> None:
        self._is_tall, self._threshold = stack.shape[1] > stack.shape[2], threshold
        self._wide = wide = stack.swapaxes(1, 2) if self._is_tall else stack
        (count, n, _), self._right = wide.shape, None
        grams = np.matmul(wide, wide.swapaxes(1, 2), order="C")
        if _EPS * grams.max() * n / accuracy <= threshold**2:
            self._left, self.s = np.empty(grams.shape), np.empty((count, n))
            outputs = self._left, self.s, np.zeros((count, 2 * n + 16))
            _kernels.spectra.shrinking_maps(team(min(threads, count)), threshold, grams, *outputs)
            self.matrices = stack @ grams if self._is_tall else grams @ stack
            return
        U, old, Vt = np.linalg.svd(stack, full_matrices=False)
        self.s, bases = np.maximum(old - threshold, 0), (U.swapaxes(1, 2), Vt)
        self._left, self._right = bases[::-1] if self._is_tall else bases
        self.matrices = U * self.s[:, None] @ Vt

    def low_rank(self, k: int) -> LowRank:
        """Return the SVD of one of the matrices."""
        order = np.argsort(-self.s[k])[: np.count_nonzero(self.s[k])]
        left, s = self._left[k, order], self.s[k, order]
        if self._right is None:
            right = left / (s + self._threshold)[:, None] @ self._wide[k]
        else:
            right = self._right[k, order]
        found = LowRank(left.T, s, right.T)
        return found.T if self._is_tall else found
