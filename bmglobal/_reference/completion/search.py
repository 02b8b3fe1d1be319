"""polyMF-SS's subspace search (Wang, Li and Kolter, 2017): the best a + α u with b + β v."""

import math
from dataclasses import dataclass

from bmglobal._kernels import quintic
from bmglobal._linalg.rank_one import RankOneResidual, Term

_VANISHING = 1e-18  # a coefficient under this is not divided by
_SYMMETRIC = 1e-12  # a squared offset under this leaves a pair of minima, known in closed form
_SPIRAL, _START_POWERS = 0.6 + 0.8j, (6, 1, 2, 3, 4)  # where the search for roots begins
_ROOT_TOLERANCE, _ROOT_ITERATIONS = 1e-10, 100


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
        aabb, aab, abb, ab, aa, bb, slope_a, slope_b = R.expansion(term, move)
        return cls(
            aabb, aab, abb, ab, aa + lam * float(u @ u), bb + lam * float(v @ v),
            slope_a + lam * float(a @ u), slope_b + lam * float(b @ v),
        )  # fmt: skip

    def __call__(self, alpha: float, beta: float) -> float:
        mixed = self.aabb * alpha * beta / 2 + self.aab * alpha + self.abb * beta + self.ab
        plain = alpha * (self.aa * alpha / 2 + self.a) + beta * (self.bb * beta / 2 + self.b)
        return alpha * beta * mixed + plain

    def minimiser(self, last_beta: float) -> tuple[float, float]:
        """The global minimum's α and β.

        For a vanishing move the release takes one round of coordinate steps instead, from the β
        of the search before.
        """
        try:
            if self.aabb < _VANISHING:
                return self._coordinate_steps(last_beta)
            return self._joint_step()
        except (ArithmeticError, ValueError):  # rounding has taken a curvature to 0, or under
            return 0.0, 0.0

    def _joint_step(self) -> tuple[float, float]:
        """Shift the cubic terms away, then scale and turn into ``_lowest_point``'s form."""
        _, aab, abb, ab, aa, bb, a, b = (value / self.aabb for value in vars(self).values())
        root_aa, root_bb = math.sqrt(aa - aab * aab), math.sqrt(bb - abb * abb)
        pull_a = (a + 2 * abb * aab * aab - ab * aab - abb * aa) / root_aa
        pull_b = (b + 2 * abb * abb * aab - ab * abb - aab * bb) / root_bb
        scale = root_aa * root_bb
        p, q = _lowest_point(
            (ab - 2 * aab * abb) / scale,
            (pull_b + pull_a) / (2 * scale),
            (pull_b - pull_a) / (2 * scale),
        )
        return (p + q) * root_bb - abb, (p - q) * root_aa - aab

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


def _lowest_point(r: float, c: float, d: float) -> tuple[float, float]:
    """Minimise ½ (p² - q² + r)² + (p + c)² + (q - d)².

    With z = p² - q² + r, a stationary point has (z + 1) p = -c and (z - 1) q = -d.
    """
    points = [(-c / (z + 1), -d / (z - 1)) for z in _quintic_roots(r, c * c, d * d) if abs(z) != 1]
    if d * d < _SYMMETRIC and c * c / 4 + r >= 1:
        points.append((-c / 2, math.sqrt(c * c / 4 + r - 1)))
    if c * c < _SYMMETRIC and d * d / 4 - r >= 1:
        points.append((math.sqrt(d * d / 4 - r - 1), d / 2))

    def height(point: tuple[float, float]) -> float:
        p, q = point
        return (p * p - q * q + r) ** 2 / 2 + (p + c) ** 2 + (q - d) ** 2

    return min(point for point in ((height(at), at) for at in points) if point[0] < math.inf)[1]


def _quintic_roots(r: float, cc: float, dd: float) -> list[float]:
    """The real parts of the roots of (z - r)(z² - 1)² + dd (z + 1)² - cc (z - 1)².

    Durand and Kerner's iteration, from the release's starts and to its tolerance. An exact solver
    would differ from it by about 1e-8 in X, wherever two roots are close.
    """
    radius = 1 + 2 * abs(r + cc + dd)
    starts = [radius * _SPIRAL**power for power in _START_POWERS]
    return quintic.real_parts(r, cc, dd, starts, _ROOT_TOLERANCE * radius, _ROOT_ITERATIONS)
