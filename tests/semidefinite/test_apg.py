"""APG, the paper's baseline, against dense LAPACK."""

import numpy as np
import pytest

import bmglobal as bg
from bmglobal._semidefinite import apg
from bmglobal._semidefinite.conversion import distance_qsdp
from bmglobal._validation.distances import listed
from tests import dense_psd

PAIRS = dense_psd.sample(40, 0.3, dimension=5)


def dense_map(i, j, n):
    return np.array(
        [dense_psd.laplacian(n, [a], [b], [1.0]).ravel() for a, b in zip(i, j, strict=True)]
    )


@pytest.mark.parametrize("lam", [3.0, -1.0])
def test_it_reaches_the_optimum(lam):
    result = bg.embed(PAIRS, lam, method="apg", max_iter=None)
    dense_psd.assert_optimal(result, PAIRS)
    assert result.objective == pytest.approx(bg.embed(PAIRS, lam).objective, rel=1e-6)


def test_the_lipschitz_constant():
    i, j, d = PAIRS
    w = np.exp(np.random.default_rng(0).normal(size=len(d)))
    exact = np.linalg.norm(dense_map(i, j, 40) * np.sqrt(w)[:, None], 2) ** 2
    found = apg.lipschitz(distance_qsdp(listed(PAIRS), w, 1.0, 1, like_release=True))
    assert exact <= found <= 1.01 * exact


@pytest.mark.filterwarnings("ignore::bmglobal.ConvergenceWarning")
def test_apg_is_the_papers_algorithm():
    (i, j, d), lam, J = PAIRS, 1.0, np.eye(40) - 1 / 40
    A = dense_map(i, j, 40)
    step = 1 / apg.lipschitz(
        distance_qsdp(listed(PAIRS), np.ones(len(d)), lam, 1, like_release=True)
    )
    X = Y = np.zeros((40, 40))
    beta = 1.0
    for _ in range(12):
        G = ((A @ Y.ravel() - d**2) @ A).reshape(40, 40) + lam * np.eye(40)
        values, vectors = np.linalg.eigh(J @ (Y - step * G) @ J)
        older, X = X, vectors * values.clip(0) @ vectors.T
        earlier, beta = beta, (1 + np.sqrt(1 + 4 * beta**2)) / 2
        Y = X + (earlier - 1) / beta * (X - older)
    W = bg.embed(PAIRS, lam, method="apg", max_iter=12).coordinates
    assert np.allclose(W @ W.T, X, atol=1e-9)


def test_apg_begins_no_step_that_would_far_overshoot_max_time(monkeypatch):
    monkeypatch.setattr(apg, "_expected_seconds", lambda size: 1e3)
    with pytest.warns(bg.ConvergenceWarning, match="max_time"):
        result = bg.embed(PAIRS, 3.0, method="apg", max_time=100)
    assert (result.status, result.rank, len(result.history)) == ("max_time", 0, 1)
    assert bg.embed(PAIRS, 3.0, method="apg", max_iter=None).converged
