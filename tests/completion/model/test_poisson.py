"""The Poisson loss as users meet it. test_losses.py checks its optimum and its gap."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bmglobal as bg
from bmglobal._cli import main

pytestmark = pytest.mark.usefixtures("either_solver")

DATA = Path(__file__).parents[2] / "data"


def counts(level, shape=(80, 50), seed=0):
    """Rates around ``level`` whose logarithms have rank 3, and half of a sample from them."""
    rng = np.random.default_rng(seed)
    rates = level * np.exp(rng.normal(size=(shape[0], 2)) @ rng.normal(size=(2, shape[1])) / 2)
    return rates, np.where(rng.random(shape) < 0.5, rng.poisson(rates), np.nan)


def every_cell(result):
    return result.predict(np.arange(result.shape[0])[:, None], np.arange(result.shape[1]))


@pytest.mark.parametrize("count", [0.25, 4, 1e3, 1e12])
def test_one_entry_has_its_closed_form(count):
    """The rate is the count, moved by λ towards 1."""
    lam = abs(count - 1) / 3
    result = bg.complete([[count]], lam, loss="poisson", tol=1e-9)
    assert result.predict(0, 0) == pytest.approx(count - np.sign(count - 1) * lam, rel=1e-6)


@pytest.mark.parametrize("level", [3, 100, 1e4])
def test_the_default_call_recovers_hidden_rates(level):
    """A count of r gives its own log-rate to about 1 / √r. Hidden cells do about as well."""
    rates, table = counts(level)
    result = bg.complete(table, loss="poisson", test=table)
    predicted = every_cell(result)
    assert result.converged
    assert np.sqrt(np.mean(np.log(predicted / rates)[np.isnan(table)] ** 2)) < 1.5 / level**0.5
    assert np.allclose(predicted, np.exp(result.to_dense()))
    assert result.test_rmse == pytest.approx(np.sqrt(np.nanmean((predicted - table) ** 2)))
    # The mean is free, so the predictions add up to the counts.
    assert predicted[~np.isnan(table)].sum() == pytest.approx(np.nansum(table), rel=1e-9)


def test_fold_in_recommend_and_the_imputer_give_rates():
    rates, table = counts(100)
    result = bg.complete(table[:70], 30, loss="poisson", offsets=True)
    assert np.median(np.abs(result.fold_in(table[70:]) / rates[70:] - 1)) < 0.06
    column, rate = result.recommend(0)[0]
    assert rate == pytest.approx(result.predict(0, column))
    filled = bg.NuclearImputer(30, loss="poisson").fit_transform(table)
    assert np.median(np.abs(filled / rates - 1)[np.isnan(table)]) < 0.06
    with pytest.raises(bg.InputError, match="new_rows has -1"):
        result.fold_in(-np.ones(50))


def test_a_start_whose_rates_overflow_does_no_harm():
    table = counts(1e4, (20, 15))[1]
    on_another_scale = bg.complete(table, 1e3, offsets=True)
    cold, warm = (
        bg.complete(table, 300, loss="poisson", offsets=True, start=start)
        for start in (None, on_another_scale)
    )
    assert warm.objective == pytest.approx(cold.objective, rel=1e-4)


def test_the_flag_fills_a_table_with_rates(tmp_path, capsys):
    table = counts(20, (30, 12))[1]
    names = [f"site {i}" for i in range(30)], [f"species {j}" for j in range(12)]
    pd.DataFrame(table, *names).to_csv(source := tmp_path / "counts.csv")
    filled, model = tmp_path / "filled.csv", tmp_path / "model.bmg"
    flags = ["--loss", "poisson", "--lam", "9", "--filled", filled, "--out", model, "--json"]
    assert main(["complete", *map(str, [source, *flags])]) == 0
    direct = bg.complete(table, 9, loss="poisson")
    assert json.loads(capsys.readouterr().out)["objective"] == pytest.approx(direct.objective)
    expected = np.where(np.isnan(table), every_cell(direct), table)
    assert np.allclose(pd.read_csv(filled, index_col=0), expected, rtol=1e-3)
    assert bg.load(model).predict("site 1", "species 2") == pytest.approx(direct.predict(1, 2))


def test_format_version_3_opens():
    """The file holds the fit of the one count 4 at λ = 1, whose rate is 3."""
    model = bg.load(DATA / "completion-v3.bmg")
    assert (model.loss, model.predict(0, 0)) == ("poisson", pytest.approx(3))
    # A new row's factor w solves h (exp(h w) - 4) + w = 0, as the fitted row's does.
    assert model.fold_in([4]) == pytest.approx([3])
