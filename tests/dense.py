"""Problems as dense arrays with NaN for missing, and answers from dense LAPACK."""

import numpy as np
import scipy.sparse

from bmglobal._completion.entries.entry_list import EntryList
from bmglobal._linalg.sparse import SparsityPattern


def planted(m=40, n=30, rank=3, fraction=0.5, noise=0.1, seed=0):
    rng = np.random.default_rng(seed)
    table = rng.normal(size=(m, rank)) @ rng.normal(size=(rank, n))
    table += noise * rng.normal(size=(m, n))
    table[rng.random((m, n)) >= fraction] = np.nan
    return table


def triple(table):
    rows, cols = np.nonzero(~np.isnan(table))
    return rows, cols, table[rows, cols]


def sparse(table):
    rows, cols, values = triple(table)
    return scipy.sparse.coo_array((values, (rows, cols)), shape=table.shape)


def unsparse(matrix):
    listed, table = scipy.sparse.coo_array(matrix), np.full(matrix.shape, np.nan)
    table[listed.row, listed.col] = listed.data
    return table


def entries(table, threads=1):
    rows, cols, values = triple(table)
    starts = np.searchsorted(rows, np.arange(len(table) + 1)).astype(np.int64)
    pattern = SparsityPattern(starts, cols.astype(np.int32), table.shape[1], threads)
    return EntryList(pattern, values)


def residual(table, W, H, precision, threads=1):
    """The kernels' P_Ω(W Hᵀ - table), and its squared norm."""
    observed = entries(table, threads)
    return observed.pattern.residual(W, H, observed.values, precision)


def norm(table):
    return np.linalg.norm(np.nan_to_num(table), 2)


def objective_and_gap(table, X, lam):
    """The definitions, written out."""
    R = np.nan_to_num(X - table)
    Z = R * lam / max(lam, np.linalg.norm(R, 2))
    primal = np.sum(R**2) / 2 + lam * np.linalg.svd(X, compute_uv=False).sum()
    dual = -np.sum(Z**2) / 2 - np.sum(Z * np.nan_to_num(table))
    return primal, (primal - dual) / primal if primal else 0.0


def assert_truthful(result, table):
    """The result is a thin SVD, its objective is right, and its gap is not understated."""
    objective, gap = objective_and_gap(table, result.to_dense(), result.lam)
    assert abs(result.objective - objective) <= 1e-9 * objective
    assert result.gap >= 0.999 * gap - 1e-14
    assert result.converged == (result.gap <= result.tol) == (result.status == "optimal")
    for factor in result.U, result.V:
        np.testing.assert_allclose(factor.T @ factor, np.eye(result.rank), atol=1e-10)
    assert (result.s > 0).all()
    assert (np.diff(result.s) <= 0).all()
    return gap


def assert_optimal(result, table):
    assert_truthful(result, table)
    assert result.converged
