"""That bench.tables and bench.ratings run."""

from bench import ratings, tables


def test_the_imputers_run(capsys):
    tables.main(["wine", "--draws", "1"])
    assert "| wine | 178 × 13 | 0." in capsys.readouterr().out


def test_reading_runs():
    assert "x pandas.read_csv" in ratings.reading(1000)
