"""Nyström's approximation of a positive semidefinite operator, after one power step."""

from collections.abc import Callable

import numpy as np

from bmglobal._linalg.random_streams import RandomStreams
from bmglobal._types import Floats


def nystrom(
    A: Callable[[Floats], Floats], size: int, rank: int, draws: RandomStreams
) -> tuple[Floats, Floats]:
    """The eigenvectors and positive eigenvalues, rising, of A Q (QᵀA Q)⁺ (A Q)ᵀ.

    Q is an orthonormal basis of A times ``rank`` Gaussian columns.
    """
    sketch = np.linalg.qr(A(draws.normal(size, rank)))[0]
    image = A(sketch)
    weights, axes = np.linalg.eigh(sketch.T @ image)
    basis, triangle = np.linalg.qr(image)
    # Data of a rank under ``rank`` leaves weights that are mere rounding.
    real = weights > np.finfo(float).eps * weights[-1]
    root = triangle @ axes[:, real] / np.sqrt(weights[real])
    vectors, roots, _ = np.linalg.svd(root, full_matrices=False)
    return basis @ vectors[:, ::-1], roots[::-1] ** 2
