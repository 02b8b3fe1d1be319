"""The paper's ablation: polyMF-SS alone, at a fixed rank."""

import numpy as np

from bmglobal._completion.entries.observed import ObservedEntries
from bmglobal._linalg.lowrank import LowRank
from bmglobal._linalg.random_streams import RandomStreams
from bmglobal._reference.completion.lifting_step import FactoredPoint
from bmglobal._reference.completion.polymf import PolyMF
from bmglobal._reference.completion.steps import Iteration
from bmglobal._reference.options import ReferenceOptions

_FIRST_SIZE = 0.1  # of the random entries of W. H starts at 0, since it is fitted first


class FixedRankSteps:
    """One unbroken run of polyMF-SS, of which an outer iteration is ``bm_epochs`` epochs."""

    def __init__(
        self, entries: ObservedEntries, lam: float, start: LowRank, options: ReferenceOptions,
        rank: int, draws: RandomStreams,
    ) -> None:  # fmt: skip
        (m, n), (W, H) = entries.shape, start.factors()
        fresh = rank - start.rank
        W = np.hstack([W, _FIRST_SIZE * draws.normal(m, fresh)])
        H = np.hstack([H, np.zeros((n, fresh))])
        self._R, self._options = (
            entries.pattern.residual(W, H, entries.values, np.float64)[0],
            options,
        )
        self._descent = PolyMF(self._R, W, H, lam, careful=True)

    def advance(self, mend: bool = False) -> Iteration:
        """One outer iteration. There is nothing here to ``mend``."""
        descent, before = self._descent, self._descent.objective
        for _ in range(self._options.bm_epochs):
            descent.epoch()
        X, stall = (
            FactoredPoint(*descent.factors(), self._R, descent.objective),
            self._options.stall,
        )
        stalled = stall is not None and before - X.objective < stall * before
        return Iteration(X, X.rank, step=0.0, stalled=stalled)
