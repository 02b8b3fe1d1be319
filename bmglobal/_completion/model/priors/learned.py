"""Learned directions: features that make a relaxed fit the optimum of a convex problem.

The nuclear norm uses one λ both to keep noise out and to shrink the signal. A relaxed fit separates
the two, as the relaxed lasso does (Meinshausen, 2007): Z = U S Vᵀ has a limited rank, and is shrunk
by only γλ. At such a fit the gradient is -γλ U Vᵀ + G⊥, where G⊥ is orthogonal to U and to V.

Give the rows the features κ A_r U and the columns κ A_c V, where 1 + κ² = 1 / γ. That multiplies
the first term by 1 / γ, and leaves G⊥ alone. So if ‖G⊥‖₂ ≤ λ, the fit is the optimum at λ under
those features, and the usual solver can finish it and prove that.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bmglobal._completion.model.priors.both_axes import Priors
from bmglobal._errors import warn
from bmglobal._linalg.lowrank import LowRank
from bmglobal._linalg.sparse import COLUMNS, ROWS
from bmglobal._types import Floats, Indices, Reals
from bmglobal._validation import ids


@dataclass(frozen=True)
class LearnedDirections:
    """The ``features`` of one axis, with a row for each of its places, and their γ."""

    features: Reals
    relaxation: float

    def matched(self, own: ids.Labels | None, wanted: ids.Labels | None, size: int) -> Self:
        """Carry them over to other data, by label or else by position. New places get 0."""
        places: Indices = np.arange(size, dtype=np.int32)
        places[len(self.features) :] = ids.UNKNOWN
        if own is not None and wanted is not None:
            places = ids.Lookup(own)(ids.as_labels(list(wanted)), "priors")
        if lacking := np.count_nonzero(places == ids.UNKNOWN):
            warn(
                f"The priors hold directions that were learned from other data, and {lacking:,} of "
                f"these {size:,} ids have none. Those are shrunk more than the rest. Use "
                "lam='auto' to learn them again."
            )
        features = self.features[places]
        features[places == ids.UNKNOWN] = 0
        return replace(self, features=features)


def learned_features(Z: LowRank, priors: Priors, relaxation: float) -> tuple[Floats, Floats]:
    """Return κ A_r U and κ A_c V."""
    kappa = math.sqrt(1 / relaxation - 1)
    return kappa * priors.expanded(ROWS, Z.U), kappa * priors.expanded(COLUMNS, Z.V)


def with_learned_features(Z: LowRank, relaxation: float) -> LowRank:
    """Return the matrix of least nuclear norm that gives the same X, once those are added."""
    of_features = math.sqrt(1 - relaxation) * np.eye(Z.rank)
    U, V = (np.vstack([math.sqrt(relaxation) * basis, of_features]) for basis in (Z.U, Z.V))
    return LowRank(U, relaxation * Z.s, V)
