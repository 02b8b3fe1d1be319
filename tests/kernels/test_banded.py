"""The kernel for many banded systems agrees with a dense solve."""

import numpy as np
import pytest

from bmglobal._kernels import banded


@pytest.mark.parametrize("real", [np.float32, np.float64])
@pytest.mark.parametrize(("count", "length"), [(1, 1), (3, 2), (4, 7), (9, 20)])
def test_it_inverts_the_product_of_its_factors(real, count, length):
    rng = np.random.default_rng(0)
    factors = rng.uniform(0.1, 0.5, (count, 3, length))
    factors[:, 1, -1:] = factors[:, 2, -2:] = 0
    right = rng.normal(size=(2, count, length))
    out = np.empty(right.shape, real)
    banded.solve(factors.astype(real), right.astype(real), out)
    for i, (inverses, near, far) in enumerate(factors):
        L = np.eye(length) + np.eye(length, k=-1) * near + np.eye(length, k=-2) * far
        expected = np.linalg.solve(L / inverses @ L.T, right[:, i].T).T
        np.testing.assert_allclose(out[:, i], expected, atol=100 * np.finfo(real).eps)
