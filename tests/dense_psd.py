"""Problems over X ⪰ 0, and what dense LAPACK and CVXPY say of them. None of bmglobal's code."""

import cvxpy as cp
import numpy as np
import scipy.linalg


def sample(n=30, fraction=0.4, dimension=3, noise=0.05, seed=0):
    """Noisy distances (i, j, d) of random points, on a connected graph."""
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(n, dimension))
    i, j = np.nonzero(np.triu((rng.random((n, n)) < fraction) | np.eye(n, k=1, dtype=bool), 1))
    d = np.linalg.norm(points[i] - points[j], axis=1)
    return i, j, d * np.exp(noise * rng.normal(size=len(d)))


def as_table(i, j, d):
    table = np.full((max(i.max(), j.max()) + 1,) * 2, np.nan)
    table[i, j] = table[j, i] = d
    np.fill_diagonal(table, 0)
    return table


def laplacian(n, i, j, y):
    L = np.zeros((n, n))
    np.add.at(L, (np.r_[i, j], np.r_[j, i]), -np.r_[y, y])
    return L - np.diag(L.sum(axis=1))


def centering(n, centered=True):
    """An orthonormal basis for the vectors that sum to zero."""
    return scipy.linalg.null_space(np.ones((1, n))) if centered else np.eye(n)


def eta_opt(X, G, centered=True):
    Q = centering(len(X), centered)
    values, vectors = np.linalg.eigh(Q.T @ (X - G) @ Q)
    P = Q @ (vectors * values.clip(0)) @ vectors.T @ Q.T
    return np.linalg.norm(X - P) / (1 + np.linalg.norm(X) + np.linalg.norm(G))


def judge(W, pairs, lam, w=1.0):
    """The objective, the duality gap, and η_opt, at X = W Wᵀ."""
    (i, j, d), n = pairs, len(W)
    residual = ((W[i] - W[j]) ** 2).sum(axis=1) - d**2
    y = w * residual
    F, L, Q = y @ residual / 2 + lam * (W**2).sum(), laplacian(n, i, j, y), centering(n)
    least = np.linalg.eigvalsh(Q.T @ L @ Q)[0]
    t = 1.0 if least + lam >= 0 else -lam / least if lam * least < 0 else None
    gap = np.inf if t is None else (F + np.sum(t * t * y * residual / 2 + t * y * d**2))
    return F, gap / (abs(F) or 1.0), eta_opt(W @ W.T, L + lam * np.eye(n))


def assert_optimal(result, pairs, w=1.0):
    F, gap, _ = judge(result.coordinates, pairs, result.lam, w)
    assert result.converged
    assert abs(result.objective - F) <= 1e-9 * abs(F)
    assert gap <= result.gap + 1e-10


def qsdp(A, b, C, centered):
    """CVXPY's optimum, which is -inf for an unbounded problem."""
    Q = centering(len(C), centered)
    Z = cp.Variable((Q.shape[1],) * 2, PSD=True)
    rows = np.array([(Q.T @ matrix @ Q).ravel() for matrix in A])
    objective = cp.sum_squares(rows @ cp.vec(Z, "C") - b) / 2 + cp.trace(Q.T @ C @ Q @ Z)
    return cp.Problem(cp.Minimize(objective)).solve(solver=cp.CLARABEL)


def random_qsdp(n, p, seed, cost="definite"):
    """Symmetric Gaussian matrices, and a C that is definite, zero, or only ``"bounded"``."""
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(p, n, n))
    A += A.transpose(0, 2, 1)
    root, planted = rng.normal(size=(n, n)), rng.normal(size=(n, 2))
    b = np.einsum("pij,ij->p", A, planted @ planted.T) + rng.normal(size=p)
    C = {
        "definite": root @ root.T / n,
        "bounded": root @ root.T / n + np.tensordot(rng.normal(size=p), A, 1),
        "any": root + root.T,
        "zero": np.zeros((n, n)),
    }[cost]
    return list(A), b, C
