"""The lifting step: one proximal-gradient step on the convex problem, which sets the rank.

It is the paper's inexact step (11), taken on the span of the trial directions and of the small
components of X. There λ outweighs the loss, so steps on the factors are slow, while the proximal
step treats λ‖X‖_* exactly.

The step size is the inverse of the loss's curvature along the step, ‖Δ‖² / ‖P_Ω(Δ)‖², and is cut
until condition (14) holds. The paper's fixed step would be too short, by a factor of about the
fraction of the cells that are observed.
"""

import numpy as np

from bmglobal._completion.solver.gradient import Gradient
from bmglobal._completion.solver.heuristics import HEURISTICS
from bmglobal._core.subspace import ProximalStep, RestrictedGradient, proximal_step
from bmglobal._linalg.lowrank import LowRank
from bmglobal._linalg.tall import TallSkinny
from bmglobal._types import Floats

_ROUNDING = 16  # A slope must pass λ by this many units of R's rounding to count.


class LiftingStep:
    """Each step begins with the size that the last one would ideally have had."""

    def __init__(self, density: float, max_rank: int) -> None:
        self._step_size, self._max_rank = 1 / density, max_rank

    def take(
        self, gradient: RestrictedGradient, G: Gradient, lam: float, may_grow: bool
    ) -> tuple[LowRank, Floats]:
        """Return the new X, and the directions that the step rejected. G is updated in place.

        The singular values of the new X are not in order. The BM phase sorts them.
        """
        X, tall = gradient.X, G.tall
        n_large = self._count_large_components(X, lam)
        left, right = X.U[:, n_large:], X.V[:, n_large:]
        if may_grow:
            left = tall.joined([left, gradient.P], np.float64)
            right = tall.joined([right, gradient.gather(gradient.Q)], np.float64)
        slopes = gradient.slopes[n_large:, n_large:][: left.shape[1], : right.shape[1]]
        noise = _ROUNDING * float(np.finfo(G.precision).eps)
        room = self._max_rank - n_large

        while True:
            step = proximal_step(
                X.s[n_large:], slopes, self._step_size, lam, max_rank=room, noise=noise
            )
            if self._try(step, left, right, G):
                break

        U = _extended(X.U[:, :n_large], left, step.left, tall)
        V = _extended(X.V[:, :n_large], right, step.right, tall)
        rejected = tall.product(left, step.rejected) if may_grow else gradient.P
        return LowRank(U, np.append(X.s[:n_large], step.s), V), rejected

    def _count_large_components(self, X: LowRank, lam: float) -> int:
        """Count the components that stay as they are. The smallest few always take part."""
        threshold = HEURISTICS.large_component * self._step_size * lam
        return min(
            int(np.count_nonzero(X.s > threshold)),
            max(0, X.rank - HEURISTICS.least_free_components),
        )

    def _try(self, step: ProximalStep, left: Floats, right: Floats, G: Gradient) -> bool:
        """Apply the step to the residual if it lowers the objective, and set the next step size."""
        tried, safe = self._step_size, 1 / G.lipschitz_constant()
        change = G.change_along(G.tall.product(left, step.change), right)
        squares = float(np.sum(step.change**2))
        ideal = max(safe, squares / change.squares) if change.squares > 0 else tried
        # A cap on the rank makes the step nonconvex, which halves the size that is safe.
        fraction = 0.5 if step.is_capped else 1.0
        is_accepted = tried <= max(safe, fraction * HEURISTICS.step_overshoot * ideal)
        self._step_size = ideal if is_accepted else max(safe, fraction * ideal)
        if is_accepted:
            change.apply(1.0)
        return is_accepted


def _extended(kept: Floats, basis: Floats, coordinates: Floats, tall: TallSkinny) -> Floats:
    """Return ``kept`` and ``basis @ coordinates`` side by side."""
    width = kept.shape[1]
    out = np.empty((len(kept), width + coordinates.shape[1]))
    tall.copy(kept, out[:, :width])
    tall.product(basis, coordinates, out[:, width:])
    return out
