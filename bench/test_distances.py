"""That the distance benchmark runs. Its figures come from python -m bench.distances."""

import pytest

from bench import distances, pictures


@pytest.mark.parametrize("name", distances.GENERATED)
def test_a_generated_problem_is_solved(name):
    assert "status='optimal'" in distances.alone(name, shrink=25)


def test_the_race_runs(real_data, capsys, monkeypatch):
    real_data("distances/protein.csv")
    monkeypatch.delenv("BMGLOBAL_REFERENCE", raising=False)
    distances.main(["protein", "--repeats", "1"])
    assert "rank=26" in capsys.readouterr().out


def test_the_pictures_are_compared(capsys):
    pictures.main(["--shrink", "12"])
    assert capsys.readouterr().out.count(" s |\n") == 7
