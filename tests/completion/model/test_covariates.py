import json
import pickle

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bmglobal as bg
from bmglobal._cli import main
from tests import dense

pytestmark = pytest.mark.usefixtures("either_solver")

COEFFICIENTS = {"price": -2.0, "income": 5e-4}


def panel(m=14, n=11, seed=0, roughness=1.0, fraction=0.8):
    """With little ``roughness``, the price is nearly a part of the low-rank matrix."""
    rng = np.random.default_rng(seed)
    u, v = rng.normal(size=(m, 2)), rng.normal(size=(n, 2))
    covariates = {
        "price": np.outer(u[:, 0], v[:, 0]) + roughness * rng.normal(size=(m, n)),
        "income": 3e4 + 1e3 * rng.normal(size=(m, n)),
    }
    table = 3 * u @ v.T + rng.normal(size=(m, 1)) + 0.1 * rng.normal(size=(m, n))
    table += sum(COEFFICIENTS[name] * values for name, values in covariates.items())
    return np.where(rng.random((m, n)) < fraction, table, np.nan), covariates


def true_gap(result, table, covariates, weights=1.0):
    """From a dual point that is made feasible by a dense projection."""
    seen, ridge = ~np.isnan(table), result.ridge
    w, (i, j) = (weights * np.ones(table.shape))[seen], np.nonzero(seen)
    errors = (result.to_dense() - table)[seen]
    free = [values[seen] / np.abs(values).max() for values in covariates.values()]
    free += [] if ridge is None else [np.ones(len(i))]
    free += [] if ridge != 0 else [*np.eye(len(table))[:, i], *np.eye(table.shape[1])[:, j]]
    A, Z = np.sqrt(w)[:, None] * np.transpose(free), np.zeros(table.shape)
    scaled = np.sqrt(w) * errors
    Z[seen] = np.sqrt(w) * (scaled - A @ np.linalg.lstsq(A, scaled, rcond=1e-12)[0])
    Z *= result.lam / max(result.lam, np.linalg.norm(Z, 2))
    primal = w @ errors**2 / 2 + result.lam * result.s.sum()
    dual = -np.sum(Z[seen] ** 2 / w) / 2 - Z[seen] @ table[seen]
    if ridge:
        primal += ridge * (np.sum(result.row_offsets**2) + np.sum(result.col_offsets**2)) / 2
        dual -= (np.sum(Z.sum(0) ** 2) + np.sum(Z.sum(1) ** 2)) / (2 * ridge)
    assert result.objective == pytest.approx(primal, rel=1e-9)
    return 1 - dual / primal


@pytest.mark.parametrize("offsets", [False, 2.0, "free"])
@pytest.mark.parametrize("is_weighted", [False, True])
def test_agreement_with_cvxpy(offsets, is_weighted):
    table, covariates = panel()
    weights = np.random.default_rng(1).uniform(0.2, 3, table.shape) if is_weighted else None
    result = bg.complete(
        table, 1.5, offsets=offsets, covariates=covariates, weights=weights, tol=1e-8
    )

    (m, n), scales = table.shape, np.array([1, 1e-4])
    X, a, b, mean, beta = (cp.Variable(size) for size in ((m, n), (m, 1), (1, n), 1, 2))
    values = X + sum(beta[k] * scales[k] * Z for k, Z in enumerate(covariates.values()))
    penalty = 1.5 * cp.normNuc(X)
    if offsets:
        values += mean + a @ np.ones((1, n)) + np.ones((m, 1)) @ b
        penalty += 0 if offsets == "free" else offsets * (cp.sum_squares(a) + cp.sum_squares(b)) / 2
    roots = ~np.isnan(table) * np.sqrt(weights if is_weighted else 1)
    loss = cp.sum_squares(cp.multiply(roots, values - np.nan_to_num(table))) / 2
    optimum = cp.Problem(cp.Minimize(loss + penalty)).solve(cp.CLARABEL)
    assert result.converged
    assert result.objective == pytest.approx(optimum, rel=1e-6)
    np.testing.assert_allclose(list(result.coefficients.values()), scales * beta.value, rtol=1e-3)
    np.testing.assert_allclose(result.to_dense(), values.value, atol=1e-2)


@pytest.mark.filterwarnings("ignore::bmglobal.ConvergenceWarning")
@settings(max_examples=25)
@given(
    st.integers(0, 999),
    st.sampled_from([False, True, "free"]),
    st.sampled_from([1, 1e-1, 1e-2]),
    st.sampled_from([0.05, 1, 100]),
    st.sampled_from([1, 3, 1000]),
    st.booleans(),
)
def test_the_gap_is_true_and_the_run_converges(
    seed, offsets, roughness, lam, max_iter, is_weighted
):
    table, covariates = panel(20 + seed % 20, 30, seed, roughness)
    weights = np.random.default_rng(seed).uniform(0.2, 3, table.shape) if is_weighted else None
    keywords = {"offsets": offsets, "covariates": covariates, "weights": weights}
    result = bg.complete(table, lam, max_iter=max_iter, **keywords)
    gap = true_gap(result, table, covariates, 1.0 if weights is None else weights)
    assert result.gap >= 0.999 * gap - 1e-9
    assert max_iter < 1000 or (result.converged and len(result.history) < 100)


def test_with_a_large_lambda_it_is_the_regression_with_fixed_effects():
    table, covariates = panel()
    i, j, y = dense.triple(table)
    design = np.column_stack(
        [*(Z[i, j] for Z in covariates.values()), np.eye(14)[i], np.eye(11)[j]]
    )
    result = bg.complete(table, 1e6, offsets="free", covariates=covariates)
    expected = np.linalg.lstsq(design, y, rcond=1e-13)[0][:2]
    np.testing.assert_allclose(list(result.coefficients.values()), expected, rtol=1e-7)


@pytest.mark.parametrize("priors", [None, (bg.Prior(counts=0.5, pattern=0.5), bg.Prior(smooth=2))])
def test_auto_finds_the_coefficients_and_uses_them_on_the_test(priors):
    whole, covariates = panel(60, 40, fraction=1)
    is_hidden = np.random.default_rng(1).random(whole.shape) < 0.3
    shown, test = np.where(is_hidden, np.nan, whole), np.where(is_hidden, whole, np.nan)
    result = bg.complete(shown, covariates=covariates, test=test, priors=priors, standardize=False)
    assert result.converged
    assert result.coefficients == pytest.approx(COEFFICIENTS, rel=0.03)
    errors = result.predict(*np.nonzero(is_hidden)) - whole[is_hidden]
    assert result.test_rmse == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert result.test_rmse < 0.2
    low, high = result.predict_interval(*np.nonzero(is_hidden))
    assert 0.8 < np.mean((low < whole[is_hidden]) & (whole[is_hidden] < high)) < 0.98


def test_every_layout_gives_the_same_model():
    table, covariates = panel()
    price, (i, j, y) = covariates["price"], dense.triple(table)
    expected = bg.complete(table, 1, covariates={"price": price})
    frame = pd.DataFrame(table, list("abcdefghijklmn"), range(2000, 2011))
    shuffled = pd.DataFrame(price, frame.index, frame.columns).iloc[::-1, ::-1]
    for data, values in [
        (frame, shuffled),
        (frame, price),
        ((i, j, y), price[i, j]),
        ((i, j, y), dense.triple(price)),
        (dense.sparse(table), dense.sparse(price)),
        (table.T, price.T),
    ]:
        result = bg.complete(data, 1, covariates={"price": values})
        assert result.objective == pytest.approx(expected.objective, rel=1e-6)
        assert result.coefficients == pytest.approx(expected.coefficients, rel=1e-3)


def test_an_unknown_covariate_counts_as_its_mean_with_a_warning():
    table, covariates = panel()
    (i, j), price = np.argwhere(np.isnan(table))[0], covariates["price"].copy()
    whole = bg.complete(table, 1, covariates={"price": price})
    change = price[~np.isnan(table)].mean() - price[i, j]
    price[i, j] = np.nan
    with pytest.warns(UserWarning, match="'price' is not known"):
        prediction = bg.complete(table, 1, covariates={"price": price}).predict(i, j)
    assert prediction == pytest.approx(whole.predict(i, j) + change * whole.coefficients["price"])


def test_the_model_is_saved_pickled_ranked_and_resumed(tmp_path):
    table, covariates = panel()
    covariates = {"price.net": covariates["price"], "income": covariates["income"]}
    keywords = {"offsets": "free", "covariates": covariates}
    result = bg.complete(table, 1, **keywords)
    result.save(tmp_path / "model")
    for copy in bg.load(tmp_path / "model"), pickle.loads(pickle.dumps(result)):
        assert list(copy.coefficients.items()) == list(result.coefficients.items())
        assert (copy.to_dense() == result.to_dense()).all()
    row = int(np.isnan(table).sum(axis=1).argmax())
    for column, score in result.recommend(row):
        assert score == pytest.approx(result.predict(row, column))
    assert "for price.net" in result.summary()
    assert len(bg.complete(table, 1, start=result, **keywords).history) == 1
    assert bg.complete_path(table, [3, 1], **keywords)[1].objective == pytest.approx(
        result.objective
    )
    with pytest.raises(bg.InputError, match="cannot fold rows in"):
        result.fold_in(table[0])


TABLE, KNOWN = panel()
PRICE = KNOWN["price"]


@pytest.mark.parametrize(
    ("covariates", "keywords", "message"),
    [
        ({"area": np.arange(14.0)[:, None] + 0 * PRICE}, {"offsets": "free"}, "'area' varies only"),
        ({"one": 1 + 0 * PRICE}, {"offsets": True}, "'one' is the same at every entry"),
        ({"none": 0 * PRICE}, {}, "'none' is 0"),
        ({"a": PRICE, "b": 2 * PRICE + 1}, {"offsets": True}, "'b' is a combination"),
        ({"a": np.where(PRICE > 1, np.nan, PRICE)}, {}, r"\['a'\] has no value at row"),
        ({"a": PRICE[1:]}, {}, r"\['a'\] has the shape \(13, 11\)"),
        ({"a": PRICE * np.inf}, {}, r"\['a'\] has the value"),
        ({"a": ([0, 0], [1, 1], [2, 3])}, {}, "two values at row 0, column 1"),
        ([PRICE], {}, "must be a dict"),
        ({1: PRICE}, {}, "must be a dict"),
        (KNOWN, {"loss": "huber"}, "the huber loss"),
        (KNOWN, {"method": "reference"}, "method='reference'"),
    ],
)
def test_bad_covariates_are_refused_by_name(covariates, keywords, message):
    with pytest.raises(bg.InputError, match=message):
        bg.complete(TABLE, 1, covariates=covariates, **keywords)


def test_the_command_reads_them_from_lines_whose_value_is_blank(tmp_path, capsys):
    i, j = np.indices(TABLE.shape).reshape(2, -1)
    columns = {"state": [f"s{k}" for k in i], "year": 2000 + j, "sales": TABLE[i, j]}
    file, model = tmp_path / "panel.csv", tmp_path / "model"
    pd.DataFrame(columns | {name: Z[i, j] for name, Z in KNOWN.items()}).to_csv(file, index=False)
    flags = ["complete", str(file), "--value", "sales", "--lam", "1", "--ridge", "free", "--json"]
    assert main([*flags, "--covariates", "price, income", "--out", str(model)]) == 0
    expected = bg.complete(TABLE, 1, offsets="free", covariates=KNOWN)
    printed = json.loads(capsys.readouterr().out)["coefficients"]
    assert printed == pytest.approx(expected.coefficients, rel=1e-3)
    row, col = np.argwhere(np.isnan(TABLE))[0]
    prediction = bg.load(model).predict(f"s{row}", 2000 + col)
    assert prediction == pytest.approx(expected.predict(row, col), abs=1e-2)
    for name, message in ("sales", "holds the values"), ("cost", "cost"):
        assert main([*flags, "--covariates", name]) == 2
        assert message in capsys.readouterr().err
