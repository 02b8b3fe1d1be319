"""Completion under priors, written out with dense matrices from the formulas in the manual."""

import numpy as np
import scipy.linalg
from scipy.special import expit, xlogy


def covariance(prior, seen):
    """K for the rows of a mask of the observed cells. The steps along the axis are all 1."""
    counts = seen.sum(axis=1).clip(1)
    D = np.diff(np.eye(len(seen)), prior.order, axis=0)
    F = seen / np.sqrt(counts)[:, None]
    K = np.linalg.inv(np.diag((counts / counts.mean()) ** prior.counts) + prior.smooth * D.T @ D)
    K += prior.pattern**2 * F @ F.T
    return K if prior.features is None else K + prior.features @ prior.features.T


def roots(priors, seen):
    """A root A of each axis's K, with K = A Aᵀ."""
    return [
        np.linalg.cholesky(covariance(prior, mask))
        for prior, mask in zip(priors, (seen, seen.T), strict=True)
    ]


def loss_terms(name, x, m, delta):
    """The loss, its derivative, and its conjugate as a function of z."""
    if name == "squared":
        return (x - m) ** 2 / 2, x - m, lambda z: z**2 / 2 + z * m
    if name == "huber":
        slope = np.clip(x - m, -delta, delta)
        return slope * (x - m - slope / 2), slope, lambda z: z**2 / 2 + z * m
    if name == "logistic":
        value = np.logaddexp(0, x) - m * x
        return value, expit(x) - m, lambda z: xlogy(m + z, m + z) + xlogy(1 - m - z, 1 - m - z)
    least = m - xlogy(m, m)
    rate = np.exp(x)
    return rate - m * x - least, rate - m, lambda z: xlogy(m + z, m + z) - (m + z) + least


def objective_and_gap(result, table, priors, weights=None):
    """The free parts are taken as fitted, so the dual point is checked to be feasible for them."""
    seen = ~np.isnan(table)
    w, m = seen * (1.0 if weights is None else weights), np.nan_to_num(table)
    left, right = roots(priors, seen)
    X = result.U * result.s @ result.V.T
    Z = scipy.linalg.solve_triangular(left, X, lower=True)
    Z = scipy.linalg.solve_triangular(right, Z.T, lower=True)
    x = X + result.mean + result.row_offsets[:, None] + result.col_offsets
    values, slopes, conjugate = loss_terms(result.loss, x, m, result.delta)
    offsets = np.append(result.row_offsets, result.col_offsets)
    objective = (w * values).sum() + result.lam * scipy.linalg.svdvals(Z).sum()
    objective += (result.ridge or 0) * offsets @ offsets / 2

    R = w * slopes
    t = result.lam / max(result.lam, np.linalg.norm(left.T @ R @ right, 2))
    sums, rounding = t * np.append(R.sum(axis=0), R.sum(axis=1)), 1e-7 * np.abs(w * m).sum()
    dual = -(w * conjugate(t * slopes * seen)).sum()
    if result.ridge:
        assert abs(R.sum()) <= rounding
        dual -= sums @ sums / (2 * result.ridge)
    elif result.ridge == 0:
        assert np.abs(sums).max() <= rounding
    return objective, (objective - dual) / objective
