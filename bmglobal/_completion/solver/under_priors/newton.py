"""The stacked factors of Newton's step, where those of Z must be expanded to those of X."""

import numpy as np

from bmglobal._completion.entries.interface import Residual
from bmglobal._completion.model.priors.both_axes import StructuredPriors
from bmglobal._completion.solver.newton import StackedFactors
from bmglobal._completion.solver.under_priors.latent_factor import LatentFactor
from bmglobal._linalg.conjugate_gradients import BlockMap
from bmglobal._linalg.sparse import ROWS
from bmglobal._types import Reals


class StackedUnderPriors(StackedFactors):
    def __init__(self, priors: StructuredPriors) -> None:
        self._priors, self._rows = priors, priors.axes[ROWS]

    def expanded(self, stacked: Reals, rank: int) -> Reals:
        top, bottom = LatentFactor.both(self._priors, rank)
        P, Q = np.split(stacked, [self._rows.latent_size])
        return np.vstack([top.expanded(P), bottom.expanded(Q)])

    def pulled_back(self, stacked: Reals, rank: int) -> Reals:
        top, bottom = LatentFactor.both(self._priors, rank)
        W, H = np.split(stacked, [self._rows.size])
        return np.vstack([top.pulled_back(W), bottom.pulled_back(H)])

    def preconditioner(
        self, R: Residual, expanded: Reals, diagonal: Reals, rank: int, width: int, shift: float
    ) -> BlockMap:
        top, bottom = LatentFactor.both(self._priors, rank)
        W, H = np.split(expanded, [self._rows.size])
        for_rows = top.solver(R, H, shift, slice(rank, rank + width))
        for_cols = bottom.solver(R, W, shift, slice(rank + width, rank + 2 * width))

        def precondition(block: Reals) -> Reals:
            P, Q = np.split(block, [self._rows.latent_size])
            return np.vstack([for_rows(0 * W, P)[0], for_cols(0 * H, Q)[0]])

        return precondition
