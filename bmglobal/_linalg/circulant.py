"""Covariance and precision matrices of several stationary series on a circle, applied by the FFT.

At the frequency ω such a matrix multiplies the Fourier coefficients of the series by a(ω) M a(ω),
where a is diagonal, and the symmetric matrix M is the same throughout a band of frequencies.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import scipy.fft

from bmglobal._types import Floats, Pointers, Precision, Reals

Band = slice | Pointers  # A later band overrides an earlier one where the two overlap.


@dataclass(frozen=True)
class Circulant:
    """A stack of such matrices, which act on arrays of the shape (..., stack, series, length)."""

    length: int
    amplitudes: Reals  # a, of the shape (stack, series, frequencies)
    matrices: Reals  # M, of the shape (stack, bands, series, series)
    bands: list[Band]
    threads: int = 1

    def times(self, x: Reals) -> Reals:
        coefficients = self._transformed(x)
        coefficients *= self.amplitudes
        return self._restored(self._mixed(self.matrices, coefficients))

    def root_times(self, x: Reals) -> Reals:
        """Multiply by a root of the matrix. White noise then has the matrix as its covariance."""
        roots = np.linalg.cholesky(self.matrices.astype(float)).astype(self.matrices.dtype)
        return self._restored(self._mixed(roots, self._transformed(x)))

    def pseudo_inverse(self) -> Self:
        a = self.amplitudes
        inverses = np.divide(1, a, out=np.zeros_like(a), where=a > 0)
        return replace(self, amplitudes=inverses, matrices=np.linalg.inv(self.matrices))

    def in_precision(self, precision: Precision) -> Self:
        amplitudes, matrices = self.amplitudes.astype(precision), self.matrices.astype(precision)
        return replace(self, amplitudes=amplitudes, matrices=matrices)

    def diagonals(self) -> Floats:
        """Return what each series is multiplied by at each frequency, without the other series."""
        own = np.empty(self.amplitudes.shape)
        for k, band in enumerate(self.bands):
            own[..., band] = np.diagonal(self.matrices[:, k], axis1=1, axis2=2)[..., None]
        return np.asarray(own * self.amplitudes**2)

    def _transformed(self, x: Reals) -> Any:
        return scipy.fft.rfft(x.astype(self.matrices.dtype, copy=False), workers=self.threads)

    def _mixed(self, matrices: Reals, coefficients: Any) -> Any:
        """The matrices are real, so they act on the real and the imaginary parts alike."""
        out, real = np.empty_like(coefficients), matrices.dtype
        for k, band in enumerate(self.bands):
            if isinstance(band, slice):
                parts = coefficients[..., band].view(real)
                np.matmul(matrices[:, k], parts, out=out[..., band].view(real))
            else:
                parts = coefficients.take(band, axis=-1).view(real)
                out[..., band] = (matrices[:, k] @ parts).view(out.dtype)
        return out

    def _restored(self, coefficients: Any) -> Reals:
        coefficients *= self.amplitudes
        return np.asarray(
            scipy.fft.irfft(coefficients, self.length, overwrite_x=True, workers=self.threads)
        )
