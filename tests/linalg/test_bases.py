import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bmglobal._linalg.lowrank import LowRank
from bmglobal._linalg.tall import SERIAL

sizes = st.integers(1, 30)


@given(sizes, sizes, sizes, st.sampled_from([0, 3, 12]), st.booleans(), st.integers(0, 99))
def test_thin_svd_of_any_factors(m, n, k, decades, dependent, seed):
    rng = np.random.default_rng(seed)
    W = rng.normal(size=(m, k)) * 10.0 ** rng.uniform(-decades, 0, k)
    H = rng.normal(size=(n, k))
    if dependent:
        W[:, -1] = W[:, 0] * (1 + 1e-9)
    X, product = LowRank.from_factors(W, H), W @ H.T
    expected = np.linalg.svd(product, compute_uv=False)
    np.testing.assert_allclose(X.s, expected[: X.rank], atol=1e-11 * expected[0])
    np.testing.assert_allclose((X.U * X.s) @ X.V.T, product, atol=1e-11 * expected[0])
    np.testing.assert_allclose(X.U.T @ X.U, np.eye(X.rank), atol=1e-10)
    np.testing.assert_allclose(X.V.T @ X.V, np.eye(X.rank), atol=1e-10)


def test_zero_factors_have_rank_zero():
    assert LowRank.from_factors(np.zeros((4, 2)), np.ones((3, 2))).rank == 0


@pytest.mark.parametrize("new", [0, 1, 4])
def test_a_block_adds_only_what_is_new(new):
    rng = np.random.default_rng(0)
    both = np.linalg.qr(rng.normal(size=(50, 10 + new)))[0]
    block = np.hstack([both @ rng.normal(size=(10 + new, 8)), np.zeros((50, 1))])
    added = SERIAL.orthonormalized_against(block, both[:, :10])
    whole = np.hstack([both[:, :10], added])
    np.testing.assert_allclose(whole.T @ whole, np.eye(10 + new), atol=1e-14)
    np.testing.assert_allclose(whole @ whole.T, both @ both.T, atol=1e-12)
