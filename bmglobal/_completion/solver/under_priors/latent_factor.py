"""One factor P of Z: its map to the factor W = A P of X, and a preconditioner for its steps."""

import numpy as np

from bmglobal._completion.entries.interface import Residual
from bmglobal._completion.model.priors.both_axes import StructuredPriors
from bmglobal._completion.model.priors.covariance import ApproximateSolver, Covariance
from bmglobal._linalg.rowwise import add_scaled, row_dots, scaled
from bmglobal._types import Reals


class LatentFactor:
    """The map from a block of P to the block of W = A P, and its transpose.

    The offsets have no prior, so their columns fill only the first rows of the taller block.
    """

    def __init__(self, covariance: Covariance, side: int, rank: int) -> None:
        self._covariance, self._side, self._rank = covariance, side, rank

    @classmethod
    def both(cls, priors: StructuredPriors, rank: int) -> list["LatentFactor"]:
        return [cls(axis, side, rank) for side, axis in enumerate(priors.axes)]

    def expanded(self, block: Reals) -> Reals:
        out = self._covariance.root_times(block)
        out[:, self._rank :] = block[: len(out), self._rank :]
        return np.ascontiguousarray(out)

    def pulled_back(self, block: Reals) -> Reals:
        out = self._covariance.root_transposed_times(block)
        out[: len(block), self._rank :] = block[:, self._rank :]
        out[len(block) :, self._rank :] = 0
        return np.ascontiguousarray(out)

    def solver(self, R: Residual, opposite: Reals, lam: float, offsets: slice) -> ApproximateSolver:
        """Precondition as if all rows had the same Gram matrix of the ``opposite`` block.

        ``offsets`` selects the column of this side's offsets, if it has any. Priors favour
        components that are nearly constant, which compete with the offsets. So each row's offset
        is eliminated first, exactly.
        """
        rank, size, tall = self._rank, self._covariance.size, R.entries.tall
        curvatures, weights = (R.curvatures().sums(side) for side in (self._side, 1 - self._side))
        gram = tall.inner(opposite, scaled(weights, opposite, tall))
        has_offsets, column = offsets.stop > offsets.start, offsets.start
        if has_offsets:
            constant = float(opposite[0, column])
            for_offsets = 1 / (curvatures * constant**2 + lam)
            sums = R.curvatures().times_on(self._side, opposite)
            # Adding w to row i of the factor lowers its best offset by eliminated[i] · w.
            eliminated = scaled(constant * for_offsets, sums, tall)
            gram -= constant * tall.inner(sums, eliminated)
        scales, rotation = np.zeros(len(gram), R.precision), np.zeros_like(gram)
        scales[:rank], rotation[:rank, :rank] = np.linalg.eigh(gram[:rank, :rank].astype(float))
        scales = scales.clip(0) / float(weights.sum())
        for_factor = self._covariance.solver(curvatures, scales, lam)

        def solve_factor(image: Reals, latent: Reals) -> tuple[Reals, Reals]:
            step, expanded = for_factor(*(tall.product(part, rotation) for part in (image, latent)))
            return tall.product(step, rotation.T), tall.product(expanded, rotation.T)

        def solve_with_offsets(image: Reals, latent: Reals) -> tuple[Reals, Reals]:
            slopes = image[:, column] + latent[:size, column]
            reduced = add_scaled(scaled(-slopes, eliminated, tall), 1, image, tall)
            step, expanded = solve_factor(reduced, latent)
            moves = slopes * for_offsets - row_dots(eliminated, expanded, tall)
            step[:size, column] = expanded[:, column] = moves
            return step, expanded

        return solve_with_offsets if has_offsets else solve_factor
