"""Make the first basis by Nyström's approximation, after one power step (appendix A.1.4)."""

from collections.abc import Callable

import numpy as np

from bmglobal._reference.random_streams import RandomStreams
from bmglobal._types import Floats


def nystrom(
    A: Callable[[Floats], Floats], size: int, rank: int, draws: RandomStreams
) -> tuple[Floats, Floats]:
    """Return the eigenvectors and the rising positive eigenvalues of A Q (QᵀA Q)⁺ (A Q)ᵀ.

    A is positive semidefinite, and Q is an orthonormal basis of A times ``rank`` Gaussian columns.
    """
    sketch = np.linalg.qr(A(draws.normal(size, rank)))[0]
    image = A(sketch)
    core_values, core_vectors = np.linalg.eigh(sketch.T @ image)
    basis, triangle = np.linalg.qr(image)
    # Data of a rank under ``rank`` leaves eigenvalues that are mere rounding.
    is_kept = core_values > np.finfo(float).eps * core_values[-1]
    root = triangle @ core_vectors[:, is_kept] / np.sqrt(core_values[is_kept])
    vectors, singular_values, _ = np.linalg.svd(root, full_matrices=False)
    return basis @ vectors[:, ::-1], singular_values[::-1] ** 2
