"""The noise N is a sum of a few kinds, whose variances are fitted by maximum likelihood."""

import numpy as np
from scipy.optimize import nnls

from bmglobal._types import Floats

_PERSISTENCE = 0.6  # of the autoregressive noise, from one period to the next
_DRIFTS = 0.6, 0.9, 1.0  # the same, of the slope of noise that drifts. At 1 it is a straight line.
_FLOOR = 1e-5  # At least this fraction of the variance is white noise, so that Σ has an inverse.


def rough_kinds(positions: Floats) -> Floats:
    """Return the covariances of the changes of white noise, an AR(1) process and a random walk."""
    of_paths = np.array([np.eye(len(positions)), _PERSISTENCE ** _lags(positions)])
    return np.array([*np.diff(np.diff(of_paths), axis=1), np.diag(np.diff(positions))])


def all_kinds(positions: Floats) -> Floats:
    """Add the smooth kinds of noise, which look like factors on any one path."""
    steps, lags = np.diff(positions), _lags(positions[1:] + positions[:-1]) / 2
    smooth = [np.outer(steps, steps) * drift**lags for drift in _DRIFTS]
    return np.array([*rough_kinds(positions), *smooth])


def white_noise(kinds: Floats, sample: Floats) -> Floats:
    """Return white noise that has the variance of the sample covariance."""
    return np.asarray(kinds[0] * max(np.trace(sample), _FLOOR**2) / np.trace(kinds[0]))


def improved(noise: Floats, kinds: Floats, factors: Floats, sample: Floats) -> Floats:
    """Take a step of Fisher's scoring towards the likeliest noise beside these factors."""
    of_factors = factors @ factors.T
    whitener = np.linalg.inv(np.linalg.cholesky(noise + of_factors))
    terms = whitener @ np.array([*kinds, sample - of_factors]) @ whitener.T
    triangle = np.asarray(np.linalg.qr(terms.reshape(len(terms), -1).T, "r"))
    sizes = np.linalg.norm(triangle[:, :-1], axis=0)
    variances = nnls(triangle[:, :-1] / sizes, triangle[:, -1])[0] / sizes
    target = np.tensordot(variances, kinds, 1) + _FLOOR * white_noise(kinds, sample)
    return np.asarray(0.2 * noise + 0.8 * target)


def _lags(positions: Floats) -> Floats:
    return np.abs(positions[:, None] - positions)
