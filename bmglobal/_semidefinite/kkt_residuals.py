"""Measure the two residuals of optimality (KKT) of section 6.2, with no n × n array."""

import math

import numpy as np

from bmglobal._core.deadline import Deadline
from bmglobal._linalg.subspace_iteration import start_block
from bmglobal._linalg.symmetric import Symmetric, SymmetricOperator
from bmglobal._linalg.tall import SERIAL
from bmglobal._semidefinite.qsdp import PsdPoint
from bmglobal._types import Floats

_EXTRA_PAIRS = 24  # This many eigenpairs beyond the rank are followed.
_MOST_ITERATIONS = 30
_TOLERANCE = 2e-3  # A relative change in η_opt under this ends the iteration.
_QUADRATURE_STEPS = 30


def eta_prim(coordinates: Floats) -> float:
    """Return |⟨E, X⟩| / (1 + ‖X‖), where E is all ones. The columns must be orthogonal."""
    sums, eigenvalues = coordinates.sum(axis=0), (coordinates**2).sum(axis=0)
    return float(sums @ sums / (1 + np.linalg.norm(eigenvalues)))


def eta_opt(X: PsdPoint, guess: Floats, rng: np.random.Generator, deadline: Deadline) -> float:
    """Return ‖X - P(X - ∇f)‖ / (1 + ‖X‖ + ‖∇f‖), where P keeps the positive eigenvalues.

    Near the optimum there are about as many of those as the rank, and LOBPCG finds them from X's
    axes and a ``guess`` at the lowest eigenvectors of S. Far from it there may be n / 2, and the
    part due to those that are not followed is estimated by Lanczos quadrature. Past the
    deadline, LOBPCG takes only one step.
    """
    qsdp, S, (U, s) = X.qsdp, X.S, X.eigenpairs
    step = qsdp.units.objective / qsdp.units.matrix / qsdp.units.matrix
    size = 1 / qsdp.units.matrix + np.linalg.norm(s) + step * qsdp.gradient_norm(X.y)
    s, step = s / size, step / size
    Z = SymmetricOperator(S.size, S.centered, lambda B: (U * s) @ (U.T @ B) - step * S.times(B))
    if Z.is_small_beside(len(s)):
        dense = (U * s) @ U.T
        values, V = np.linalg.eigh(dense - step * S.dense())
        V = V[:, values > 0] * np.sqrt(values[values > 0])
        return float(np.linalg.norm(dense - V @ V.T))
    V = np.hstack([U, start_block(guess, _EXTRA_PAIRS, np.hstack([S.excluded, U]), rng)])
    width, image, etas = V.shape[1], Z.times(V), [math.inf, math.inf]
    older = V[:, :0]
    for _ in range(_MOST_ITERATIONS):
        residuals, known = image - V @ (V.T @ image), np.hstack([Z.excluded, V])
        more = SERIAL.orthonormalized_against(np.hstack([residuals, older]), known)
        basis, images = np.hstack([V, more]), np.hstack([image, Z.times(more)])
        values, axes = np.linalg.eigh(basis.T @ images)
        if basis.shape[1] == Z.dimension:
            return _distance(U, s, basis @ axes, values.clip(0))
        values, axes = values[-width:], axes[:, -width:]
        older, V, image = more @ axes[width:], basis @ axes, images @ axes
        etas.append(_distance(U, s, V, values.clip(0)))
        if abs(etas[-1] - etas[-3]) <= _TOLERANCE * etas[-1] + 1e-15 or deadline.passed():
            break
    return math.hypot(etas[-1], _positive_part(Z, V, rng) if values[0] > 0 else 0.0)


def _distance(U: Floats, s: Floats, V: Floats, values: Floats) -> float:
    """Return ‖U diag(s) Uᵀ - V diag(values) Vᵀ‖, with no difference of large sums."""
    V = V * np.sqrt(values)
    within = U.T @ V
    outside = V - U @ within
    gram = outside.T @ outside
    squares = ((np.diag(s) - within @ within.T) ** 2).sum() + (gram**2).sum()
    return math.sqrt(squares + 2 * max(0.0, float(np.vdot(gram, within.T @ within))))


def _positive_part(Z: Symmetric, V: Floats, rng: np.random.Generator) -> float:
    """Estimate the Frobenius norm of the positive part of Z, outside the span of V."""
    rest = SymmetricOperator(
        Z.size,
        Z.centered,
        lambda B: SERIAL.project_out(Z.times(SERIAL.project_out(B.copy(), V)), V),
    )
    nodes, masses = rest.quadrature(_QUADRATURE_STEPS, rng)
    return math.sqrt(masses @ nodes.clip(0) ** 2)
