"""Find the factors that stand out from the noise in a sample covariance.

Once the noise is whitened, n units give eigenvalues up to (1 + √(p / n))² by chance, in p
dimensions (Marchenko and Pastur, 1967). An eigenvector with a larger value l is a factor plus an
error, whose squared length is about p l / (n (l - 1)). Regressing on it would attenuate the
loadings. So it is shrunk by that much towards a straight line or a parabola, as James and Stein
shrink a mean. Among those curves p is only 1 or 2, so that a weak trend stands out there too.
"""

import numpy as np
import scipy.linalg

from bmglobal._types import Floats

_MARGIN = 1.1  # times the largest eigenvalue that chance gives
_MOST_FACTORS = 0.25  # as a fraction of the units, or of the periods if they are fewer


def curves(positions: Floats, degree: int) -> Floats:
    """Return the changes of a basis of the polynomials in time, without the constant."""
    times = 2 * (positions - positions[0]) / (positions[-1] - positions[0]) - 1
    degree = min(degree, len(positions) - 1)
    return np.diff(np.polynomial.legendre.legvander(times, degree)[:, 1:], axis=0)


class FactorFinder:
    """It finds factors against one ``noise``, and shrinks them towards the span of ``smooth``."""

    def __init__(self, noise: Floats, smooth: Floats) -> None:
        self._root = np.linalg.cholesky(noise)
        self._whitener = np.linalg.inv(self._root)
        self._basis = np.linalg.qr(self._whitener @ smooth)[0]

    def __call__(self, sample: Floats, units: float) -> Floats:
        """Return F, given the sample covariance of this many units."""
        S, Q, size = self._whitener @ sample @ self._whitener.T, self._basis, len(sample)
        most = max(1, int(_MOST_FACTORS * min(units, size)))
        values, vectors = scipy.linalg.eigh(
            S, subset_by_index=(size - most, size - 1), check_finite=False
        )
        values, F = _above_chance(values, vectors, size / units)
        rough = F - Q @ (Q.T @ F)
        by_chance = (size - Q.shape[1]) / units * values / (values - 1)
        F -= rough * np.minimum(1, by_chance / (rough**2).sum(axis=0).clip(1e-300))

        # A smooth factor must stand out from the noise and from the factors found so far.
        PQ = Q - F @ np.linalg.solve(np.eye(F.shape[1]) + F.T @ F, F.T @ Q)
        values, vectors = scipy.linalg.eigh(PQ.T @ S @ PQ, PQ.T @ Q, check_finite=False)
        trends = Q @ _above_chance(values, vectors, Q.shape[1] / units)[1]
        return np.asarray(self._root @ np.hstack([F, trends]))


def _above_chance(values: Floats, vectors: Floats, aspect: float) -> tuple[Floats, Floats]:
    """Return the eigenvalues that chance would not give, and the factors that they stand for."""
    is_kept = values > _MARGIN * (1 + aspect**0.5) ** 2
    return values[is_kept], vectors[:, is_kept] * np.sqrt(values[is_kept] - 1)
