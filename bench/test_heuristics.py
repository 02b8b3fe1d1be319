"""That bench.heuristics switches real things off."""

import pytest

from bench import heuristics


@pytest.mark.parametrize("name", heuristics.METHODS)
def test_each_switch_changes_a_tuning_value(name):
    method = heuristics.METHODS[name]
    for off in method.switches.values():
        assert all(getattr(method.values, field) != value for field, value in off.items()), off


def test_a_run_that_loses_its_certificate_is_marked():
    method = heuristics.METHODS["completion"]
    solve = dict(method.problems(20))["small"]
    on = solve(None)
    assert heuristics.compared(solve, on, method.values, {"patience": 0}, repeats=1)[1] == "!"
    assert heuristics.compared(solve, on, method.values, {}, repeats=1) == (1, "=")
