"""That the race runs. Its figures come from python -m bench.race."""

from bench import race


def test_the_race_runs(capsys):
    race.main(["long-tailed", "--shrink", "20", "--repeats", "1", "--patience", "1"])
    assert " 1.0 x   defaults" in capsys.readouterr().out
