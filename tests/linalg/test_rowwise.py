"""The row-wise kernels, against NumPy and against a dense solve."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bmglobal._linalg import rowwise
from bmglobal._linalg.tall import SERIAL, TallSkinny

shapes = st.tuples(st.sampled_from([0, 1, 7, 2500]), st.sampled_from([0, 1, 5, 16, 33]))
precisions = st.sampled_from([np.float32, np.float64])


def normal(shape, precision=np.float64, seed=0):
    """Return a block whose rows are not adjacent."""
    wider = np.random.default_rng(seed).normal(size=(shape[0], shape[1] + 3))
    return wider.astype(precision)[:, : shape[1]]


@given(shapes, precisions, precisions, st.sampled_from([0.0, 1.0, -0.5]), st.booleans())
def test_add_scaled(shape, out_precision, precision, keep, is_by_row):
    out, block = normal(shape, out_precision), normal(shape, precision, seed=1)
    scales = np.linspace(-1, 2, shape[0]) if is_by_row else 0.3
    expected = keep * out + (scales * block.T).T
    if keep == 0:
        out[:] = np.nan
    rowwise.add_scaled(out, scales, block, TallSkinny(2), keep)
    np.testing.assert_allclose(out, expected, atol=1e-5)


@given(shapes, precisions)
def test_dots_and_division(shape, precision):
    left, right, tall = normal(shape, precision), normal(shape, precision, seed=1), TallSkinny(2)
    np.testing.assert_allclose(
        rowwise.row_dots(left, right, tall), (left * right).sum(1), atol=1e-4
    )
    curvatures, scales = np.linspace(0, 2, shape[0]), np.linspace(0, 3, shape[1])
    expected = left / (np.outer(curvatures, scales) + 0.5)
    rowwise.divide_by_curvatures(left, curvatures, scales, 0.5, tall)
    np.testing.assert_allclose(left, expected, rtol=1e-5)


@pytest.mark.parametrize("length", [0, 5, 40_000, 40_960])
def test_add_to_vector(length):
    out, vector = np.ones(length), np.arange(float(length))
    rowwise.add_to_vector(out, 2, vector, TallSkinny(2))
    np.testing.assert_array_equal(out, 1 + 2 * vector)


def test_elimination_and_substitution_solve_the_joint_system():
    rng, lam = np.random.default_rng(0), 0.7
    roots, curvatures, scales = rng.random(6) + 0.5, rng.random(6), rng.random(3)
    G, image, latent = normal((6, 2)), normal((6, 3), seed=1), normal((8, 3), seed=2)
    A = np.hstack([np.diag(roots), G])
    hessians = [scale * (A.T * curvatures) @ A + lam * np.eye(8) for scale in scales]
    right = A.T @ image + latent
    expected = np.column_stack(list(map(np.linalg.solve, hessians, right.T)))

    rows = rowwise.DiagonalRows(roots, curvatures, scales, lam, SERIAL)
    rows.eliminate(image, latent[:6])
    for k, H in enumerate(hessians):
        schur = H[6:, 6:] - H[6:, :6] @ np.linalg.solve(H[:6, :6], H[:6, 6:])
        latent[6:, k] = np.linalg.solve(schur, G.T @ image[:, k] + latent[6:, k])
    rows.substitute(move := G @ latent[6:], latent[:6])
    np.testing.assert_allclose(latent, expected)
    np.testing.assert_allclose(move, A @ expected)


def test_blocks_that_do_not_fit_are_refused():
    block = np.ones((4, 3))
    for call in (
        lambda: rowwise.add_scaled(block, 1, block[:3], SERIAL),
        lambda: rowwise.add_scaled(block, np.ones(3), block, SERIAL),
        lambda: rowwise.add_scaled(np.ones((3, 4)).T, 1, block, SERIAL),
        lambda: rowwise.divide_by_curvatures(block, np.ones(4), np.ones(2), 1, SERIAL),
    ):
        with pytest.raises(ValueError, match=r"fit together|needs"):
            call()
