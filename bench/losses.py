"""What other losses cost, and what they are for: python -m bench.losses"""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

import bmglobal as bg
from parity.cases import real_data


def on_movielens() -> Iterator[str]:
    """Each λ is set for a rank near the squared loss's 68. Best of three."""
    M = scipy.sparse.coo_array(scipy.io.loadmat(real_data("ratings/ml100k.mat"))["M"])
    ratings, liked = (M.row, M.col, M.data), (M.row, M.col, M.data >= 4)
    weights = np.exp(np.random.default_rng(0).normal(size=M.nnz) / 2)
    cases: dict[str, tuple[Any, float, dict[str, Any]]] = {
        "squared": (ratings, 15, {}),
        "weighted": (ratings, 18.3, {"weights": weights}),
        "huber": (ratings, 12.3, {"loss": "huber"}),
        "logistic": (liked, 7, {"loss": "logistic"}),
    }
    times = []
    for name, (data, lam, keywords) in cases.items():
        best = min((bg.complete(data, lam, **keywords) for _ in range(3)), key=lambda r: r.seconds)
        times.append(best.seconds)
        yield f"{name}: rank {best.rank}, {best.seconds:.2f} s, {times[-1] / times[0]:.1f} x"


def outliers(m: int = 500, n: int = 400) -> str:
    """Rank 5, noise of 0.1, 30 % observed, and 5 % of those off by ±30. λ is chosen for each."""
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(m, 5)) @ rng.normal(size=(5, n))
    table = truth + 0.1 * rng.normal(size=truth.shape)
    table += (rng.random(truth.shape) < 0.05) * rng.choice([-30, 30], truth.shape)
    table[rng.random(truth.shape) >= 0.3] = np.nan
    errors = {
        loss: np.linalg.norm(bg.complete(table, loss=loss).to_dense() - truth)
        / np.linalg.norm(truth)
        for loss in ("squared", "huber")
    }
    return "relative error: " + ", ".join(f"{loss} {error:.3f}" for loss, error in errors.items())


def against_apg(n: int = 2000) -> str:
    """To an error of 1e-6, on a matrix of rank 10 with 20 % observed. APG gets its exact step."""
    rng = np.random.default_rng(0)
    seen, lam = rng.random((n, n)) < 0.2, 0.5 * np.sqrt(n)
    table = rng.normal(size=(n, 10)) @ rng.normal(size=(10, n)) + 0.3 * rng.normal(size=(n, n))

    def loss(X: Any) -> tuple[float, Any]:
        errors = (X - table) * seen
        return np.vdot(errors, errors) / 2, errors

    ours = bg.minimize(lambda W, H: loss(W @ H.T), (n, n), lam)
    began, X, Y, beta, count = time.perf_counter(), 0 * table, 0 * table, 1.0, 0
    objective = np.inf
    while objective > ours.objective * (1 + 1e-6):
        U, s, Vt = np.linalg.svd(Y - loss(Y)[1], full_matrices=False)
        kept, last, count = s > lam, objective, count + 1
        older, X = X, U[:, kept] * (s[kept] - lam) @ Vt[kept]
        objective = loss(X)[0] + lam * (s[kept] - lam).sum()
        earlier = 1.0 if objective > last else beta  # restarts make it quicker
        beta = (1 + np.sqrt(1 + 4 * earlier**2)) / 2
        Y = X + (earlier - 1) / beta * (X - older)
    seconds = time.perf_counter() - began
    return (
        f"minimize: {ours.seconds:.1f} s, certified, rank {ours.rank}; APG: {seconds:.1f} s, "
        f"{count} iterations, {seconds / ours.seconds:.0f} x"
    )


if __name__ == "__main__":
    print(*on_movielens(), outliers(), sep="\n", flush=True)
    print(against_apg())
