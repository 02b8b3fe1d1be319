"""polyMF-SS's subspace search (Wang, Li and Kolter, 2017): the best a + α u and b + β v, jointly."""

import math
from dataclasses import dataclass

import numpy as np

from bmglobal._linalg.rank_one import RankOneResidual, Term

_VANISHING = 1e-18  # a coefficient under this is not divided by


@dataclass(frozen=True)
class Quartic:
    """The objective's change, as a polynomial in α and β. Each name lists a term's variables:

    ½ aabb α²β² + aab α²β + abb αβ² + ab αβ + ½ aa α² + ½ bb β² + a α + b β.
    """

    aabb: float
    aab: float
    abb: float
    ab: float
    aa: float
    bb: float
    a: float
    b: float

    @classmethod
    def along(cls, R: RankOneResidual, term: Term, move: Term, lam: float) -> "Quartic":
        """For a residual R that leaves ``term`` out."""
        (a, b), (u, v) = term, move
        bb, bv, vv, rb, rv = R.moments(term, move)
        rb, rv, uu, ua = rb + a * bb, rv + a * bv, u * u, u * a
        coefficients = (
            uu @ vv, uu @ bv, ua @ vv, u @ rv + ua @ bv,
            uu @ bb + lam * (u @ u), (a * a) @ vv + lam * (v @ v),
            u @ rb + lam * (a @ u), a @ rv + lam * (b @ v),
        )  # fmt: skip
        return cls(*map(float, coefficients))

    def __call__(self, alpha: float, beta: float) -> float:
        mixed = self.aabb * alpha * beta / 2 + self.aab * alpha + self.abb * beta + self.ab
        return (
            alpha * beta * mixed
            + alpha * (self.aa * alpha / 2 + self.a)
            + beta * (self.bb * beta / 2 + self.b)
        )

    def minimiser(self, last_beta: float) -> tuple[float, float]:
        """The global minimum's α and β.

        For a vanishing move the release takes one round of coordinate steps instead, from the β
        of the search before.
        """
        if self.aabb < _VANISHING:
            return self._coordinate_steps(last_beta)
        # The best α for each β is -slope(β) / curvature(β), which leaves a quintic in β.
        curvature = np.array([self.aabb, 2 * self.aab, self.aa]) / self.aa
        slope = np.array([self.abb, self.ab, self.a]) / self.aa
        quintic = np.convolve(np.convolve(curvature, curvature), [self.bb, self.b]) / self.aa
        quintic -= np.convolve(np.convolve(slope, curvature), [2 * slope[0], slope[1]])
        quintic += np.convolve(np.convolve(slope, slope), [curvature[0], curvature[1] / 2])
        points = [(self._best_alpha(beta), beta) for beta in np.roots(quintic).real.tolist()]
        return min([(0.0, 0.0), *points], key=lambda point: _finite(self(*point)))

    def _best_alpha(self, beta: float) -> float:
        slope = self.a + beta * (self.ab + beta * self.abb)
        curvature = self.aa + beta * (2 * self.aab + beta * self.aabb)
        return -slope / curvature if curvature > 0 else 0.0

    def _coordinate_steps(self, beta: float) -> tuple[float, float]:
        # The release's curvatures lack a factor of 2 on their middle terms.
        alpha = 0.0
        if self.aa > _VANISHING:
            slope = self.a + beta * (self.ab + beta * self.abb)
            alpha = -slope / (self.aa + beta * (self.aab + beta * self.aabb))
        if self.bb <= _VANISHING:
            return alpha, 0.0
        slope = self.b + alpha * (self.ab + alpha * self.aab)
        return alpha, -slope / (self.bb + alpha * (self.abb + alpha * self.aabb))


def _finite(value: float) -> float:
    return value if math.isfinite(value) else math.inf
