"""That bench.losses runs."""

from bench import losses


def test_it_runs():
    assert "huber" in losses.outliers(40, 30)
    assert "APG" in losses.against_apg(80)
