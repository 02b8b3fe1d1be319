"""The data's step under any priors, by dense linear algebra on each series.

Let the series' covariance be diag(d²) + G Gᵀ, and the times' be K = A Aᵀ. Row i of X is then
dᵢ A zᵢ + Σ_k G_ik A z_k, where zᵢ is a row of Z of its own, and all series share the rows z_k. Once
zᵢ is eliminated, a series costs ½ eᵀ Qᵢ e for the errors e that the rest leaves, where
Qᵢ = (W⁻¹ + dᵢ² K / ρ)⁻¹. Its offset is eliminated next. That leaves one small system for the shared
unknowns: the z_k, and one more row that holds the times' offsets and the mean.
"""

import numpy as np
import scipy.linalg

from bmglobal._completion.solver.dense.tables import StackedOffsets, Tables, coupling_rank
from bmglobal._types import Floats

_SHIFT = 1e-13  # Free offsets leave the shared system singular, so its diagonal is raised by this.


class GeneralStep:
    """It takes a stack of one problem. `DataStep`, in splitting.py, says what each method does."""

    def __init__(self, tables: Tables) -> None:
        (layout,), self._ridge = tables.layouts, tables.ridge
        series, times, shared = layout.series, layout.times, coupling_rank(layout.series)
        self._A = tables.sorted_times(times.root_times(np.eye(times.latent_size)))
        self._own_rows = series.latent_size - shared  # A smooth prior leaves the series none.
        self._d = series.base.diagonal[:, None] ** -0.5 * bool(self._own_rows)
        last_columns = np.eye(series.latent_size, shared, -self._own_rows)
        self._G = self._loadings = series.root_times(last_columns)
        # Series i gains loadings[i, k] times bases[k] times the k-th row of shared unknowns.
        self._bases = np.zeros((shared + (self._ridge is not None), times.size, 1 + len(self._A.T)))
        self._bases[:shared, :, 1:] = self._A
        if self._ridge is not None:
            self._loadings = np.column_stack([self._G, np.ones(series.size)])
            self._bases[-1] = np.eye(*self._bases.shape[1:], 1)
            self._bases[-1, :, 0] = 1

    def prepare(self, weights: Floats, penalty: float) -> None:
        roots, K, self._penalty = np.sqrt(weights[0]), self._A @ self._A.T / penalty, penalty
        scales = roots[:, :, None] * roots[:, None]
        self._Q = scales * np.linalg.inv(np.eye(len(K)) + scales * self._d[:, None] ** 2 * K)
        if self._ridge is not None:
            sums = self._Q.sum(axis=2)
            self._to_offsets = sums / (sums.sum(axis=1, keepdims=True) + self._ridge).clip(1e-300)
            self._Q -= sums[:, :, None] * self._to_offsets[:, None]
        if len(self._bases):
            self._factors = scipy.linalg.lu_factor(self._shared_system(), check_finite=False)

    def fit(
        self, near: Floats, targets: Floats, offsets: StackedOffsets
    ) -> tuple[Floats, Floats, StackedOffsets]:
        Z, own, of_times = near[0].copy(), self._own_rows, offsets.of_times[0, 0]
        errors = targets[0] - self._values(Z) - of_times - offsets.mean[0]
        if len(bases := self._bases):
            pulls = ((self._loadings.T @ self._slopes(errors))[:, None] @ bases)[:, 0]
            pulls[-1, 1 : 1 + len(of_times)] -= (self._ridge or 0.0) * of_times
            moves = scipy.linalg.lu_solve(self._factors, pulls.ravel(), check_finite=False)
            moves = moves.reshape(pulls.shape)
            errors -= self._loadings @ (bases @ moves[:, :, None])[:, :, 0]
            Z[own:] += moves[: len(Z) - own, 1:]
        Z[:own] += (self._d * self._slopes(errors))[:own] @ self._A / self._penalty
        if self._ridge is not None:
            of_series = np.einsum("ij,ij->i", self._to_offsets, errors)[None, :, None]
            of_times = offsets.of_times + moves[-1, 1 : 1 + len(of_times)]
            # Free offsets could otherwise drift against the mean, which would look like a step.
            a, b = of_series.mean(), of_times.mean()
            mean = offsets.mean + moves[-1, 0] + a + b
            offsets = StackedOffsets(mean, of_series - a, of_times - b)
        return Z[None], self._values(Z) + offsets.total(), offsets

    def _shared_system(self) -> Floats:
        (count, width, size), loadings = self._bases.shape, self._loadings
        pairs = (loadings[:, :, None] * loadings[:, None]).reshape(len(loadings), -1)
        blocks = (pairs.T @ self._Q.reshape(len(loadings), -1)).reshape(count, count, width, width)
        blocks = self._bases.swapaxes(1, 2)[:, None] @ blocks @ self._bases
        system = blocks.swapaxes(1, 2).reshape(count * size, count * size)
        penalties = np.full((count, size), self._penalty)
        if self._ridge is not None:
            penalties[-1, 0], penalties[-1, 1 : 1 + width] = 0, self._ridge
            penalties[-1] += _SHIFT * blocks[-1, -1].max()
        return np.asarray(system + np.diag(penalties.ravel()))

    def _values(self, Z: Floats) -> Floats:
        rows = self._G @ Z[self._own_rows :]
        if self._own_rows:
            rows += self._d * Z[: self._own_rows]
        return rows @ self._A.T

    def _slopes(self, errors: Floats) -> Floats:
        return np.asarray((self._Q @ errors[:, :, None])[:, :, 0])
