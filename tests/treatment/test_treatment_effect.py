import json
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

import bmglobal as bg
from bmglobal._cli import main
from bmglobal._treatment import estimator
from bmglobal._treatment.panel import event_times
from tests.treatment.panels import FLAGS, ONLY_OFFSETS, changes, effect, simulated, t_test


@pytest.mark.parametrize(
    ("lam", "optimum"), [(11.5, -19.931), (23.8895, -19.978), (143.7026, -23.145)]
)
def test_the_known_optima_for_california(lam, optimum, real_data):
    roles = {"unit": "State", "time": "Year", "outcome": "PacksPerCapita", "treated": "treated"}
    result = bg.treatment_effect(real_data("panels/prop99.csv"), **roles, lam=lam, inference=None)
    assert result.att == pytest.approx(optimum, abs=0.005)


def test_with_offsets_alone_it_is_difference_in_differences_with_its_jackknife_and_placebos():
    table = simulated([8, 8, 8])
    change = changes(table)
    result = effect(table, lam=ONLY_OFFSETS, inference="jackknife", level=0.999)
    assert result.att == pytest.approx(change[:3].mean() - change[3:].mean())
    stderr, freedom = t_test(change[:3], change[3:])
    expected = scipy.stats.t.interval(0.999, freedom, result.att, stderr)
    assert result.interval == pytest.approx(expected)
    drawn = effect(table, lam=ONLY_OFFSETS, inference="bootstrap", level=0.999)
    assert drawn.stderr == pytest.approx(result.stderr, rel=0.25)

    controls = change[3:]
    placebos = [own - np.delete(controls, k).mean() for k, own in enumerate(controls)]
    one = effect(table[~table.unit.isin(["u01", "u02"])], lam=ONLY_OFFSETS, level=0.999)
    assert one.inference == "placebo"
    # The treated unit's earlier periods stay in, and do not move a balanced panel's offsets.
    assert one.stderr == pytest.approx(np.sqrt(np.mean(np.square(placebos))), rel=0.01)


def test_staggered_unbalanced_and_shuffled():
    table = simulated([6, 8, 9], units=20).sample(frac=0.9, random_state=0)
    result = effect(table, covariates=["x"], level=0.999)
    truth = (table.y - table.y0)[table.d == 1]
    assert result.interval[0] < truth.mean() < result.interval[1] < result.interval[0] + 3
    assert result.coefficients["x"] == pytest.approx(2, abs=0.05)
    after = result.by_period.loc[0:]
    assert after.cells.sum() == len(truth)
    assert np.average(after.effect, weights=after.cells) == pytest.approx(result.att)
    np.testing.assert_allclose(after.effect.loc[:2], [3, 4, 5], atol=0.7)
    paths = table.pivot(index="unit", columns="year", values="y0")
    assert result.counterfactual.isna().equals(paths.isna())
    assert (result.counterfactual - paths).abs().mean().mean() < 0.2
    again = effect(
        table, covariates="x", lam=result.fit.lam, priors=result.fit.priors, inference=None
    )
    assert again.att == pytest.approx(result.att)
    assert pickle.loads(pickle.dumps(result)).summary() == result.summary()


def test_treatment_that_ends_in_units_that_are_all_treated_at_some_time():
    table = simulated([], units=12, years=16, trend=0.2)
    since = table.year - 1994 - table.unit.str[1:].astype(int) % 8
    table["d"] = (since >= 0) & (since < 3)
    table["y"] = table.y0 + 4 * table.d
    result = effect(table, covariates=["x"], level=0.999)
    assert (result.inference, result.by_period.cells.loc[0:].tolist()) == ("jackknife", [12] * 3)
    assert result.att == pytest.approx(4, abs=0.2)


@given(st.lists(st.sampled_from([0, 1, np.nan]), min_size=1, max_size=12))
def test_event_times_count_from_the_start_of_each_spell(status):
    expected, start = np.full(len(status), np.nan), None
    for period, value in enumerate(status):
        if value == 1:
            start = period if start is None else start
            expected[period] = period - start
        elif value == 0:
            start = None
    if 1 in status:
        expected[: status.index(1)] = np.arange(-status.index(1), 0)
    np.testing.assert_array_equal(event_times(np.array([status], float))[0], expected)


def test_anticipation_fails_the_check():
    table = simulated([9], trend=0)
    assert "passed" in effect(table, covariates=["x"], lam=1).summary()
    table.loc[(table.unit == "u00") & (table.year >= 1996), "y"] += 2
    with pytest.warns(UserWarning, match="before the treatment show an effect of"):
        result = effect(table, covariates=["x"], lam=1)
    assert result.pre_treatment_effect == pytest.approx(2, abs=0.3)
    assert "FAILED" in result.summary()


def test_the_check_is_not_fooled_by_trends_that_all_units_have():
    """Its placebos must extrapolate as far as the treated unit does."""
    found = [
        effect(simulated([8], seed=seed), covariates="x", lam=1, level=0.9999) for seed in range(5)
    ]
    assert np.median([result.pre_treatment_p_value for result in found]) > 0.2


def test_one_control_gives_no_interval():
    with pytest.warns(UserWarning, match="a second untreated unit in period 1998"):
        result = effect(simulated([8] * 13), lam=ONLY_OFFSETS, cluster="unit")
    assert np.isnan(result.interval).all()
    assert "nan" not in result.summary()


def test_placebos_that_cannot_be_fitted_are_reported():
    table = simulated([8], trend=0)
    with pytest.warns(UserWarning, match="the interval is rough"):
        effect(table[(table.unit < "u04") | (table.year < 1998)], lam=1, level=0.9999)


def test_with_one_treated_unit_the_seed_changes_no_verdict():
    first, second = (effect(simulated([8], units=30), lam=1, random_state=seed) for seed in (0, 1))
    assert first.pre_treatment_p_value == pytest.approx(second.pre_treatment_p_value, rel=0.01)


@pytest.mark.parametrize("inference", ["jackknife", "bootstrap"])
def test_an_effect_that_rests_on_one_unit_has_no_band(inference):
    after = effect(TABLE, lam=ONLY_OFFSETS, inference=inference, level=0.999).by_period.loc[0:]
    assert after.stderr.isna().tolist() == (after.cells == 1).tolist() == [False] * 3 + [True]


def test_threads_change_no_bit(monkeypatch):
    monkeypatch.setattr(estimator, "_PARALLEL_CELLS", 0)
    one, two = (effect(simulated([8, 9], units=8), n_threads=n, level=0.999) for n in (1, 2))
    assert one.by_period.equals(two.by_period)


@pytest.mark.parametrize("form", ["csv", "semicolons", "parquet", "dta", "xlsx", "polars", "dates"])
def test_every_form_of_the_table_gives_the_same_effect(form, tmp_path):
    table, path = simulated([8, 9]), tmp_path / f"panel.{form}"
    expected = effect(table, lam=1, inference=None).att
    forms = {
        "csv": lambda: table.assign(d=table.d.map({0: "FALSE", 1: "TRUE"})).to_csv(path),
        "semicolons": lambda: table.rename(columns=str.upper).to_csv(
            path, sep=";", decimal=",", index=False
        ),
        "parquet": lambda: table.assign(d=table.d == 1).to_parquet(path),
        "dta": lambda: table.to_stata(path),
        "xlsx": lambda: table.to_excel(path, index=False),
        "polars": lambda: pl.DataFrame(table.to_dict("list")),
        "dates": lambda: table.assign(year=pd.to_datetime(table.year.astype(str), format="%Y"))[
            ::-1
        ],
    }
    given = forms[form]()
    result = effect(path if given is None else given, lam=1, inference=None)
    assert result.att == pytest.approx(expected, rel=1e-3)


TABLE = simulated([8, 9])
IS_FIRST = TABLE.index == 0


@pytest.mark.parametrize(
    ("table", "keywords", "message"),
    [
        (TABLE.assign(d=TABLE.unit == "u05"), {}, "unit 'u05' is treated in every"),
        (TABLE.assign(d=TABLE.d | (TABLE.year == 2001)), {}, "period 2001 has no untreated unit"),
        (pd.concat([TABLE, TABLE[13:14]]), {}, "unit 'u01' has period 1991 twice"),
        (TABLE.assign(x=TABLE.year), {"covariates": ["x"]}, "'x' varies only by row and by column"),
        (TABLE.assign(d=2 * TABLE.d), {}, "treatment in column 'd' is '2'"),
        (TABLE.assign(d=TABLE.d.map({0: "a", 1: "b"})), {}, "treatment in column 'd' is 'a'"),
        (TABLE.assign(x=["2+", *range(167)]), {"covariates": "x"}, "'2.' among numbers"),
        (TABLE.assign(d=0), {}, "no cell that has an outcome is treated"),
        (
            TABLE.assign(d=TABLE.d.mask(IS_FIRST)),
            {},
            "'u00' has an outcome, but nothing in column 'd'",
        ),
        (
            TABLE.assign(x=TABLE.x.mask(TABLE.d == 1)),
            {"covariates": "x"},
            "no treated line is left",
        ),
        (TABLE.assign(x=TABLE.unit), {"covariates": "x"}, "'x' varies only by unit and by period"),
        (TABLE.assign(x="a" + TABLE.x.astype(str)), {"covariates": "x"}, "168 different texts"),
        (TABLE, {"cluster": "year"}, "unit 'u00' is in the cluster 1991, but earlier in 1990"),
        (TABLE, {"weights": "x"}, "the weight in column 'x' is -"),
        (TABLE.assign(x=1 - TABLE.d), {"weights": "x"}, "every treated cell has the weight 0"),
        (TABLE, {"weights": TABLE.x}, "weights holds values"),
        (TABLE.assign(unit=TABLE.unit.mask(IS_FIRST)), {}, "nothing in column 'unit'"),
        (TABLE.assign(y=TABLE.y.mask(IS_FIRST, np.inf)), {}, "column 'y' has inf"),
        (TABLE.assign(year=TABLE.year.map(lambda year: chr(year - 1900))), {}, "no clear order"),
        (TABLE[(TABLE.year > 1997) | (TABLE.unit == "u00")], {}, "no chain of untreated cells"),
        (
            TABLE.assign(year=[f"FY{(y + 5) % 100:02}" for y in TABLE.year]),
            {},
            "'FY00' follows 'FY99'",
        ),
        (TABLE.assign(x=TABLE.x * TABLE.d), {"covariates": ["x"]}, "'x' is 0 at every entry"),
        (TABLE, {"outcome": "sales"}, "no column 'sales'"),
        (TABLE, {"covariates": ["d"]}, "'d' is named twice"),
        (TABLE[TABLE.unit < "u04"], {"inference": "placebo"}, "at least 3 units that are never"),
        (TABLE[TABLE.unit != "u01"], {"inference": "jackknife"}, "two treated units"),
        (TABLE, {"level": 95}, "level"),
    ],
)
def test_bad_input_is_named(table, keywords, message):
    with pytest.raises(bg.InputError, match=message):
        effect(table, **keywords)


def test_the_command(tmp_path, capsys):
    file, figure = tmp_path / "panel.csv", tmp_path / "effect.svg"
    (table := simulated([8])).to_csv(file, index=False)
    command = ["effect", str(file), *FLAGS, "--covariates", "x", "--lam", "1", "--level", "0.999"]
    assert main([*command, "--json", "--plot", str(figure)]) == 0
    printed, expected = (
        json.loads(capsys.readouterr().out),
        effect(table, covariates="x", lam=1, level=0.999),
    )
    assert printed["interval"] == pytest.approx(expected.interval, rel=1e-3)
    assert [row["period"] for row in printed["by_period"]] == expected.by_period.index.tolist()
    assert "counterfactual" in figure.read_text("utf-8")
    assert main([*command, "--inference", "none", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["interval"] == [None, None]
    assert main(command) == 0
    assert "placebo standard error" in capsys.readouterr().out
