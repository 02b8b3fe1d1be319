import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bmglobal._linalg.graph import Graph, Laplacian
from bmglobal._linalg.lowest import RitzPairs, least_eigenvalue_bounds
from bmglobal._linalg.symmetric import SymmetricOperator
from tests import dense_psd


def bounds_of(S, width, rng):
    pairs = RitzPairs.of(S, np.zeros((S.size, 0)), np.zeros((S.size, 0)), width, rng)
    pairs = pairs.filtered(100, np.inf)
    return pairs, np.array(
        list(itertools.islice(least_eigenvalue_bounds(pairs, rng, 5, np.inf), 25))
    )


@settings(max_examples=25)
@given(st.integers(2, 90), st.booleans(), st.sampled_from([1, 8]), st.integers(0, 99))
def test_the_bounds_enclose_the_least_eigenvalue(n, centered, power, seed):
    rng = np.random.default_rng(seed)
    Q = np.linalg.qr(rng.normal(size=(n, n)))[0]
    matrix, basis = Q * (rng.random(n) ** power - 0.01) @ Q.T, dense_psd.centering(n, centered)
    least = np.linalg.eigvalsh(basis.T @ matrix @ basis)[0]
    _, bounds = bounds_of(SymmetricOperator(n, centered, matrix.__matmul__), 4, rng)
    assert (bounds[:, 0] <= least + 1e-14).all()
    assert (bounds[:, 1] >= least - 1e-14).all()
    assert np.ptp(bounds[-1]) < 1e-3


@pytest.mark.parametrize("multiple", [0.5, 1 - 1e-6, 1.5, 30])
def test_a_chain_is_factorised(multiple):
    """A path's least eigenvalue is known, and far too small, relative to ‖S‖, for Lanczos."""
    n, ends = 3000, np.arange(3000, dtype=np.int32)
    lowest = 4 * np.sin(np.pi / 2 / n) ** 2
    S = Laplacian(Graph(n, ends[:-1], ends[1:], 1), np.ones(n - 1), -multiple * lowest)
    waves = np.cos(np.pi * np.outer(ends + 0.5, np.arange(1, 9)) / n)
    rng = np.random.default_rng(0)
    pairs = RitzPairs.of(S, waves[:, :0], waves + 1e-5 * rng.normal(size=waves.shape), 8, rng)
    lower, upper = list(itertools.islice(least_eigenvalue_bounds(pairs, rng, 3, np.inf), 6))[-1]
    assert lower <= (1 - multiple) * lowest <= upper + 1e-15
    assert upper - lower < 1e-3 * lowest


def test_what_is_indefinite_or_would_fill_in_is_not_factorised():
    ends = np.arange(100, dtype=np.int32)
    path, weights = Graph(100, ends[:-1], ends[1:], 1), np.ones(99)
    assert Laplacian(path, weights, -1e-4).shift_inverted()
    weights[40] = -1
    assert Laplacian(path, weights, -1e-4).shift_inverted() is None
    i, j, _ = dense_psd.sample(400, 0.05)
    assert not Graph(400, i.astype(np.int32), j.astype(np.int32), 1).is_cheap_to_factorise
