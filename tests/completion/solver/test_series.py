"""The solver for a spectrum, against the dense covariance matrix that its definition gives."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bmglobal as bg
from bmglobal._completion.model.priors.spectrum import Spectrum, circle_length, own_spectra
from bmglobal._completion.solver.series.circles import Circles, interpolated
from bmglobal._completion.solver.series.smoother import Smoother
from tests.completion.readings import framed, quietly, stations


@pytest.fixture(scope="module")
def fitted():
    table = stations(72, 3, period=6) + np.arange(72)[:, None] * [0.3, 0.2, 0]
    table[np.random.default_rng(0).random(table.shape) < 0.2] = table[30:36] = np.nan
    priors = bg.Prior(period=6), bg.Prior()
    return table, quietly(table, priors=priors, scale="linear", standardize=False, clip=False)


def covariance(spectrum, length):
    """Sum the spectrum's waves. Cell (series, slot) has the number series × length + slot."""
    frequencies = spectrum.frequencies(length)
    roots, lags = own_spectra(spectrum.weights, frequencies)[0] ** 0.5, np.arange(length)
    K = np.zeros((spectrum.width * length,) * 2)
    for C, members in zip(spectrum.coherences[0], frequencies.members, strict=True):
        for k in members:
            wave = np.cos(2 * np.pi * k * (lags[:, None] - lags) / length) / length
            K += np.kron(np.outer(roots[:, k], roots[:, k]) * C, wave) * (2 - (2 * k == length))
    return K


def kriged(table, weights, prior, lam):
    """Return the optimum and its objective, by generalised least squares for the levels."""
    spectrum, (span, width) = Spectrum(**prior._spectrum), table.shape
    length = circle_length(span + spectrum.joining, spectrum.periods)
    cells = (np.arange(width)[:, None] * length + np.arange(span)).ravel()
    scales = np.repeat(spectrum.scales, span)
    K = covariance(spectrum, length)[np.ix_(cells, cells)] * np.outer(scales, scales)
    mean, levels = scales * spectrum.means(np.arange(span)).ravel(), np.eye(width).repeat(span, 0)
    m, w = table.T.ravel() - mean, weights.T.ravel()
    seen = ~np.isnan(m)
    inverse, B = np.linalg.inv(K[np.ix_(seen, seen)] + lam * np.diag(1 / w[seen])), levels[seen]
    own = np.linalg.solve(B.T @ inverse @ B, B.T @ inverse @ m[seen])
    left = m[seen] - B @ own
    x = mean + levels @ own + K[:, seen] @ inverse @ left
    return x.reshape(width, span).T, lam * left @ inverse @ left / 2


@pytest.mark.parametrize("factor", [1, 1e3, 1e6])
@pytest.mark.parametrize("has_weights", [False, True])
def test_the_optimum_is_the_kriging_predictor(fitted, factor, has_weights):
    table, model = fitted
    weights = np.random.default_rng(1).uniform(0.5, 2, table.shape) ** has_weights
    keywords = model.settings | {"lam": factor * model.lam, "tol": 1e-9}
    result = bg.complete(table, weights=weights if has_weights else None, **keywords)
    expected, objective = kriged(table, weights, model.priors[0], result.lam)
    np.testing.assert_allclose(result.to_dense(), expected, atol=2e-3)
    assert result.objective == pytest.approx(objective, rel=1e-5)


def test_the_default_call_is_that_optimum_too(fitted):
    table, model = fitted
    expected, objective = kriged(table, np.ones(table.shape), model.priors[0], model.lam)
    np.testing.assert_allclose(model.to_dense(), expected, atol=0.02)
    assert model.converged
    assert -1e-6 <= 1 - objective / model.objective <= model.gap + 1e-6


@pytest.mark.parametrize("steps", [1, 3, 10])
def test_the_gap_of_a_run_that_is_cut_short_bounds_its_error(fitted, steps, monkeypatch):
    table, model = fitted
    monkeypatch.setattr("bmglobal._completion.solver.series.solver._STEPS", steps)
    with pytest.warns(bg.ConvergenceWarning):
        early = bg.complete(table, **model.settings, max_iter=1)
    _, objective = kriged(table, np.ones(table.shape), model.priors[0], model.lam)
    assert 1e-4 < 1 - objective / early.objective <= early.gap


def test_times_may_be_the_columns(fitted):
    table, model = fitted
    turned = bg.complete(table.T, **model.settings | {"priors": model.priors[::-1]})
    np.testing.assert_allclose(turned.to_dense().T, model.to_dense(), atol=0.02)


def test_draws_give_the_posterior_variances(fitted, monkeypatch):
    monkeypatch.setattr("bmglobal._completion.solver.series.smoother._DRAW_ERROR", 1e-6)
    spectrum, length = Spectrum(**fitted[1].priors[0]._spectrum), 36
    is_seen = np.random.default_rng(0).random((1, 3, length)) < 0.7
    is_seen[..., 10:15] = False
    smoother = Smoother.keeping(spectrum.precision(spectrum.frequencies(length), 1), is_seen)
    Q, holes = np.linalg.pinv(covariance(spectrum, length), 1e-12), ~is_seen.ravel()
    expected = np.linalg.inv(Q[np.ix_(holes, holes)]).diagonal()
    np.testing.assert_allclose(smoother.variances(800).ravel()[holes], expected, rtol=0.15)


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(2, 30))
def test_moving_onto_the_entries_is_the_adjoint_of_interpolation(seed, length):
    rng = np.random.default_rng(seed)
    x, terms = rng.normal(size=(2, 1, 2, length))
    is_seen = (rng.random(x.shape) < 0.4) | (np.arange(length) == rng.integers(length))
    moved = Circles(x, is_seen * 1.0).onto_entries(terms)
    assert np.vdot(moved, x) == pytest.approx(np.vdot(terms, interpolated(x, is_seen)))


@settings(max_examples=50)
@given(st.integers(20, 10**5), st.sampled_from([(), (4.0,), (24.0, 168.0), (7.0, 365.25), (9.7,)]))
def test_a_circle_holds_whole_cycles_and_wastes_little(least, periods):
    length = circle_length(least, periods)
    assert least <= length <= 1.1 * least + 2 * max(periods, default=1)
    assert all(length % period == 0 for period in periods if period % 1 == 0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"loss": bg.Huber(1)}, "huber loss"),
        ({"max_rank": 2}, "max_rank"),
        ({"offsets": False}, "offsets"),
        ({"col_features": [[1.0], [2], [4]]}, "features"),
    ],
)
def test_what_cannot_go_with_a_spectrum_is_refused(fitted, change, message):
    table, model = fitted
    with pytest.raises(bg.InputError, match=f"does not go with .*{message}"):
        bg.complete(table, **model.settings | change)


def test_a_spectrum_is_refused_for_other_series():
    frame = framed(stations(96, 3))
    model = quietly(frame)
    for other in frame[["a", "b"]], frame[["b", "a", "c"]]:
        with pytest.raises(bg.InputError, match="the same, in the same order"):
            bg.complete(other, **model.settings | {"clip": None})


def test_a_period_with_a_given_lambda_is_a_feature_for_each_phase():
    table = stations(60, 3, period=6)
    table[20:26] = np.nan
    features = 3 * np.eye(6)[np.arange(60) % 6]
    own, expected = (
        bg.complete(table, 0.5, priors=(prior, bg.Prior()), offsets=True, tol=1e-8)
        for prior in (bg.Prior(period=6), bg.Prior(features=features))
    )
    np.testing.assert_allclose(own.to_dense(), expected.to_dense(), atol=1e-3)
    np.testing.assert_allclose(own.fold_in(table), own.to_dense(), atol=1e-2)
    assert own.priors[0] == bg.Prior(period=6)


def test_readings_that_share_a_slot_do_not_end_the_solve_early():
    rng = np.random.default_rng(0)
    seconds = (rng.exponential(3600, 400) + 1).cumsum().round()
    given = framed(stations(400, 2), pd.Timestamp("2024") + pd.to_timedelta(seconds, "s"))
    given.iloc[150:250] = np.nan
    model = quietly(given, priors=(bg.Prior(period="1D"), bg.Prior()))
    loose, tight = (bg.complete(given, **model.settings, tol=tol) for tol in (1e-4, 1e-9))
    np.testing.assert_allclose(
        loose.to_dense(), tight.to_dense(), atol=0.2
    )  # The errors are near 10.
