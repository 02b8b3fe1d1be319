"""That the benchmarks of predictions, and that of reading, run."""

import numpy as np
import pandas as pd

from bench import dense, panels, ratings, reading, series, tables


def test_the_imputers_run(capsys):
    tables.main(["wine", "--draws", "1"])
    assert "| wine | 178 × 13 | 0." in capsys.readouterr().out


def test_the_solvers_race_on_a_small_table_and_the_rule_chooses_the_dense_one(capsys):
    dense.main(["--shapes", "1"])
    assert capsys.readouterr().out.count("*") == 6


def test_the_ratings_race_runs(capsys, tmp_path, monkeypatch):
    # The peers are left out, because LIBMF can deadlock on so small a problem.
    monkeypatch.setattr(ratings, "find_spec", lambda _: None)
    ratings.main(["long-tailed", "--shrink", "10", "--plot", str(tmp_path / "race.png")])
    assert "the default call" in capsys.readouterr().out
    assert (tmp_path / "race.png").exists()


def test_a_common_trend_beats_carrying_the_last_value_forward():
    trend = pd.DataFrame(np.outer(np.arange(1.0, 11), np.arange(20.0) ** 2))
    assert panels.ratios(trend, "ends", draws=1)[0] < 0.5


def test_reading_runs():
    assert sum("x pandas.read_csv" in line for line in reading.compare(1000)) == 3


def test_series_grow_and_are_certified(capsys):
    series.main(["growth", "--shrink", "60"])
    assert capsys.readouterr().out.count("optimal") == 2
