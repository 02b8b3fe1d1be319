"""The stress kernel agrees with a few lines of NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bmglobal._linalg.graph import Graph
from tests import dense_psd


@given(st.integers(1, 9), st.integers(0, 99))
def test_the_kernel_gives_the_stress_and_its_gradient(dim, seed):
    rng = np.random.default_rng(seed)
    i, j, d = dense_psd.sample(20, seed=seed)
    lower, upper = d * rng.random(len(d)), np.where(rng.random(len(d)) < 0.2, np.inf, d)
    w, points = rng.random(len(d)), rng.normal(size=(20, dim))
    graph = Graph(20, i.astype(np.int32), j.astype(np.int32), 2)
    total, gradient = graph.stress(lower, upper, w)(points)
    lengths = np.linalg.norm(points[i] - points[j], axis=1)
    errors = lengths - lengths.clip(lower, upper)
    assert total == pytest.approx(w @ errors**2)
    expected = dense_psd.laplacian(20, i, j, w * errors / lengths) @ points
    np.testing.assert_allclose(gradient, expected, atol=1e-10)
