"""New rows against a fixed factor: min Σ w ℓ(W_i · H_j + base, m) + ½λ‖W‖²."""

from dataclasses import dataclass

import numpy as np

from bmglobal._completion.losses import Loss
from bmglobal._linalg.ridge import ridge_rows
from bmglobal._types import Floats, Indices

_CAUTION = 0.05  # the share of the safe curvature in Newton's
_MOST_STEPS, _HALVINGS = 200, 40
_STILL = 1e-13  # a relative gain in a row's objective


@dataclass(frozen=True)
class NewRows:
    """Entries in order of row."""

    height: int
    rows: Indices
    cols: Indices
    values: Floats
    weights: Floats
    base: Floats  # what the model adds at each


def folded(H: Floats, new: NewRows, loss: Loss, lam: float) -> Floats:
    """By Newton's method, with each row's step halved until it gains."""
    rows, m, w = new.rows, new.values, new.weights
    W, x = np.zeros((new.height, H.shape[1])), new.base

    def objectives(W: Floats, x: Floats) -> Floats:
        losses = np.bincount(rows, w * loss.value(x, m), new.height)
        return np.asarray(losses + lam * (W * W).sum(axis=1) / 2)

    best, live = objectives(W, x), np.ones(new.height, bool)
    for _ in range(_MOST_STEPS if len(rows) else 0):
        z = loss.derivative(x, m)
        own, over = loss._curvatures(x, m, z)
        curvature, used = np.maximum(own + _CAUTION * (over - own), 1e-300), live[rows]
        targets, weights = (x - new.base - z / curvature)[used], (w * curvature)[used]
        goal, fitted = ridge_rows(H, rows[used], new.cols[used], targets, weights, new.height, lam)
        if loss.is_quadratic:
            return goal
        move, change, shares = goal - W, np.zeros(len(x)), live.astype(float)
        change[used] = fitted - (x - new.base)[used]
        for _ in range(_HALVINGS):
            trial = objectives(W + shares[:, None] * move, x + shares[rows] * change)
            if not (worse := trial > best + _STILL * np.abs(best)).any():
                break
            shares[worse] /= 2
        W, x = W + shares[:, None] * move, x + shares[rows] * change
        live, best = live & (best - trial > _STILL * np.abs(best)), trial
        if not live.any():
            break
    return W
