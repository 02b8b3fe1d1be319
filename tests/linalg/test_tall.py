"""Products and orthonormal bases of tall, skinny blocks agree with NumPy."""

import numpy as np
import pytest

from bmglobal._linalg.tall import SERIAL, TallSkinny


@pytest.mark.parametrize("layout", [np.array, np.asfortranarray, lambda x: x[::-1, ::-1]])
@pytest.mark.parametrize("shape", [(1, 1, 1), (5, 0, 3), (5, 3, 0), (9, 1, 4), (2001, 70, 90)])
def test_tall_products(shape, layout):
    rng, (m, k, n) = np.random.default_rng(0), shape
    A, B, C = (layout(rng.normal(size=(p, q + 3))[:, :q]) for p, q in ((m, k), (k, n), (m, n)))
    np.testing.assert_allclose(TallSkinny(2).product(A, B), A @ B, atol=1e-11)
    np.testing.assert_allclose(TallSkinny(2).inner(A, C), A.T @ C, atol=1e-11)
    np.testing.assert_allclose(
        TallSkinny(2).add_product(C.copy(), A, B, -2), A @ B - 2 * C, atol=1e-11
    )
    assert (TallSkinny(1).inner(A, C) == TallSkinny(2).inner(A, C)).all()


@pytest.mark.parametrize("closeness", [1, 1e-2, 1e-7, 0])
def test_an_orthonormal_basis_however_close_the_columns(closeness):
    block = 1 + closeness * np.random.default_rng(0).normal(size=(300, 12))
    Q = TallSkinny(2).orthonormal(block)
    np.testing.assert_allclose(Q.T @ Q, np.eye(12), atol=1e-12)
    np.testing.assert_allclose(Q @ np.triu(Q.T @ block), block, atol=1e-11)


@pytest.mark.parametrize("new", [0, 1, 4])
def test_a_block_adds_only_what_is_new(new):
    rng = np.random.default_rng(0)
    both = np.linalg.qr(rng.normal(size=(50, 10 + new)))[0]
    block = np.hstack([both @ rng.normal(size=(10 + new, 8)), np.zeros((50, 1))])
    added = SERIAL.orthonormalized_against(block, both[:, :10])
    whole = np.hstack([both[:, :10], added])
    np.testing.assert_allclose(whole.T @ whole, np.eye(10 + new), atol=1e-14)
    np.testing.assert_allclose(whole @ whole.T, both @ both.T, atol=1e-12)
