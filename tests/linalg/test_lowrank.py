import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bmglobal._linalg.lowrank import LowRank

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
