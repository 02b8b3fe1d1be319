import itertools

import numpy as np
import pytest

from bmglobal._linalg import norm
from bmglobal._linalg.subspace_iteration import chebyshev_filtered, start_block
from tests import dense

SIZE = 150
SPECTRA = {
    "one peak just over a crowd": np.r_[1.001, np.linspace(1, 0.9, SIZE - 1)],
    "a cluster": np.r_[1 + 1e-5 * np.linspace(1, 0, 40), np.linspace(0.999, 0, SIZE - 40)],
    "all equal": np.ones(SIZE),
    "low rank": np.r_[3, 2, 1, np.zeros(SIZE - 3)],
    "steep": 0.5 ** np.arange(SIZE),
    "zero": np.zeros(SIZE),
}


def operator(spectrum, rng):
    U, V = (np.linalg.qr(rng.normal(size=(size, SIZE)))[0] for size in (SIZE, 200))
    return dense.residual((U * spectrum) @ V.T, U[:, :0], V[:, :0], np.float64)[0], U


@pytest.mark.parametrize("guess", ["none", "good", "misses the top", "random", "everything"])
@pytest.mark.parametrize("name", SPECTRA)
def test_the_bounds_hold_for_any_guess_and_close_in(name, guess):
    rng, spectrum = np.random.default_rng(0), SPECTRA[name]
    R, U = operator(spectrum, rng)
    basis = {
        "none": U[:, :0],
        "good": U[:, :48],
        "misses the top": U[:, 1:49],
        "random": np.linalg.qr(rng.normal(size=(SIZE, 10)))[0],
        "everything": U,
    }[guess]
    for lower, upper in itertools.islice(norm.norm_bounds(R, basis, rng, rounds=8), 40):
        assert lower <= spectrum[0] * (1 + 1e-13)
        assert upper >= spectrum[0] * (1 - 1e-13)
        if upper - lower <= 1e-6:
            break
    assert upper - lower <= 1e-4


def test_the_filter_finds_a_peak_in_a_crowd():
    rng = np.random.default_rng(0)
    R, U = operator(np.r_[5, 1.01, np.linspace(1, 0, SIZE - 2)], rng)
    block = start_block(U[:, :0], 16, U[:, :1], rng)
    for _ in range(4):
        block = chebyshev_filtered(R, block, U[:, :1], degree=8)
    assert np.linalg.norm(block.T @ U[:, 1]) > 0.999
    assert np.abs(block.T @ U[:, 0]).max() < 1e-14
