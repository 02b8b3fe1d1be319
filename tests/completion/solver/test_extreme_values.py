"""Values and weights over many decades never give a false certificate or a flattened fit."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bmglobal as bg
from tests import dense

pytestmark = [
    pytest.mark.usefixtures("instruction_set", "either_solver"),
    pytest.mark.filterwarnings("ignore::UserWarning"),
]


def exact_objective(result, table, weights):
    """The errors are taken in rational arithmetic, so that a large mean rounds nothing away."""
    parts = result.U * result.s @ result.V.T + result.row_offsets[:, None] + result.col_offsets
    total = 0.0
    for i, j in np.argwhere(~np.isnan(table)):
        error = abs(float(Fraction(parts[i, j]) + Fraction(result.mean) - Fraction(table[i, j])))
        slope = min(error, result.delta or np.inf)
        total += weights[i, j] * slope * (error - slope / 2)
    offsets = np.append(result.row_offsets, result.col_offsets)
    return total + result.lam * result.s.sum() + (result.ridge or 0) * offsets @ offsets / 2


@given(
    st.integers(0, 36),
    st.sampled_from([0, 1, 2]),
    st.sampled_from([0, 1e5, 1e12]),
    st.integers(0, 8),
    st.sampled_from([False, True, "free"]),
    st.sampled_from(["squared", "huber"]),
    st.integers(0, 99),
)
def test_no_other_model_is_better_than_a_gap_allows(
    decades, weight_power, shift, weight_decades, offsets, loss, seed
):
    """One huge value has a weight that may be tiny. The rival is the fit that ignores it."""
    table = dense.planted(12, 9, rank=2, fraction=0.8, seed=seed) + shift * bool(offsets)
    weights = 10 ** np.random.default_rng(seed).uniform(-weight_decades, 0, table.shape)
    model = {"offsets": offsets, "loss": loss, "max_iter": 40}
    table[0, 0] = np.nan
    rival = bg.complete(table, 0.3, weights=weights, **model)
    table[0, 0], weights[0, 0] = 10.0**decades, 10.0 ** (-weight_power * decades)
    result = bg.complete(table, 0.3, weights=weights, **model)
    objective = exact_objective(result, table, weights)
    if result.converged:
        assert result.objective == pytest.approx(objective, rel=1e-4)
    assert objective * (1 - result.gap) <= exact_objective(rival, table, weights) * (1 + 1e-9)


@pytest.mark.parametrize("huge", [1e15, 1e18, 9.96921e36])
def test_a_fill_value_with_a_tiny_weight_changes_nothing(huge):
    table, weights = dense.planted(rank=2, fraction=0.6), np.ones((40, 30))
    table[0, 0] = np.nan
    without = bg.complete(table, 1.0, offsets=True)
    table[0, 0], weights[0, 0] = huge, 100 / huge**2
    result = bg.complete(table, 1.0, offsets=True, weights=weights)
    assert result.converged
    assert result.objective == pytest.approx(without.objective + 50, rel=2e-4)


@pytest.mark.parametrize("lam", [1.0, "auto"])
@pytest.mark.parametrize("huge", [1e6, 1e20])
def test_one_gross_outlier_does_not_flatten_a_robust_fit(huge, lam):
    truth = dense.planted(60, 50, rank=2, fraction=1, noise=0)
    table = np.where(np.random.default_rng(0).random(truth.shape) < 0.5, truth, np.nan)
    table[0, 0] = huge
    result = bg.complete(table, lam, loss=bg.Huber(0.1))
    assert result.converged
    assert np.median(np.abs(result.to_dense() - truth)) < 0.05


def test_the_robust_default_is_the_same_in_any_units():
    table = dense.planted(60, 20, rank=2, fraction=0.6)
    small, large = (bg.complete(unit * table, loss="huber") for unit in (1, 1e6))
    assert small.converged
    assert large.converged
    assert large.delta == pytest.approx(1e6 * small.delta, rel=0.01)
    assert np.sqrt(np.mean((large.to_dense() / 1e6 - small.to_dense()) ** 2)) < 0.005
