"""Find how far the factor model must be relaxed, from the treated units' untreated paths.

Let the treated units' mean loadings differ from the others' by a shift with the variance c, where 1
is the variance of one unit's loadings. The difference between the two mean paths then has the
covariance Σ / g + c F Fᵀ, where g is `Paths.group_size`. The estimate is linear in that difference,
so its best prediction is the one that every unit gets under Σ + g c F Fᵀ.

Holes keep the difference from being measured directly. So it is the coefficient of a regression on
the treated group in each period, and is found from that regression's score and information.
"""

import numpy as np
import scipy.linalg

from bmglobal._treatment.covariance.learning import LearnedCovariance
from bmglobal._types import Floats, Pointers

_SHIFTS = np.array([0.0, 0.1, 0.3, 1.0, 3.0, 10.0])  # the values of c that are tried
# A shift must raise the log-likelihood by this much. On real panels with random treatment, about 1
# in 20 does.
_LEAST_EVIDENCE = 1.0
_SMALLEST_GROUP = 1.25  # A single treated unit that differs is more often just an outlier.
_UNKNOWN = 1e-4  # The difference is not known in a direction that has less of the information.


def needed_relaxation(learned: LearnedCovariance, clusters: Pointers) -> float:
    """Return κ = g c for the likeliest c, or 0 if chance explains the difference."""
    paths, F, covariance = learned.paths, learned.factors, learned.covariance()
    if paths.group_size < _SMALLEST_GROUP:
        return 0.0
    size, exposures = len(F), paths.features[:, 1]

    # The score is taken at no difference, and the periods' offsets leave this information.
    score = exposures @ paths.regression.fit(covariance).scores
    within = paths.regression.fit(covariance, paths.features)
    (of_periods, mixed), (_, of_group) = within.information.reshape(2, size, 2, size).swapaxes(1, 2)
    information = of_group - mixed.T @ np.linalg.solve(of_periods, mixed)

    # Units of one cluster repeat each other's evidence.
    terms = exposures[:, None] * within.scores @ F
    inflation = _design_effect(terms, clusters[paths.regression.units])

    # In this basis the difference has the covariance I, if there is no shift.
    values, vectors = scipy.linalg.eigh(information, paths.group_size * np.linalg.inv(covariance))
    if not (is_known := values > _UNKNOWN).any():
        return 0.0
    basis = vectors[:, is_known] / np.sqrt(inflation * values[is_known])
    difference, factors = score @ basis, basis.T @ information @ F
    likelihoods = np.array([_log_likelihood(difference, c**0.5 * factors) for c in _SHIFTS])
    has_evidence = likelihoods.max() - likelihoods[0] > _LEAST_EVIDENCE
    return paths.group_size * float(_SHIFTS[likelihoods.argmax()]) if has_evidence else 0.0


def _design_effect(terms: Floats, clusters: Pointers) -> float:
    """Return how many times the clusters raise the variance of a sum of these rows."""
    sums = np.zeros((clusters.max() + 1, terms.shape[1]))
    np.add.at(sums, clusters, terms)
    return max(1.0, float(np.sum(sums**2) / max(np.sum(terms**2), 1e-300)))


def _log_likelihood(x: Floats, G: Floats) -> float:
    """Return the log-likelihood of x under the covariance s (I + G Gᵀ), for the likeliest s ≥ 1.

    s allows for treated units that are noisier than the others.
    """
    inner, image = np.eye(G.shape[1]) + G.T @ G, x @ G
    square = float(x @ x - image @ np.linalg.solve(inner, image))
    s = max(1.0, square / len(x))
    return float(-(square / s + len(x) * np.log(s) + np.linalg.slogdet(inner)[1]) / 2)
