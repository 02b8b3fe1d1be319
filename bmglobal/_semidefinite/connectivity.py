"""Check whether the known pairs hold all of the points together."""

import numpy as np
import scipy.sparse

from bmglobal._errors import InputError, warn
from bmglobal._types import Floats, Indices
from bmglobal._validation.distances import Distances

_POINTS_NAMED = 8  # A message lists at most this many unconnected points.


class Pieces:
    """The pieces are the graph's connected components. A lower bound alone joins nothing."""

    def __init__(self, pairs: Distances) -> None:
        from scipy.sparse.csgraph import connected_components

        holds = slice(None) if pairs.upper is None else np.isfinite(pairs.upper)
        i, j = pairs.i[holds], pairs.j[holds]
        graph = scipy.sparse.coo_matrix((np.ones(len(i)), (i, j)), (pairs.size,) * 2)
        self.count, self._pieces = connected_components(graph, directed=False)
        self._pairs, self._largest = pairs, np.bincount(self._pieces).argmax()

    def check(self, must_hold: bool) -> None:
        """Refuse several pieces if a negative λ would push them apart for ever, or else warn."""
        if self.count == 1:
            return
        loose = np.flatnonzero(self._pieces != self._largest)
        names = ", ".join(map(self._pairs._point, loose[:_POINTS_NAMED]))
        names += f" and {len(loose) - _POINTS_NAMED:,} more" * (len(loose) > _POINTS_NAMED)
        fault = (
            f"distances falls into {self.count:,} pieces: no chain of known pairs leads from "
            f"point{'s' * (len(loose) > 1)} {names} to the rest."
        )
        if must_hold:
            raise InputError(
                f"{fault} The pieces would fly apart, as under any lam < 0. Add distances or upper "
                "bounds that join them, or leave those points out."
            )
        warn(f"The graph of {fault} The pieces' relative positions mean nothing.")

    def links(self) -> tuple[Indices, Indices, Floats]:
        """Return a pair that ties each other piece to the largest, loosely so as to bend none."""
        firsts = np.unique(self._pieces, return_index=True)[1].astype(np.int32)
        others = np.delete(firsts, self._largest)
        hub = np.full(len(others), firsts[self._largest])
        return hub, others, np.full(len(others), self._pairs.d.max())
