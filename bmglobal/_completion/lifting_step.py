"""Lift: one proximal-gradient step on the convex problem, which sets the rank.

The step is taken on the span of the probe and of the small components of X. There λ outweighs
the loss, so descent on the factors is slow, while the proximal step treats λ‖X‖_* exactly. Its
length is the inverse of the loss's curvature ‖P_Ω(Δ)‖² / ‖Δ‖²: the unit step would be too short
by the share of entries that are observed.
"""

from dataclasses import dataclass

import numpy as np

from bmglobal._completion.survey import Survey
from bmglobal._linalg.blocks import LANES
from bmglobal._linalg.sparse import Sparse
from bmglobal._types import Floats

_SMALL = 0.5  # a component is small if s is under this share of the threshold, length × λ
_OVERSHOOT = 1.9  # the objective falls if length × curvature is under 2
_ROUNDING = 16  # units of rounding in R, by which a pull must pass λ to count


@dataclass(frozen=True)
class Lifted:
    """Balanced factors after the step, and what the next one starts from."""

    W: Floats
    H: Floats
    spare: Floats  # the directions that were cut, strongest first: the next probe
    length: float


def lift(survey: Survey, R: Sparse, lam: float, length: float, max_rank: int, grow: bool) -> Lifted:
    """Step from ``survey.X``, using the probe only if ``grow``. R is updated in place."""
    X, tall = survey.X, R.entries.tall
    large = min(int(np.count_nonzero(X.s > _SMALL * length * lam)), max(0, X.rank - LANES))
    P, Q = (survey.P, survey.Q) if grow else (survey.P[:, :0], survey.Q[:, :0])
    left = tall.joined([X.U[:, large:], P], np.float64)
    right = tall.joined([X.V[:, large:], Q], np.float64)
    pull = survey.core[large:, large:][: left.shape[1], : right.shape[1]]
    old = np.zeros_like(pull)
    np.fill_diagonal(old[: X.rank - large], X.s[large:])
    noise = _ROUNDING * float(np.finfo(R.precision).eps) * lam

    weights = R.weights()
    safe = 1.0 if weights is None else 1 / max(float(weights.max()), 1e-30)

    while True:
        u, s, vt = np.linalg.svd(old + length * pull, full_matrices=False)
        s -= length * lam
        wanted = int(np.count_nonzero(s > length * noise))
        rank = min(wanted, max_rank - large)
        move = (u[:, :rank] * s[:rank]) @ vt[:rank] - old
        change, seen = R.entries.sample(tall.product(left, move), right, R.precision)
        if weights is not None:
            seen = float(np.dot(weights * change.values(), change.values()))
        # A cap on the rank makes the step nonconvex, and halves the length that is safe.
        allowed = _OVERSHOOT if rank == wanted else _OVERSHOOT / 2
        ideal = max(safe, float(np.sum(move**2)) / seen) if seen > 0 else length
        if length <= max(safe, allowed * ideal):
            break
        length = max(safe, ideal * allowed / _OVERSHOOT)
        del change
    R += change
    del change

    def factor(basis: Floats, span: Floats, axes: Floats) -> Floats:
        out = np.empty((len(basis), large + rank))
        tall.copy(basis[:, :large], out[:, :large], np.sqrt(X.s[:large]))
        tall.product(span, axes[:, :rank] * np.sqrt(s[:rank]), out[:, large:])
        return out

    spare = tall.product(left, u[:, rank:]) if grow else survey.P
    return Lifted(factor(X.U, left, u), factor(X.V, right, vt.T), spare, ideal)
