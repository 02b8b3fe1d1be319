"""The gradient of f in Z, the matrix under the nuclear norm. Without priors, it is R itself."""

from bmglobal._completion.entries.interface import Change, Residual
from bmglobal._completion.model.priors.both_axes import Priors, StructuredPriors
from bmglobal._core.subspace import RestrictedGradient, negated
from bmglobal._linalg.lowrank import LowRank
from bmglobal._linalg.sparse import COLUMNS, ROWS, kernel_block
from bmglobal._types import Floats, Reals


class Gradient:
    """R as an operator, in the sense of `subspace_iteration.Operator`."""

    def __init__(self, R: Residual) -> None:
        self._R, self.tall = R, R.entries.tall
        self.shape, self.precision = R.entries.shape, R.precision

    def times(self, block: Reals) -> Reals:
        return self._R.matrix().times_on(ROWS, block)

    def transposed_times(self, block: Reals) -> Reals:
        return self._R.matrix().times_on(COLUMNS, block)

    def gram_times(self, block: Reals) -> Reals:
        return self._R.matrix().gram_times(block)

    def restricted(self, Z: LowRank, P: Floats) -> RestrictedGradient:
        """Return the gradient on the span of Z and of the trial directions P."""
        return self._R.restricted(Z, P)

    def lipschitz_constant(self) -> float:
        return self._R.curvatures().largest()

    def change_along(self, left: Floats, right: Floats) -> Change:
        """Return what adding left rightᵀ to Z would do to the residual."""
        return self._R.change_along(left, right)


class GradientUnderPriors(Gradient):
    """A_rᵀ R A_c."""

    def __init__(self, R: Residual, priors: StructuredPriors) -> None:
        super().__init__(R)
        (self._rows, self._cols), self._norm_bound = priors.axes, priors.norm_bound
        self.shape = priors.latent_shape(self.shape)

    def times(self, block: Reals) -> Reals:
        image = super().times(self._cols.root_times(block.astype(self.precision, copy=False)))
        return self._rows.root_transposed_times(image)

    def transposed_times(self, block: Reals) -> Reals:
        image = self._rows.root_times(block.astype(self.precision, copy=False))
        return self._cols.root_transposed_times(super().transposed_times(image))

    def gram_times(self, block: Reals) -> Reals:
        return self.times(self.transposed_times(block))

    def restricted(self, Z: LowRank, P: Floats) -> RestrictedGradient:
        image = self.transposed_times(self._block(Z.U, P))[:, : Z.rank + P.shape[1]]
        return RestrictedGradient.of(Z, P, negated(image, self.tall), self.tall)

    def lipschitz_constant(self) -> float:
        return super().lipschitz_constant() * self._norm_bound**2

    def change_along(self, left: Floats, right: Floats) -> Change:
        return super().change_along(
            self._rows.root_times(self._block(left)), self._cols.root_times(self._block(right))
        )

    def _block(self, *parts: Reals) -> Reals:
        return kernel_block(parts, self.precision, self.tall)


def gradient_of(R: Residual, priors: Priors) -> Gradient:
    return GradientUnderPriors(R, priors) if isinstance(priors, StructuredPriors) else Gradient(R)
