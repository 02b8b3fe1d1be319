"""What is read from a table, and what is written to one."""

import json

import numpy as np
import pandas as pd
import pytest

from bmglobal._cli import main
from tests.treatment.panels import FLAGS, effect, simulated

TABLE = simulated([8, 9])
QUICK = {"lam": 1, "inference": None}


def test_what_cannot_be_used_is_dropped_and_counted():
    is_always, is_blank = TABLE.unit == "u05", TABLE.index.isin([3, 40])
    table = TABLE.assign(d=TABLE.d | is_always, x=TABLE.x.mask(is_blank))
    with pytest.warns(UserWarning, match="2 lines with a blank covariate, and 1 unit treated in"):
        result = effect(table, covariates="x", **QUICK)
    expected = effect(TABLE[~is_always & ~is_blank], covariates="x", **QUICK)
    assert result.att == pytest.approx(expected.att, rel=1e-3)
    assert result.counterfactual.loc["u05"].isna().all()


@pytest.mark.parametrize("values", [["a", "b", "None"], pd.Categorical([3, 1, 2])])
def test_categories_that_look_like_something_else(values):
    drawn = pd.Series(values).sample(len(TABLE), replace=True, random_state=0)
    result = effect(TABLE.assign(kind=drawn.array), covariates="kind", **QUICK)
    assert (len(result.coefficients), "dropped" in result.summary()) == (2, False)


def test_a_covariate_of_text_is_its_indicators():
    party = np.random.default_rng(0).choice(["green", "blue", "red"], len(TABLE))
    table = TABLE.assign(party=party, green=1 * (party == "green"), red=1 * (party == "red"))
    result = effect(table, covariates="party", **QUICK)
    expected = effect(table, covariates=["green", "red"], **QUICK)
    assert result.att == pytest.approx(expected.att, rel=1e-3)
    named = {f"party={name}": value for name, value in expected.coefficients.items()}
    assert result.coefficients == pytest.approx(named, abs=1e-3)


@pytest.mark.parametrize("ending", ["csv", "xlsx", "parquet"])
def test_the_files_hold_the_estimates_and_the_counterfactual(ending, tmp_path, capsys):
    TABLE.to_csv(file := tmp_path / "panel.csv", index=False)
    tidy, cells = (str(tmp_path / f"{name}.{ending}") for name in ("tidy", "cells"))
    options = [
        "--inference",
        "jackknife",
        "--level",
        "0.999",
        "--table",
        tidy,
        "--counterfactual",
        cells,
    ]
    assert main(["effect", str(file), *FLAGS, *options, "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    read = {"csv": pd.read_csv, "xlsx": pd.read_excel, "parquet": pd.read_parquet}[ending]
    tidy, cells = read(tidy), read(cells)
    assert tidy.loc[0, ["estimate", "p_value"]].tolist() == pytest.approx(
        [printed["att"], printed["p_value"]]
    )
    assert tidy.group[tidy.term == "cohort"].astype(int).tolist() == [1998, 1999]
    assert cells.outcome.tolist() == pytest.approx(TABLE.y.tolist())
    assert cells.effect.mean() == pytest.approx(printed["att"])
    assert cells.effect.isna().equals(cells.treated == 0)


def test_a_file_that_cannot_be_written_is_refused(tmp_path, capsys):
    TABLE.to_csv(file := tmp_path / "panel.csv", index=False)
    assert main(["effect", str(file), *FLAGS, "--table", str(tmp_path / "tidy.dta")]) == 2
    assert "--table cannot write a .dta file" in capsys.readouterr().err


def test_a_unit_that_is_spelt_in_two_ways_is_named():
    with pytest.warns(UserWarning, match="'U05' and 'u05'"):
        effect(TABLE.assign(unit=TABLE.unit.mask(TABLE.index == 60, "U05")), **QUICK)
