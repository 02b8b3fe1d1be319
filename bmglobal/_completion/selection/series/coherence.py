"""Estimate how series move together in each band of frequencies, from few samples if need be.

A sample covariance exaggerates its large eigenvalues and understates its small ones. So it keeps
only its eigenvectors, and each eigenvalue is the variance that such a vector has in a stretch of
time that it was not fitted to (Abadir, Distaso and Žikeš, 2014; Bartz, 2016). That needs no tuning.
A band is estimated relative to all bands together, which it stays near if it has few frequencies.
"""

from typing import Any

import numpy as np
import scipy.fft
from scipy.optimize import isotonic_regression

from bmglobal._types import Floats, Pointers

_FOLDS = 5
_LEAST_VARIANCE = 1e-4  # in any direction, as a fraction of a series'
# Violent stretches count less: a sample has the weight 1 / √(its relative power + this).
_CALM = 0.3


def coherences(coefficients: Any, members: list[Pointers]) -> Floats:
    """Return a matrix for each band. Those of the coefficients' first axis are added up.

    The Fourier coefficients have the shape (parts, stack, series, frequencies), and are over the
    root of each series' own spectrum.
    """
    _, count, width, _ = coefficients.shape
    if width == 1:
        return np.ones((count, len(members), 1, 1))
    identity = np.eye(width)
    root = np.linalg.cholesky(_covariance(coefficients[..., 1:]) + _LEAST_VARIANCE * identity)
    whitened = (np.linalg.inv(root).astype(np.float32) @ coefficients.view(np.float32)).view(
        np.complex64
    )
    relative = np.stack([_covariance(whitened.take(own, axis=-1)) for own in members], axis=1)
    found = root[:, None] @ relative @ root[:, None].swapaxes(2, 3)
    return np.asarray((found + found.swapaxes(2, 3)) / 2 + _LEAST_VARIANCE * identity)


def _covariance(coefficients: Any) -> Floats:
    _, count, width, size = coefficients.shape
    if size < 2:
        return np.array([np.eye(width)] * count)
    # Transformed back, the samples are stretches of time. One storm then lies in one fold.
    samples = scipy.fft.ifft(coefficients, norm="ortho")
    power = (samples.real**2 + samples.imag**2).sum(axis=(0, 2)) + 1e-30
    weights = (power / power.mean(axis=1, keepdims=True) + _CALM) ** -0.5
    weights *= power.sum(axis=1, keepdims=True) / (weights * power).sum(axis=1, keepdims=True)
    samples *= np.sqrt(weights)[:, None]
    folds = (fold.view(np.float32) for fold in np.array_split(samples, min(_FOLDS, size), axis=-1))
    grams = np.array([(fold @ fold.swapaxes(2, 3)).sum(axis=0, dtype=float) for fold in folds])
    total = grams.sum(axis=0)
    vectors = np.linalg.eigh(np.concatenate([total - grams, total[None]]))[1]
    variances = (vectors[:-1] * (grams @ vectors[:-1])).sum(axis=(0, 2)) / size
    rising = np.array([isotonic_regression(own).x for own in variances]).clip(0)
    return np.asarray((vectors[-1] * rising[:, None]) @ vectors[-1].swapaxes(1, 2))
