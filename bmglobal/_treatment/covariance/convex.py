"""State conditional means as the optimum of a completion problem, so that they can be proved.

Split Σ, for paths, into white noise σ² I and the rest Σ'. The fit then leaves the residual R, which
is σ² times the scores, and its low-rank part is X = R Σ' / σ². Let R = U s Vᵀ, and take λ > ‖R‖₂.
If the periods have the features G, with

    G = (Σ' V (Vᵀ Σ' V)⁻¹ E - V) (E - I)^(-½),    E = λ² s⁻²,

then K = I + G Gᵀ gives R K Rᵀ = λ² U Uᵀ, and X = M R K, where M = U s Vᵀ Σ' V s Uᵀ / (λ σ)² is
positive semidefinite. These are the conditions for X to be the optimum at λ under that prior.

Any σ² under Σ's eigenvalues and any λ > ‖R‖₂ give the same means. A margin of 2 on each keeps the
inverses in G well conditioned.
"""

from typing import NamedTuple

import numpy as np

from bmglobal._treatment.covariance.learning import LearnedCovariance
from bmglobal._treatment.covariance.regression import changes_transposed, paths_of
from bmglobal._types import Floats

_NEGLIGIBLE = 1e-6  # A direction in which R is under this fraction of its norm has no part in X.


class ConvexForm(NamedTuple):
    """At ``lam``, and with these ``features`` of the periods, the optimum is X = W Hᵀ."""

    lam: float
    features: Floats
    W: Floats
    H: Floats


def convex_form(learned: LearnedCovariance, units: int) -> ConvexForm:
    """State the fit of a panel that has this many units."""
    centring = paths_of(np.eye(len(learned.factors)))
    centring -= centring.mean(axis=1, keepdims=True)
    covariance = centring.T @ learned.covariance(learned.model.relaxation) @ centring
    white = np.linalg.eigvalsh(covariance)[1] / 2  # The least eigenvalue is that of the level.
    R = np.zeros((units, len(covariance)))
    R[learned.paths.regression.units] = learned.model.scale * changes_transposed(
        learned.fit().scores
    )
    U, s, Vt = np.linalg.svd(white * R, full_matrices=False)
    rank = np.count_nonzero(s > _NEGLIGIBLE * s[0])
    U, s, V = U[:, :rank], s[:rank], Vt[:rank].T
    lam = 2 * float(s[0])
    H, E = covariance @ V / white - V, (lam / s) ** 2
    return ConvexForm(lam, (H @ np.linalg.inv(V.T @ H) * E - V) / np.sqrt(E - 1), U * s, H)
