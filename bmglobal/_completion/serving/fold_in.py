"""Fold-in: fit new rows against a fixed factor H.

W minimises Σ w ℓ(W_i · H_j + base, m) + ½λ tr WᵀB W, where B is the precision of the rows' prior.
The last column of W holds the rows' offsets, which have no prior.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from bmglobal._completion.model.losses import Loss
from bmglobal._completion.model.priors.banded import BandedPrecision, DiagonalPrecision
from bmglobal._linalg.ridge import CoupledRidge, gram_bands, ridge_rows
from bmglobal._resources.limits import require_memory
from bmglobal._types import Floats, Indices, Mask

_DAMPING = 0.05  # the fraction of the loss's safe curvature in Newton's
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
    base: Floats  # what the model's mean, its column offsets and the prior's mean add at each entry


class IndependentRows:
    """Each row is a problem of its own. ``groups`` numbers the problems."""

    def __init__(self, precision: DiagonalPrecision, lam: float) -> None:
        self.precision, self._lam = precision, lam
        self.groups = np.arange(len(precision.diagonal))

    def penalties(self, W: Floats) -> Floats:
        """Return terms, one for each row, whose sum over a group is that group's penalty."""
        squares = (self.precision.root_solve(W[:, :-1]) ** 2).sum(axis=1) + W[:, -1] ** 2
        return np.asarray(self._lam * squares / 2)

    def least_squares(
        self, H: Floats, rows: Indices, cols: Indices, values: Floats, weights: Floats
    ) -> tuple[Floats, Floats]:
        """Return the best W under the squared loss, and its values at the entries."""
        scales = np.ones((len(self.groups), H.shape[1]))
        scales[:, :-1] = self.precision.diagonal[:, None] ** -0.5
        return ridge_rows(H, rows, cols, values, weights, len(scales), self._lam, scales)


class SmoothRows(IndependentRows):
    """The rows are one series, and so one problem."""

    def __init__(self, precision: BandedPrecision, lam: float) -> None:
        super().__init__(precision, lam)
        self.groups = 0 * self.groups

    def least_squares(
        self, H: Floats, rows: Indices, cols: Indices, values: Floats, weights: Floats
    ) -> tuple[Floats, Floats]:
        bands, rising, (n, width) = self.precision.bands, self.precision.rising, H.shape
        size = 8 * (len(bands) * len(rising) + n) * width**2
        require_memory(size, "a series of new rows", "Fold in fewer at once.")
        C, weighted = (
            csr_array((terms, (rows, cols)), (len(rising), n))[rising]
            for terms in (weights, weights * values)
        )
        W = np.empty((len(rising), width))
        W[rising] = CoupledRidge(gram_bands(C, H), self._lam * bands, width - 1, self._lam).solve(
            np.asarray(weighted @ H)
        )
        return W, np.einsum("ij,ij->i", W[rows], H[cols])


def fit_new_rows(H: Floats, new: NewRows, loss: Loss, problems: IndependentRows) -> Floats:
    """Fit W by Newton's method. Each problem's step is halved until it lowers its objective."""
    W, x, groups = np.zeros((new.height, H.shape[1])), new.base, problems.groups

    def objectives(W: Floats, x: Floats) -> Floats:
        """Return, for each row, the objective of its group."""
        losses = np.bincount(new.rows, new.weights * loss.value(x, new.values), new.height)
        return np.asarray(np.bincount(groups, losses + problems.penalties(W))[groups], float)

    best, is_active = objectives(W, x), np.ones(new.height, bool)
    for _ in range(_MOST_STEPS if len(new.rows) else 0):
        target_W, target_x = _newton_target(H, new, loss, problems, x, is_active[new.rows])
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
    H: Floats, new: NewRows, loss: Loss, problems: IndependentRows, x: Floats, used: Mask
) -> tuple[Floats, Floats]:
    """Minimise the loss's quadratic model at x on the ``used`` entries. Return W and its x."""
    z = loss.derivative(x, new.values)
    local, safe = loss.curvatures(x, new.values, z)
    curvature = np.maximum(local + _DAMPING * (safe - local), 1e-300)
    responses, weights = (x - new.base - z / curvature)[used], (new.weights * curvature)[used]
    W, fitted = problems.least_squares(H, new.rows[used], new.cols[used], responses, weights)
    target_x = x.copy()
    target_x[used] = fitted + new.base[used]
    return W, target_x
