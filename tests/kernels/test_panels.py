"""The dense kernels against NumPy, on every build and precision, and every shape of a last tile."""

import numpy as np
import pytest

from bmglobal._linalg import tall
from bmglobal._linalg.tall import TallSkinny

pytestmark = [
    pytest.mark.usefixtures("instruction_set"),
    pytest.mark.parametrize("precision", [np.float32, np.float64]),
]


@pytest.fixture(autouse=True)
def always_in_the_kernels(monkeypatch):
    for name in "_LEAST_WORK", "_LEAST_COPY", "_PANEL_WORK", "_PANEL_ROWS":
        monkeypatch.setattr(tall, name, 1)


def shapes():
    """Height, depth and width."""
    rng = np.random.default_rng(0)
    return [(int(rng.integers(1, 300)), int(rng.integers(1, 40)), n) for n in range(1, 140)]


def framed(rng, height, width, precision):
    """A block inside a frame of NaN, which shows any read or write beyond it."""
    frame = np.full((height + 2, width + 3), np.nan, precision)
    frame[1:-1, 1:-2] = rng.normal(size=(height, width))
    return frame[1:-1, 1:-2]


def frame_is_whole(block):
    return np.isnan(block.base).sum() == block.base.size - block.size


@pytest.mark.parametrize("keep", [0.0, -1.5])
def test_product(precision, keep):
    rng = np.random.default_rng(1)
    for height, depth, width in shapes():
        sizes = (height, depth), (depth, width), (height, width)
        left, small, out = (framed(rng, *size, precision) for size in sizes)
        expected = left.astype(float) @ small + keep * out
        if not keep:
            out[:] = np.nan
        TallSkinny(2).add_product(out, left, small, keep)
        np.testing.assert_allclose(out, expected, rtol=0, atol=200 * np.finfo(precision).eps)
        assert frame_is_whole(out)


def test_inner_has_the_same_bits_on_any_threads(precision):
    rng = np.random.default_rng(2)
    for height, depth, width in shapes():
        left, right = framed(rng, height, depth, precision), framed(rng, height, width, precision)
        found, expected = TallSkinny(2).inner(left, right), left.astype(float).T @ right
        np.testing.assert_allclose(found, expected, rtol=0, atol=500 * np.finfo(precision).eps)
        assert (found == TallSkinny(1).inner(left, right)).all()


@pytest.mark.parametrize("stored", [np.float32, np.float64])
def test_copy_scales_rounds_and_pads(precision, stored):
    rng = np.random.default_rng(3)
    for height, spare, width in shapes()[::5]:
        block = framed(rng, height, width, precision)
        out, scales = framed(rng, height, width + spare - 1, stored), rng.normal(size=width)
        TallSkinny(2).copy(block, out, scales)
        assert (out[:, :width] == (block * scales).astype(stored)).all()
        assert not out[:, width:].any()
        assert frame_is_whole(out)


def test_blocks_in_any_layout_are_taken_and_misfits_are_refused(precision):
    rng = np.random.default_rng(4)
    left, small = rng.normal(size=(50, 12)).astype(precision), rng.normal(size=(12, 9))
    for view in np.asfortranarray(left), left[::-1], left[:, ::-1], left[::2]:
        np.testing.assert_allclose(TallSkinny(2).product(view, small), view @ small, atol=1e-5)
    with pytest.raises(ValueError, match="do not fit"):
        TallSkinny(2).product(left, small[1:])
    with pytest.raises(ValueError, match="do not fit"):
        TallSkinny(2).inner(left, left[1:])
    with pytest.raises(ValueError, match="do not fit"):
        TallSkinny(2).copy(left, np.empty((50, 11)))
