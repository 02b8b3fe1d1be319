"""Run polyMF-SS alone on (MF), at a fixed rank, as section 6.1.3 does for comparison."""

import numpy as np

from bmglobal._completion.entries.entry_list import EntryList
from bmglobal._linalg.lowrank import LowRank
from bmglobal._reference.completion.lifting_step import FactoredPoint
from bmglobal._reference.completion.outer_loop import OuterIteration
from bmglobal._reference.completion.polymf import PolyMF
from bmglobal._reference.options import ReferenceOptions
from bmglobal._reference.random_streams import RandomStreams

_INITIAL_SCALE = 0.1  # This scales the random entries of W. H starts at 0, as it is fitted first.


class FixedRankLoop:
    """In one unbroken run of polyMF-SS, ``bm_epochs`` epochs count as an outer iteration."""

    def __init__(
        self,
        entries: EntryList,
        lam: float,
        start: LowRank,
        options: ReferenceOptions,
        rank: int,
        streams: RandomStreams,
    ) -> None:
        m, n = entries.shape
        W, H = start.factors()
        new_columns = rank - start.rank
        W = np.hstack([W, _INITIAL_SCALE * streams.normal(m, new_columns)])
        H = np.hstack([H, np.zeros((n, new_columns))])
        self._options = options
        self._R, _ = entries.pattern.residual(W, H, entries.values, np.float64)
        self._polymf = PolyMF(self._R, W, H, lam, careful=True)

    def advance(self, careful: bool = False) -> OuterIteration:
        """Take one outer iteration. This loop is always careful, whatever the argument says."""
        before = self._polymf.objective
        for _ in range(self._options.bm_epochs):
            self._polymf.epoch()
        W, H = self._polymf.factors()
        X = FactoredPoint(W, H, self._R, self._polymf.objective)
        stall = self._options.stall
        stalled = stall is not None and before - X.objective < stall * before
        return OuterIteration(X, svd_rank=X.rank, step=0.0, stalled=stalled)
