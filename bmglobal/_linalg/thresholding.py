"""Soft-thresholding of singular values, which is the proximal step of the nuclear norm."""

import numpy as np
from scipy.linalg import cython_lapack

from bmglobal._kernels import stacks
from bmglobal._kernels.contention import team
from bmglobal._linalg.lowrank import LowRank
from bmglobal._types import Floats

_EPS = float(np.finfo(float).eps)


class Thresholded:
    """``matrices`` is a stack with its singular values lowered, to ``s``, in falling order.

    The eigenvectors of the short side's Gram matrix cost less than an SVD, but they square the
    condition. They serve while their error is under ``accuracy`` times the threshold.
    """

    def __init__(self, stack: Floats, threshold: float, accuracy: float, threads: int) -> None:
        self._is_tall = stack.shape[1] > stack.shape[2]
        wide = stack.swapaxes(1, 2) if self._is_tall else stack
        grams = wide @ wide.swapaxes(1, 2)
        if needs_svd := _EPS * grams.max() * wide.shape[1] > accuracy * threshold**2:
            U, old, Vt = np.linalg.svd(wide, full_matrices=False)
        else:
            squares, U = _eigenpairs(grams, threads)
            U, old = U[:, :, ::-1], np.sqrt(np.maximum(squares[:, ::-1], 0))
        self.s = np.maximum(old - threshold, 0)
        rank = np.count_nonzero(self.s.any(axis=0))
        self._U, s = np.ascontiguousarray(U[:, :, :rank]), self.s[:, None, :rank]
        self._Vt = Vt[:, :rank] if needs_svd else (self._U / (s + threshold)).swapaxes(1, 2) @ wide
        left, right = self._U * s, self._Vt
        self.matrices = (
            right.swapaxes(1, 2) @ left.swapaxes(1, 2) if self._is_tall else left @ right
        )

    def low_rank(self, k: int) -> LowRank:
        """Return the SVD of one of the matrices."""
        rank = np.count_nonzero(self.s[k])
        found = LowRank(self._U[k, :, :rank], self.s[k, :rank], self._Vt[k, :rank].T)
        return found.T if self._is_tall else found


def _eigenpairs(stack: Floats, threads: int) -> tuple[Floats, Floats]:
    """Do what ``numpy.linalg.eigh`` does, on several threads. The stack is overwritten."""
    count, n, _ = stack.shape
    dsyevd = cython_lapack.__pyx_capi__["dsyevd"]
    if "char *, int *" not in repr(dsyevd):  # A build of SciPy may have wider integers.
        return np.linalg.eigh(stack)
    stack, values = np.ascontiguousarray(stack), np.empty((count, n))
    work, iwork = np.empty((count, 1 + 6 * n + 2 * n**2)), np.empty((count, 3 + 5 * n), np.int32)
    failures = np.zeros(count, np.int32)
    stacks.eigen(team(min(threads, count)), dsyevd, stack, values, work, iwork, failures)
    if failures.any():
        raise np.linalg.LinAlgError("Eigenvalues did not converge")
    return values, stack.swapaxes(1, 2)
