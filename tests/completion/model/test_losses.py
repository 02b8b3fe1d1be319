"""Weights, and losses other than the squared one."""

from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import scipy.optimize
import scipy.special
from hypothesis import given, settings
from hypothesis import strategies as st

import bmglobal as bg
from bmglobal._completion.model.losses import NAMED_LOSSES
from bmglobal._validation.observations import observe
from tests import dense

pytestmark = pytest.mark.usefixtures("either_solver")

early = pytest.mark.filterwarnings("ignore::bmglobal.ConvergenceWarning")


class Poisson:
    def value(self, x, m):
        return np.exp(x) - m * x

    def derivative(self, x, m):
        return np.exp(x) - m

    def conjugate(self, z, m):
        return scipy.special.xlogy(z + m, z + m) - (z + m)


QUARTIC = SimpleNamespace(value=lambda x, m: (x - m) ** 4, derivative=lambda x, m: 4 * (x - m) ** 3)
# The argument, the data from a real table, and the loss for CVXPY.
LOSSES = {
    "squared": ("squared", lambda T: T, lambda x, m: cp.square(x - m) / 2),
    "huber": (bg.Huber(0.3), lambda T: T + 30 * (T > 2), lambda x, m: cp.huber(x - m, 0.3) / 2),
    "logistic": (
        "logistic",
        lambda T: 0 * T + (T > 0),
        lambda x, m: cp.logistic(x) - cp.multiply(m, x),
    ),
    "poisson": (
        "poisson",
        lambda T: np.round(3 * np.abs(T)),
        lambda x, m: cp.exp(x) - cp.multiply(m, x) - m + scipy.special.xlogy(m, m),
    ),
    "own poisson": (
        Poisson(),
        lambda T: np.round(3 * np.abs(T)),
        lambda x, m: cp.exp(x) - cp.multiply(m, x),
    ),
    "quartic": (QUARTIC, lambda T: T, lambda x, m: cp.power(x - m, 4)),
}
entropy = scipy.special.entr
# Each loss's derivative and convex conjugate, written out.
DUALS = {
    "huber": (lambda x, m: np.clip(x - m, -0.3, 0.3), lambda z, m: z * m + z * z / 2),
    "logistic": (
        lambda x, m: scipy.special.expit(x) - m,
        lambda z, m: -entropy(z + m) - entropy(1 - z - m),
    ),
    "poisson": (lambda x, m: np.exp(x) - m, lambda z, m: entropy(m) - entropy(z + m) - z),
}


def problem(name, seed=0, shape=(9, 7)):
    table = dense.planted(*shape, rank=2, fraction=0.7, seed=seed)
    table[0, :2] = 1, -1
    return LOSSES[name][1](table), np.exp(np.random.default_rng(seed).normal(size=shape))


def optimum(name, table, weights, lam, offsets):
    (m, n), (i, j) = table.shape, np.nonzero(~np.isnan(table))
    X, a, b, mean = cp.Variable((m, n)), cp.Variable(m), cp.Variable(n), cp.Variable()
    x = X[i, j] + (a[i] + b[j] + mean if offsets else 0)
    total = weights[i, j] @ LOSSES[name][2](x, table[i, j]) + lam * cp.normNuc(X)
    total += 3 * (cp.sum_squares(a) + cp.sum_squares(b)) / 2
    return cp.Problem(cp.Minimize(total)).solve(solver=cp.CLARABEL)


@early
@pytest.mark.parametrize("offsets", [False, True])
@pytest.mark.parametrize("lam", [0.2, 1.5])
@pytest.mark.parametrize("name", LOSSES)
def test_agreement_with_cvxpy_and_a_gap_that_holds(name, lam, offsets):
    table, weights = problem(name)
    best = optimum(name, table, weights, lam, offsets)
    for max_iter in 1, 2, 4, 1000:
        result = bg.complete(
            table, lam, loss=LOSSES[name][0], weights=weights, offsets=offsets, max_iter=max_iter
        )
        assert result.objective - best <= (result.gap + 1e-6) * abs(result.objective)
    assert result.converged
    assert result.objective == pytest.approx(best, rel=1e-5)
    expected = result.predict(np.arange(9)[:, None], np.arange(7))
    assert np.allclose(result.fold_in(table, weights), expected, atol=0.03)


@early
@settings(max_examples=45)
@pytest.mark.usefixtures("either_bound")
@given(
    st.integers(2, 60),
    st.sampled_from(["huber", "logistic", "poisson"]),
    st.sampled_from([1, 3, 300]),
    st.integers(0, 99),
)
def test_the_gap_is_that_of_the_conjugate(size, name, max_iter, seed):
    table, w = problem(name, seed, (size, 20))
    result = bg.complete(table, 1, loss=LOSSES[name][0], weights=w, max_iter=max_iter)
    x, seen, m = result.to_dense(), ~np.isnan(table), np.nan_to_num(table)
    derivative, conjugate = DUALS[name]
    z = seen * derivative(x, m)
    z /= max(1, np.linalg.norm(w * z, 2))
    dual = -(w * conjugate(z, m))[seen].sum()
    gap = 1 - dual / result.objective
    assert gap - 1e-9 <= result.gap <= 2 * gap + 1e-5
    assert result.converged or max_iter < 300


@pytest.mark.parametrize("name", ["squared", "huber", "logistic", "poisson"])
def test_float32_every_build_and_any_threads(name, instruction_set):
    table, w = problem(name, shape=(200, 150))
    one, two = (
        bg.complete(table, 8, loss=LOSSES[name][0], weights=w, n_threads=count) for count in (1, 2)
    )
    assert one.converged
    assert np.array_equal(one.s, two.s)


def test_huber_sees_through_gross_outliers():
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(120, 3)) @ rng.normal(size=(3, 90))
    table = truth + 0.1 * rng.normal(size=truth.shape)
    table += (rng.random(truth.shape) < 0.05) * rng.choice([-30, 30], truth.shape)
    table[rng.random(truth.shape) < 0.5] = np.nan
    errors = [
        np.std(bg.complete(table, loss=loss).to_dense() - truth) for loss in ("huber", "squared")
    ]
    assert errors[0] < 0.15 * errors[1]


def test_logistic_gives_probabilities_and_does_not_overflow(tmp_path):
    table = problem("logistic", shape=(60, 40))[0]
    result = bg.complete(table, loss="logistic", test=table)
    chances = result.predict(np.arange(60)[:, None], np.arange(40))
    assert np.allclose(chances, scipy.special.expit(result.to_dense()))
    assert result.test_rmse == pytest.approx(np.sqrt(np.nanmean((chances - table) ** 2)))
    assert (
        result.validation[:, 1].min() < result.baseline_error == pytest.approx(np.log(2), abs=0.05)
    )
    assert bg.complete(2 * table - 1, loss="logistic").objective == result.objective
    huge = np.full((60, 1), 1e3), np.full((40, 1), 1e3)
    assert bg.complete(table, 1, loss="logistic", start=huge).converged
    assert np.isfinite(bg.complete(np.eye(4), 1e-9, loss="logistic").to_dense()).all()


@pytest.mark.parametrize("name", LOSSES)
def test_saving(name, tmp_path):
    table, w = problem(name)
    result = bg.complete(table, 1, loss=LOSSES[name][0], weights=w, offsets=True)
    result.save(tmp_path / "model")
    loaded = bg.load(tmp_path / "model")
    assert loaded.recommend(1) == result.recommend(1)
    if result.loss == "custom":
        with pytest.raises(bg.InputError, match="your own loss"):
            loaded.fold_in(table)
    else:
        assert np.array_equal(loaded.fold_in(table), result.fold_in(table))


def test_weights_in_every_layout_and_zero_for_unobserved():
    table, w = problem("squared")
    w[0, 0], holed = 0, table.copy()
    holed[0, 0], (i, j) = np.nan, np.nonzero(~np.isnan(table))
    expected = bg.complete(holed, 1, weights=w)
    frames = (pd.DataFrame(own, list("abcdefghi")) for own in (table, w))
    for data, weights in [
        (table, w),
        ((i, j, table[i, j]), w[i, j]),
        (dense.sparse(table), dense.sparse(w).tocsc()),
        (next(frames), next(frames)[::-1]),
    ]:
        result = bg.complete(data, 1, weights=weights)
        assert (result.objective, result.observed) == (expected.objective, expected.observed)
    scaled = bg.complete(holed, 1e6, weights=1e6 * w)
    assert np.allclose(scaled.to_dense(), expected.to_dense(), atol=1e-3)


def wrong(**methods):
    return SimpleNamespace(**vars(QUARTIC) | methods)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"weights": [[1, -2], [1, 1]]}, "-2 at row 0, column 1"),
        ({"weights": [[1, np.nan], [1, 1]]}, "no value at row 0, column 1"),
        ({"weights": np.zeros((2, 2))}, "0 for every entry"),
        ({"weights": np.ones(3)}, "shape"),
        ({"loss": "logistic"}, "has 2 at row 1, column 1"),
        ({"loss": "logistic", "data": [[0, 0], [-1, 1]]}, "-1 at row 1, column 0"),
        ({"loss": "logistic", "data": np.ones((2, 2)), "offsets": True}, "only one of the two"),
        ({"loss": "poisson", "data": [[0, 3], [-1, 1]]}, "-1 at row 1, column 0.*counts"),
        ({"loss": "poisson", "data": [[0, 1e16], [1, 1]]}, "at row 0, column 1.*counts"),
        ({"loss": "poisson", "test": [[0, -2], [1, 1]]}, "test has -2"),
        ({"loss": "poisson", "data": np.zeros((2, 2)), "offsets": True}, "only counts of 0"),
        ({"loss": "poisson", "standardize": True}, "does not suit"),
        ({"loss": "absolute"}, "'huber'"),
        ({"loss": bg.Huber(-1)}, "delta"),
        ({"loss": "huber", "method": "reference"}, "no weights or other losses"),
        ({"loss": wrong(derivative=lambda x, m: x - m)}, "derivative does not match"),
        ({"loss": wrong(value=lambda x, m: 1.0)}, "shape"),
        ({"loss": wrong(derivative=lambda x, m: x * np.nan)}, "NaN"),
        ({"loss": wrong(value=lambda x, m: (x - m) ** 4 - 1)}, "never negative"),
        (
            {
                "loss": wrong(
                    value=lambda x, m: 1e-13 * ((x - m) ** 4 - 1),
                    derivative=lambda x, m: 4e-13 * (x - m) ** 3,
                )
            },
            "never negative",
        ),
        ({"loss": wrong(conjugate=lambda z, m: z)}, "conjugate does not match"),
        (
            {"loss": wrong(value=lambda x, m: 1 + np.cos(x), derivative=lambda x, m: -np.sin(x))},
            "convex",
        ),
    ],
)
def test_bad_input(keywords, message):
    with pytest.raises(bg.InputError, match=message):
        bg.complete(**{"data": [[0, 1], [1, 2]], "lam": 1} | keywords)


@pytest.mark.parametrize("name", NAMED_LOSSES)
@given(x=st.floats(-4, 4), label=st.sampled_from([0.0, 1.0]), t=st.floats(0.05, 1))
def test_a_loss_agrees_with_finite_differences_and_with_its_conjugate(name, x, label, t):
    loss, x = NAMED_LOSSES[name](), np.array([x])
    m = loss.encoded(observe([[label]], "data"), "data").values
    value, z = loss.value(x, m)[0], loss.derivative(x, m)
    difference = (loss.value(x + 1e-6, m) - loss.value(x - 1e-6, m)) / 2e-6
    assert z == pytest.approx(difference, abs=1e-5)

    local, safe = loss.curvatures(x, m, z)
    one_sided = [(loss.derivative(x + h, m) - z) / h for h in (1e-6, -1e-6)]
    assert min(one_sided) - 1e-3 <= local <= max(one_sided) + 1e-3
    assert safe >= local - 1e-9

    def negated(point):
        return loss.value(np.array([point]), m)[0] - t * z[0] * point

    conjugate = -scipy.optimize.minimize_scalar(negated, bounds=(-30, 10), method="bounded").fun
    gap = loss.fenchel_gap(x, m, z, np.sum, value)(t)
    assert gap == pytest.approx(value + conjugate - t * z[0] * x[0], abs=1e-4)
