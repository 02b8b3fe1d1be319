"""Alternating least squares under priors, which tie the rows of a factor together.

With H fixed, P minimises loss(A P Hᵀ + effects) + ½λ‖P‖², by preconditioned conjugate gradients.
A "block" is a factor in the kernels' layout: its ``rank`` columns, then those of the effects, and
then zeros.
"""

from contextlib import suppress

import numpy as np

from bmglobal._completion.entries.residual import Residual
from bmglobal._completion.model.priors.covariance import ApproximateSolver, Covariance
from bmglobal._completion.solver.under_priors.exact_solver import exact_solver, is_affordable
from bmglobal._linalg.blocks import add_multiple
from bmglobal._linalg.sparse import ROWS
from bmglobal._types import Reals


class LatentFactor:
    """Maps a block of P to the block of W = A P, and back.

    The effects have no prior, so their columns fill only the first rows of the taller block.
    """

    def __init__(self, covariance: Covariance, side: int, rank: int) -> None:
        self._covariance, self._side, self._rank = covariance, side, rank

    def expanded(self, block: Reals) -> Reals:
        out = self._covariance.root_times(block)
        out[:, self._rank :] = block[: len(out), self._rank :]
        return np.ascontiguousarray(out)

    def pulled_back(self, block: Reals) -> Reals:
        out = self._covariance.root_transposed_times(block)
        out[: len(block), self._rank :] = block[:, self._rank :]
        out[len(block) :, self._rank :] = 0
        return np.ascontiguousarray(out)

    def solver(
        self, R: Residual, opposite: Reals, lam: float, effects: slice, steps: int
    ) -> tuple[ApproximateSolver, int]:
        """A preconditioner, and how many of the ``steps`` it needs: only one, if it is exact."""
        base, width = self._covariance.base, self._rank + effects.stop - effects.start
        has_features = self._covariance.latent_size > self._covariance.size
        if not has_features and is_affordable(base, R, width, steps):
            with suppress(np.linalg.LinAlgError):  # λ may be lost in the rounding of the rest.
                return exact_solver(base, R, self._side, opposite, self._rank, effects, lam), 1
        return self._shared_solver(R, opposite, lam, effects), steps

    def _shared_solver(
        self, R: Residual, opposite: Reals, lam: float, effects: slice
    ) -> ApproximateSolver:
        """A preconditioner, as if all rows had the same Gram matrix of the ``opposite`` block.

        ``effects`` selects the column of this side's offsets, if it has any. Priors favour
        components that are nearly constant, which compete with the offsets. So each row's offset
        is eliminated first, exactly.
        """
        rank, size, tall = self._rank, self._covariance.size, R.entries.tall
        curvatures = R.curvature_sums(self._side).astype(R.precision)
        weights = R.curvature_sums(1 - self._side).astype(R.precision)
        gram = tall.inner(opposite, opposite * weights[:, None])
        has_offsets = effects.stop > effects.start
        if has_offsets:
            constant = opposite[0, effects.start]
            for_offsets = 1 / (curvatures[:, None] * constant**2 + lam)
            sums = R.curvatures_times(self._side, opposite)
            # Adding w to row i of the factor lowers its best offset by eliminated[i] · w.
            eliminated = sums * (constant * for_offsets)
            gram -= constant * tall.inner(sums, eliminated)
        scales, rotation = np.zeros(len(gram), R.precision), np.zeros_like(gram)
        scales[:rank], rotation[:rank, :rank] = np.linalg.eigh(gram[:rank, :rank].astype(float))
        for_factor = self._covariance.solver(curvatures, scales.clip(0) / weights.sum(), lam)

        def solve_factor(image: Reals, latent: Reals) -> tuple[Reals, Reals]:
            step, expanded = for_factor(*(tall.product(part, rotation) for part in (image, latent)))
            return tall.product(step, rotation.T), tall.product(expanded, rotation.T)

        def solve_with_offsets(image: Reals, latent: Reals) -> tuple[Reals, Reals]:
            slopes = image[:, effects] + latent[:size, effects]
            reduced = eliminated * -slopes
            reduced += image
            step, expanded = solve_factor(reduced, latent)
            offsets = slopes * for_offsets - np.einsum("ij,ij->i", eliminated, expanded)[:, None]
            step[:size, effects] = expanded[:, effects] = offsets
            return step, expanded

        return solve_with_offsets if has_offsets else solve_factor


def half_sweep(
    side: int,
    block: Reals,
    opposite: Reals,
    solve: ApproximateSolver,
    R: Residual,
    lam: float,
    relaxation: float,
    steps: int,
) -> tuple[Reals, Reals]:
    """The move of one side's block of P, and that move expanded. R is kept up to date.

    The steps are conjugate, so over-relaxing each one over-relaxes their sum. The gradient then has
    to be carried along beside R, as that of the steps which were not over-relaxed.
    """
    image, latent = R.matrix.times_on(side, opposite), lam * block
    move, expanded_move = np.zeros_like(latent), np.zeros_like(image)
    direction, expanded, size = move, expanded_move, np.inf
    for step in range(steps):
        new, new_expanded = solve(image, latent)
        previous, size = size, float(np.vdot(image, new_expanded) + np.vdot(latent, new))
        if step:
            add_multiple(new, size / previous, direction)
            add_multiple(new_expanded, size / previous, expanded)
        direction, expanded = new, new_expanded
        factors = (expanded, opposite) if side == ROWS else (opposite, expanded)
        change, squares = R.change_along(*factors)
        curvature = squares + lam * float(np.vdot(direction, direction))
        if not (size > 0 and curvature > 0):
            break
        length = -size / curvature
        add_multiple(move, relaxation * length, direction)
        add_multiple(expanded_move, relaxation * length, expanded)
        R.apply(change, relaxation * length)
        if step < steps - 1:
            add_multiple(image, length, R.entries.product(side, change, opposite))
            add_multiple(latent, lam * length, direction)
    return move, expanded_move
