"""The Lanczos runs, against the eigenvalues that dense LAPACK finds."""

import numpy as np
import pytest
import scipy.stats

from bmglobal._linalg import lanczos
from bmglobal._linalg.symmetric import SymmetricOperator
from tests import dense_psd

SIZE = 120
SPECTRA = {
    "one peak just over a crowd": np.r_[1.0001, np.linspace(1, 0.9, SIZE - 1)],
    "indefinite": np.linspace(-50, 1, SIZE),
    "negative": -np.geomspace(1e-3, 1, SIZE),
    "two values, so that the runs break down": np.r_[2, np.ones(SIZE - 1)],
    "steep": 0.5 ** np.arange(SIZE),
    "tiny": 1e-100 * np.linspace(0, 1, SIZE),
}


def matrix_and_eigenvalues(name, centered, rng):
    Q, basis = np.linalg.qr(rng.normal(size=(SIZE, SIZE)))[0], dense_psd.centering(SIZE, centered)
    matrix = Q * SPECTRA[name] @ Q.T
    return matrix, np.linalg.eigvalsh(basis.T @ matrix @ basis)


@pytest.mark.parametrize("centered", [False, True])
@pytest.mark.parametrize("name", SPECTRA)
def test_the_bounds_hold_at_every_step_and_close_in(name, centered):
    rng = np.random.default_rng(0)
    matrix, values = matrix_and_eigenvalues(name, centered, rng)
    S = SymmetricOperator(SIZE, centered, matrix.__matmul__)
    runs = lanczos.Lanczos(S.times, S.project, SIZE, rng)
    norm = np.abs(values).max()
    runs.step()
    for _ in range(150):
        runs.step()
        lower, upper = runs.largest_eigenvalue_bounds()
        assert upper >= values[-1] - 1e-13 * norm
        # A run that has broken down adds the Ritz value 0.
        assert lower <= max(0, values[-1]) + 1e-13 * norm
    assert upper - lower <= 1e-3 * norm


@pytest.mark.parametrize("centered", [False, True])
@pytest.mark.parametrize("name", SPECTRA)
def test_quadrature_estimates_a_trace_and_the_ends_of_the_spectrum(name, centered):
    rng = np.random.default_rng(0)
    matrix, values = matrix_and_eigenvalues(name, centered, rng)
    S = SymmetricOperator(SIZE, centered, matrix.__matmul__)
    nodes, weights = S.quadrature(30, rng)
    assert weights.sum() == pytest.approx(len(values))
    assert weights @ np.abs(nodes) / np.abs(values).sum() == pytest.approx(1, rel=0.5)
    least, greatest, margin = S.spectral_range(rng)
    assert least - margin <= values[0]
    assert greatest + margin >= values[-1]


def test_the_stated_chance_of_failure():
    assert scipy.stats.chi2.cdf(lanczos.LEAST_OVERLAP, lanczos.RUNS) <= 1e-12
