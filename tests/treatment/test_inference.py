import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import scipy.stats

from tests.treatment.panels import ONLY_OFFSETS, changes, effect, long_table, simulated, t_test

DID = {"lam": ONLY_OFFSETS, "level": 0.9999}


@pytest.mark.parametrize("inference", ["placebo", "jackknife", "bootstrap"])
def test_copies_of_a_unit_in_its_cluster_add_no_precision(inference):
    table = simulated([8, 8, 8], units=9).assign(state=lambda table: table.unit)
    copies = pd.concat([table.assign(unit=table.unit + suffix) for suffix in "abc"])
    alone = effect(table, inference=inference, **DID)
    clustered = effect(copies, cluster="state", inference=inference, **DID)
    assert clustered.interval == pytest.approx(alone.interval, rel=1e-4)
    assert clustered.pre_treatment_p_value == pytest.approx(alone.pre_treatment_p_value, rel=1e-3)
    assert "27 units in 9 clusters" in clustered.summary()


def test_a_small_treated_cluster_gets_placebos_of_its_size():
    rng, (unit, year) = np.random.default_rng(0), np.indices((241, 4))
    table = long_table(rng.normal(size=unit.shape), (unit == 0) & (year > 1), state=(unit + 7) // 8)
    assert effect(table, cluster="state", **DID).stderr == pytest.approx(1, abs=0.3)


def test_weights_leave_the_counterfactual_and_one_of_0_leaves_the_unit_out():
    table = simulated([8] * 10, units=16).assign(w=lambda table: 1 * (table.unit > "u08"))
    weighted, plain = effect(table, weights="w", level=0.9999), effect(table, inference=None)
    assert (weighted.inference, weighted.stderr > 0) == ("placebo", True)
    uneven = effect(table.assign(w=table.w + 0.1), weights="w", inference=None)
    assert uneven.counterfactual.equals(plain.counterfactual)


def test_a_shared_start_warns_unless_a_cluster_is_given():
    table = simulated([8] * 10, units=20, trend=0)
    with pytest.warns(UserWarning, match="10 units are first treated in 1998.*cluster="):
        plain = effect(table, **DID)
    with warnings.catch_warnings(action="error"):
        assert effect(table, cluster="unit", **DID).interval == plain.interval


def test_each_period_has_its_own_degrees_of_freedom():
    table = simulated([8] * 6, units=16)
    table = table[(table.year < 2001) | ~table.unit.between("u02", "u05")]
    result = effect(table, inference="jackknife", **DID)
    Y = table.pivot(index="unit", columns="year", values="y").to_numpy()
    margins = (result.by_period.high - result.by_period.effect) / result.by_period.stderr
    since = Y[:, 8] - Y[:, :8].mean(axis=1)
    stderr, freedom = t_test(since[:6], since[6:])
    p_value = 2 * scipy.stats.t.sf(abs(result.by_period.effect[0]) / stderr, freedom)
    assert margins[0] == pytest.approx(scipy.stats.t.ppf(0.99995, freedom), rel=0.01)
    assert result.by_period.p_value[0] == pytest.approx(p_value, rel=0.01)
    assert result.by_period.units.loc[0:].tolist() == [6, 6, 6, 2]
    assert margins[3] > 3 * margins[0]


def test_weights_average_the_effects():
    table = simulated([8, 8, 8])
    change = changes(table)
    result = effect(table.assign(people=table.unit.str[1:].astype(int)), weights="people", **DID)
    assert result.att == pytest.approx((change[1] + 2 * change[2]) / 3 - change[3:].mean())


def test_the_cohorts_average_to_the_effect():
    table = simulated([7, 7, 9, 9, 9], trend=0)
    result = effect(table, covariates="x", **DID)
    cohorts = result.by_cohort
    assert (cohorts.index.tolist(), cohorts.units.tolist()) == ([1997, 1999], [2, 3])
    assert cohorts.effect.tolist() == pytest.approx([5, 4], abs=0.15)
    assert np.average(cohorts.effect, weights=cohorts.cells) == pytest.approx(result.att)


def test_a_coefficient_has_about_the_standard_error_of_least_squares():
    result = effect(simulated([8], units=40, trend=0), covariates="x", **DID)
    assert result.coefficient_stderr["x"] == pytest.approx(0.1 / np.sqrt(39 * 11), rel=0.3)


@pytest.mark.parametrize("lam", ["auto", 0.3])
def test_a_drift_before_the_treatment_shows_in_the_held_out_errors(lam, tmp_path):
    rng, (unit, year) = np.random.default_rng(0), np.indices((24, 16))
    Y = rng.normal(0, 0.1, unit.shape) + (unit < 4) * (year - 7).clip(0)
    with pytest.warns(UserWarning, match="before the treatment show an effect"):
        result = effect(long_table(Y, (unit < 4) & (year >= 12)), lam=lam)
    errors = result.by_period.loc[-4:-1]
    assert errors.effect.tolist() == pytest.approx([1, 2, 3, 4], abs=0.3)
    assert (errors.low > 0).all()
    result.plot(tmp_path / "effect.svg")
    assert "Check FAILED" in (tmp_path / "effect.svg").read_text("utf-8")


def test_calls_in_threads_leave_the_filters_of_warnings_alone():
    effect(simulated([8]), lam=1, inference=None)  # Imports may add filters.
    before = list(warnings.filters)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda units: effect(simulated([8], units), **DID), [6, 12]))
    assert warnings.filters == before
