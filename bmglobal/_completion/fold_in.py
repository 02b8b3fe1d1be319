"""Fold-in: fit new rows against a fixed factor H.

Each new row W_i minimises Σ w ℓ(W_i · H_j + base, m) + ½λ‖W_i‖² over its own entries.
"""

from dataclasses import dataclass

import numpy as np

from bmglobal._completion.losses import Loss
from bmglobal._linalg.ridge import ridge_rows
from bmglobal._types import Floats, Indices

_DAMPING = 0.05  # the share of the loss's safe curvature in Newton's
_MOST_STEPS, _MOST_HALVINGS = 200, 40
_ROUNDING = 1e-13  # A relative change in a row's objective that is under this counts as none.


@dataclass(frozen=True)
class NewRows:
    """The entries of ``height`` new rows, in order of row."""

    height: int
    rows: Indices
    cols: Indices
    values: Floats
    weights: Floats
    base: Floats  # what the model's mean and column offsets add at each entry


def fit_new_rows(H: Floats, new: NewRows, loss: Loss, lam: float) -> Floats:
    """W, by Newton's method. Each row's step is halved until it lowers that row's objective."""
    W, x = np.zeros((new.height, H.shape[1])), new.base

    def objectives(W: Floats, x: Floats) -> Floats:
        losses = np.bincount(new.rows, new.weights * loss.value(x, new.values), new.height)
        return np.asarray(losses + lam * (W * W).sum(axis=1) / 2)

    best, is_active = objectives(W, x), np.ones(new.height, bool)
    for _ in range(_MOST_STEPS if len(new.rows) else 0):
        target_W, target_x = _newton_target(H, new, loss, lam, x, is_active[new.rows])
        if loss.is_quadratic:
            return target_W
        lengths = is_active.astype(float)
        for _ in range(_MOST_HALVINGS):
            trial_W = W + lengths[:, None] * (target_W - W)
            trial_x = x + lengths[new.rows] * (target_x - x)
            trial = objectives(trial_W, trial_x)
            is_worse = trial > best + _ROUNDING * np.abs(best)
            if not is_worse.any():
                break
            lengths[is_worse] /= 2
        is_active &= best - trial > _ROUNDING * np.abs(best)
        W, x, best = trial_W, trial_x, trial
        if not is_active.any():
            break
    return W


def _newton_target(
    H: Floats, new: NewRows, loss: Loss, lam: float, x: Floats, used: np.ndarray
) -> tuple[Floats, Floats]:
    """The W that minimises the loss's quadratic model at x on the ``used`` entries, and its x."""
    z = loss.derivative(x, new.values)
    local, safe = loss.curvatures(x, new.values, z)
    curvature = np.maximum(local + _DAMPING * (safe - local), 1e-300)
    responses, weights = (x - new.base - z / curvature)[used], (new.weights * curvature)[used]
    W, fitted = ridge_rows(H, new.rows[used], new.cols[used], responses, weights, new.height, lam)
    target_x = x.copy()
    target_x[used] = fitted + new.base[used]
    return W, target_x
