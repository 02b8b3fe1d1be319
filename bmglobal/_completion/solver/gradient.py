"""The gradient in Z, which is A_rᵀ R A_c, with those methods of R that act on X as a whole."""

from collections.abc import Callable

from bmglobal._completion.entries.observed import negated
from bmglobal._completion.entries.residual import Residual
from bmglobal._completion.model.priors.covariance import Covariance
from bmglobal._core.subspace import RestrictedGradient
from bmglobal._linalg.lowrank import LowRank
from bmglobal._types import Floats, Reals


class LatentGradient:
    def __init__(self, R: Residual, rows: Covariance, cols: Covariance) -> None:
        self._R, self._rows, self._cols = R, rows, cols
        self.entries, self.precision = R.entries, R.precision
        self.shape = rows.latent_size, cols.latent_size

    def times(self, block: Reals) -> Reals:
        image = self._R.times(self._cols.root_times(block.astype(self.precision, copy=False)))
        return self._rows.root_transposed_times(image)

    def transposed_times(self, block: Reals) -> Reals:
        image = self._rows.root_times(block.astype(self.precision, copy=False))
        return self._cols.root_transposed_times(self._R.transposed_times(image))

    def gram_times(self, block: Reals) -> Reals:
        return self.times(self.transposed_times(block))

    def restricted(self, X: LowRank, P: Floats) -> RestrictedGradient:
        width, tall = X.rank + P.shape[1], self.entries.tall
        image = negated(self.transposed_times(self._R.as_block(X.U, P))[:, :width], tall)
        return RestrictedGradient.of(X, P, image, tall)

    def largest_curvature(self) -> float:
        return self._R.largest_curvature() * (self._rows.norm_bound * self._cols.norm_bound) ** 2

    def try_change(self, left: Floats, right: Floats, accept: Callable[[float], bool]) -> bool:
        R = self._R
        expanded = self._rows.root_times(R.as_block(left)), self._cols.root_times(R.as_block(right))
        return R.try_change(*expanded, accept)
