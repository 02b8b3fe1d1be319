"""What other losses cost, and what they are for: python -m bench.losses"""

import time
from collections.abc import Iterator
from dataclasses import dataclass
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


def outliers(m: int = 500, n: int = 400) -> dict[str, float]:
    """The relative error under each loss, with λ chosen for each.

    The matrix has rank 5 and noise of 0.1. 30 % of it is observed, and 5 % of that is off by ±30.
    """
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(m, 5)) @ rng.normal(size=(5, n))
    table = truth + 0.1 * rng.normal(size=truth.shape)
    table += (rng.random(truth.shape) < 0.05) * rng.choice([-30, 30], truth.shape)
    table[rng.random(truth.shape) >= 0.3] = np.nan
    return {
        loss: np.linalg.norm(bg.complete(table, loss=loss).to_dense() - truth)
        / np.linalg.norm(truth)
        for loss in ("squared", "huber")
    }


@dataclass(frozen=True)
class Race:
    """``minimize``'s result, and where accelerated proximal gradient (APG) stopped."""

    ours: bg.MatrixResult
    apg_solution: Any
    apg_iterations: int
    apg_seconds: float

    def __str__(self) -> str:
        return (
            f"minimize: {self.ours.seconds:.1f} s, {self.ours.status}, rank {self.ours.rank}; "
            f"APG: {self.apg_seconds:.1f} s, {self.apg_iterations} iterations, "
            f"{self.apg_seconds / self.ours.seconds:.0f} x"
        )


def planted(n: int) -> tuple[Any, Any, float]:
    """A noisy matrix of rank 10, the mask of the 20 % of it that is observed, and λ."""
    rng = np.random.default_rng(0)
    seen = rng.random((n, n)) < 0.2
    table = rng.normal(size=(n, 10)) @ rng.normal(size=(10, n)) + 0.3 * rng.normal(size=(n, n))
    return table, seen, 0.5 * np.sqrt(n)


def against_apg(n: int = 2000, max_iterations: int = 1000) -> Race:
    """To an error of 1e-6 on the planted problem. APG gets its exact step."""
    table, seen, lam = planted(n)

    def loss(X: Any) -> tuple[float, Any]:
        errors = (X - table) * seen
        return np.vdot(errors, errors) / 2, errors

    ours = bg.minimize(lambda W, H: loss(W @ H.T), (n, n), lam)
    began = time.perf_counter()
    X = Y = np.zeros_like(table)
    beta, objective = 1.0, np.inf
    for iteration in range(1, max_iterations + 1):
        U, s, Vt = np.linalg.svd(Y - loss(Y)[1], full_matrices=False)
        kept = s > lam
        older, X = X, U[:, kept] * (s[kept] - lam) @ Vt[kept]
        last, objective = objective, loss(X)[0] + lam * (s[kept] - lam).sum()
        if objective <= ours.objective * (1 + 1e-6):
            return Race(ours, X, iteration, time.perf_counter() - began)
        earlier = 1.0 if objective > last else beta  # restarts make it quicker
        beta = (1 + np.sqrt(1 + 4 * earlier**2)) / 2
        Y = X + (earlier - 1) / beta * (X - older)
    raise RuntimeError(f"APG did not reach minimize's objective in {max_iterations} iterations.")


if __name__ == "__main__":
    print(*on_movielens(), sep="\n", flush=True)
    for name, error in outliers().items():
        print(f"{name}, with outliers: relative error {error:.3f}", flush=True)
    print(against_apg())
