"""That bench.losses measures what it says. Its figures come from python -m bench.losses."""

import numpy as np
import pytest

from bench import losses
from tests import dense


def test_outliers_ruin_the_squared_loss_and_not_hubers():
    errors = losses.outliers(100, 80)
    assert errors["huber"] < 0.5  # Predicting zero everywhere scores 1.
    assert errors["squared"] > 0.9


def test_both_sides_of_the_race_reach_the_same_optimum():
    table, seen, lam = losses.planted(80)
    observed = np.where(seen, table, np.nan)
    race = losses.against_apg(80)
    objective, gap = dense.objective_and_gap(observed, race.ours.to_dense(), lam)
    assert gap < 1e-4
    assert race.ours.objective == pytest.approx(objective, rel=1e-9)
    reached, _ = dense.objective_and_gap(observed, race.apg_solution, lam)
    assert reached == pytest.approx(objective, rel=2e-6)
    assert race.apg_iterations < 120, "a peer without its acceleration is no fair peer"
    assert f"optimal, rank {race.ours.rank};" in str(race)


def test_a_race_that_apg_does_not_finish_gives_no_figure():
    with pytest.raises(RuntimeError, match="in 2 iterations"):
        losses.against_apg(20, max_iterations=2)
