"""That bench.tables and bench.reading run."""

from bench import reading, tables


def test_the_imputers_run(capsys):
    tables.main(["wine", "--draws", "1"])
    assert "| wine | 178 × 13 | 0." in capsys.readouterr().out


def test_reading_runs():
    assert sum("x pandas.read_csv" in line for line in reading.compare(1000)) == 3
