"""The rank-one loops agree with NumPy."""

import numpy as np
import pytest

from bmglobal._reference.rank_one import RankOneResidual
from tests import dense


@pytest.fixture(params=[(30, 40), (100, 1500)], ids=["one thread", "two"])
def case(request, instruction_set):
    rng, (m, n) = np.random.default_rng(0), request.param
    table = np.where(rng.random((m, n)) < rng.random(n), rng.normal(size=(m, n)), np.nan)
    table[3] = table[:, 5] = np.nan
    R, _ = dense.residual(table, np.zeros((m, 1)), np.zeros((n, 1)), np.float64, threads=2)
    a, b, u, v = (rng.normal(size=size) for size in (m, n, m, n))
    return R, -np.nan_to_num(table), ~np.isnan(table), (a, b), (u, v)


def laid_out(sliced, term):
    return tuple(rows[0] for rows in sliced.terms(*(vector[:, None] for vector in term)))


def test_exchange(case):
    R, errors, seen, term, move = case
    sliced, expected = RankOneResidual(R), errors + np.outer(*term) - np.outer(*move)
    sliced.exchange(laid_out(sliced, term), laid_out(sliced, move))
    sliced.store()
    np.testing.assert_allclose(R.values(), expected[seen], atol=1e-13)
    assert sliced.squares() == pytest.approx(np.sum(expected[seen] ** 2), rel=1e-13)
    # The copy in column order has moved alike.
    term_and_move = laid_out(sliced, term), laid_out(sliced, move)
    assert sliced.expansion(*term_and_move) == pytest.approx(
        RankOneResidual(R).expansion(*term_and_move)
    )


def test_alternate(case):
    R, errors, seen, (a, b), _ = case
    a[3] = b[~seen.any(axis=0)] = 0

    def objective():
        return np.sum((errors + np.outer(a, b))[seen] ** 2) + 0.7 * (a @ a + b @ b)

    new_b = -(a @ errors) / (a**2 @ seen + 0.7)
    new_a = -(errors @ new_b) / (seen @ new_b**2 + 0.7)
    sliced = RankOneResidual(R)
    term = laid_out(sliced, (a, b))
    before, gain = objective(), sliced.alternate(term, 0.7)
    a[:], b[:] = (factor[:, 0] for factor in sliced.factors(*(vector[None] for vector in term)))
    np.testing.assert_allclose(np.r_[a, b], np.r_[new_a, new_b], atol=1e-13)
    assert gain == pytest.approx(before - objective(), rel=1e-12)


def test_expansion(case):
    R, errors, seen, (a, b), (u, v) = case

    def loss(x, y):
        return np.sum((errors + np.outer(a + x * u, b + y * v))[seen] ** 2) / 2

    sliced = RankOneResidual(R)
    factors = sliced.expansion(laid_out(sliced, (a, b)), laid_out(sliced, (u, v)))
    for x, y in np.random.default_rng(1).normal(size=(10, 2)):
        terms = [x * x * y * y / 2, x * x * y, x * y * y, x * y, x * x / 2, y * y / 2, x, y]
        assert np.dot(factors, terms) == pytest.approx(loss(x, y) - loss(0, 0), rel=1e-9)
