"""Find the best pair of step lengths for one column of W and of H, as polyMF-SS does.

When the columns a and b move to a + α u and b + β v, the objective changes by

    f(α, β) = ½A α²β² + B α²β + C αβ² + D αβ + ½E α² + ½F β² + G α + K β.

This is not convex, but its global minimiser follows from the roots of one polynomial.

1. Divide f by A, so that A = 1 from here on. Substitute α = x - C and β = y - B, which removes the
   cubic terms. Up to a constant, what remains is

       ½(x y + D - 2BC)² + ½S x² + ½T y² + g x + k y,
       S = E - B²,    g = G - B (D - BC) - C S,
       T = F - C²,    k = K - C (D - BC) - B T.

   By the Cauchy-Schwarz inequality the loss adds nothing negative to S or T, and the penalty makes
   them positive.

2. Substitute x = √T (p + q) and y = √S (p - q), and divide by S T. This gives the two squares equal
   coefficients and turns the plane by 45°. Up to a constant, the result is the normal form

       h(p, q) = ½(p² - q² + r)² + (p + c)² + (q - d)²,
       r = (D - 2BC) / √(S T),    c = ½(k' + g'),    d = ½(k' - g'),

   where g' = g / (S √T) and k' = k / (T √S).

3. Write z = p² - q² + r. The gradient of h vanishes where p (1 + z) = -c and q (1 - z) = d.
   Eliminating p and q from the definition of z leaves the monic quintic

       (z - r)(1 - z²)² - c² (1 - z)² + d² (1 + z)² = 0.

   Since h grows without bound, its minimiser is the best of the points that these roots give.

4. If c = 0, then z = -1 is a root at which the first condition holds for every p, so p comes from
   the definition of z instead. The same goes for d = 0, z = 1 and q. This is the analogue of the
   "hard case" of a trust-region subproblem.

The roots are found by the Durand-Kerner method, with the release's starting points and stopping
rule. When c or d is small, two roots lie close together, and that rule stops before they are
accurate. The step can then be off by a percent or more. A better root finder must not be used here:
it would take other steps than the release, and the parity case "safeguard" would fail.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

_NEGLIGIBLE_COEFFICIENT = 1e-18
# The Durand-Kerner method starts on a circle. The tolerance is relative to that circle's radius.
_START_DIRECTIONS = tuple((0.6 + 0.8j) ** power for power in (6, 1, 2, 3, 4))
_ROOT_TOLERANCE = 1e-10
_MAX_PASSES = 100
_HARD_CASE = 1e-9  # This constant is ours. Step 4 applies if c or d is smaller.


class Biquadratic(NamedTuple):
    """These are the coefficients of f. They are scalars, since a solve has 1,000 searches."""

    A: float
    B: float
    C: float
    D: float
    E: float
    F: float
    G: float
    K: float

    def value(self, alpha: float, beta: float) -> float:
        A, B, C, D, E, F, G, K = self
        curvature = (A * beta + 2 * B) * beta + E
        slope = (C * beta + D) * beta + G
        return (curvature / 2 * alpha + slope) * alpha + (F / 2 * beta + K) * beta


def subspace_search(f: Biquadratic, previous_beta: float) -> tuple[float, float]:
    """Return the step lengths (α, β), which are (0, 0) if rounding makes the search fail."""
    try:
        if f.A < _NEGLIGIBLE_COEFFICIENT:
            alpha, beta = _coordinate_steps(f, previous_beta)
        else:
            alpha, beta = _global_minimiser(f)
    except ArithmeticError:
        return 0.0, 0.0
    if math.isfinite(alpha) and math.isfinite(beta):
        return alpha, beta
    return 0.0, 0.0


def _global_minimiser(f: Biquadratic) -> tuple[float, float]:
    """Go to the normal form by steps 1 and 2, and bring its minimiser back."""
    _, B, C, D, E, F, G, K = [coefficient / f.A for coefficient in f]
    S = E - B * B
    T = F - C * C
    if not (S > 0 and T > 0):
        raise FloatingPointError("rounding has cancelled a curvature")
    g = G - B * (D - B * C) - C * S
    k = K - C * (D - B * C) - B * T

    root_S, root_T = math.sqrt(S), math.sqrt(T)
    scaled_g = g / (S * root_T)
    scaled_k = k / (T * root_S)
    r = (D - 2 * B * C) / (root_S * root_T)
    c = (scaled_k + scaled_g) / 2
    d = (scaled_k - scaled_g) / 2

    def h(point: tuple[float, float]) -> float:
        p, q = point
        return (p * p - q * q + r) ** 2 / 2 + (p + c) ** 2 + (q - d) ** 2

    p, q = min(_candidates(r, c, d), key=h, default=(math.nan, math.nan))
    return root_T * (p + q) - C, root_S * (p - q) - B


def _candidates(r: float, c: float, d: float) -> Iterator[tuple[float, float]]:
    """Yield some points (p, q), among which is the minimiser of h, by steps 3 and 4.

    Every root's real part is tried, since a real root is found with a small imaginary part.
    """
    for root in _quintic_roots(r, c, d):
        z = root.real
        if abs(z) != 1:
            yield -c / (1 + z), d / (1 - z)
    if abs(c) < _HARD_CASE:
        q = d / 2
        yield math.sqrt(max(q * q - r - 1, 0.0)), q
    if abs(d) < _HARD_CASE:
        p = -c / 2
        yield p, math.sqrt(max(p * p + r - 1, 0.0))


def _quintic_roots(r: float, c: float, d: float) -> tuple[complex, ...]:
    """Run the Durand-Kerner method, written out for five roots to spare two inner loops."""
    c_squared, d_squared = c * c, d * d

    def quintic(z: complex) -> complex:
        below = (1 - z) * (1 - z)
        above = (1 + z) * (1 + z)
        return ((z - r) * above - c_squared) * below + d_squared * above

    radius = 1 + 2 * abs(r + c_squared + d_squared)
    tolerance = _ROOT_TOLERANCE * radius
    z0, z1, z2, z3, z4 = [radius * direction for direction in _START_DIRECTIONS]
    for _ in range(_MAX_PASSES):
        values = quintic(z0), quintic(z1), quintic(z2), quintic(z3), quintic(z4)
        z0 -= values[0] / ((z0 - z1) * (z0 - z2) * (z0 - z3) * (z0 - z4))
        z1 -= values[1] / ((z1 - z0) * (z1 - z2) * (z1 - z3) * (z1 - z4))
        z2 -= values[2] / ((z2 - z0) * (z2 - z1) * (z2 - z3) * (z2 - z4))
        z3 -= values[3] / ((z3 - z0) * (z3 - z1) * (z3 - z2) * (z3 - z4))
        z4 -= values[4] / ((z4 - z0) * (z4 - z1) * (z4 - z2) * (z4 - z3))
        if max(map(abs, values)) < tolerance:
            break
    return z0, z1, z2, z3, z4


def _coordinate_steps(f: Biquadratic, previous_beta: float) -> tuple[float, float]:
    """Take one step in α and then one in β, as the release does when u vᵀ is negligible.

    The true curvatures have 2B and 2C where these have B and C, so the steps can go uphill.
    """
    A, B, C, D, E, F, G, K = f
    alpha = beta = 0.0
    if E > _NEGLIGIBLE_COEFFICIENT:
        slope = (C * previous_beta + D) * previous_beta + G
        curvature = (A * previous_beta + B) * previous_beta + E
        alpha = -slope / curvature
    if F > _NEGLIGIBLE_COEFFICIENT:
        slope = (B * alpha + D) * alpha + K
        curvature = (A * alpha + C) * alpha + F
        beta = -slope / curvature
    return alpha, beta
