"""Ctrl-C at any line of any solver leaves a result whose objective and gap are true."""

import math
import sys

import numpy as np
import pytest

from bmglobal._completion.fitting import fit_completion
from bmglobal._completion.prepare.arguments import CompletionArguments
from bmglobal._core import control as run_control
from bmglobal._core import interrupts
from bmglobal._core.control import RunControl
from bmglobal._core.settings import checked_settings
from bmglobal._semidefinite.fitting import DistanceArguments, fit_distances
from tests import dense, dense_psd

TABLE = dense.planted(30, 24, rank=3, noise=0.3)
POINTS = np.random.default_rng(0).normal(size=(12, 3))
FIRST, SECOND = np.triu_indices(12, 1)
PAIRS = FIRST, SECOND, np.linalg.norm(POINTS[FIRST] - POINTS[SECOND], axis=1)
MOMENTS = 25


@pytest.fixture(autouse=True)
def no_earlier_presses(monkeypatch):
    monkeypatch.setattr(interrupts, "_presses", interrupts._Presses())


def interrupted(fit, moment=None):
    """The result, and the number of the package's lines at which Ctrl-C could have been raised."""
    lines = 0

    def at_line(frame, event, _):
        nonlocal lines
        if event == "line" and interrupts._presses.may_raise:
            lines += 1
            if lines == moment:
                raise KeyboardInterrupt
        return at_line

    def at_call(frame, *_):
        name = frame.f_globals.get("__name__", "")
        is_ours = name.startswith("bmglobal.") and name != run_control.__name__
        return at_line if is_ours and name != interrupts.__name__ else None

    control = RunControl(checked_settings(n_threads=1, max_iter=6), survive_interrupt=True)
    earlier = sys.gettrace()
    sys.settrace(at_call)
    try:
        return fit(control), lines
    finally:
        sys.settrace(earlier)


def results(fit):
    lines = interrupted(fit)[1]
    moments = np.random.default_rng(0).choice(lines, min(lines, MOMENTS), replace=False) + 1
    found = [interrupted(fit, moment)[0] for moment in moments]
    assert any(result.status == "callback" for result in found)
    return found


@pytest.mark.parametrize("method", ["fast", "reference"])
def test_a_completion(method):
    arguments = CompletionArguments(method)
    for result in results(lambda control: fit_completion(TABLE, 1, arguments, control)[0]):
        dense.assert_truthful(result, TABLE)


@pytest.mark.parametrize(("lam", "loss"), [("auto", "squared"), (1, "huber")])
def test_a_completion_with_offsets(lam, loss):
    arguments = CompletionArguments(offsets=True, loss=loss, standardize=False)
    for result in results(lambda control: fit_completion(TABLE, lam, arguments, control)[0]):
        errors = np.abs(np.nan_to_num(result.to_dense() - TABLE))
        capped = np.minimum(errors, result.delta or np.inf)
        offsets = np.concatenate([result.row_offsets, result.col_offsets])
        penalty = result.lam * result.s.sum() + result.ridge * (offsets @ offsets) / 2
        assert result.objective == pytest.approx(np.sum(capped * (errors - capped / 2)) + penalty)


@pytest.mark.parametrize("method", ["fast", "reference", "apg"])
@pytest.mark.parametrize("molecule", [False, True])
def test_an_embedding(method, molecule):
    weights = np.ones(len(FIRST))
    arguments = DistanceArguments(0.5, weights, method, molecule=molecule, refine=molecule)
    for result in results(lambda control: fit_distances(PAIRS, arguments, control)[0]):
        objective, gap, _ = dense_psd.judge(result.coordinates, PAIRS, result.lam, 1.0)
        assert result.objective == pytest.approx(objective)
        assert result.gap >= gap - 1e-10
        assert (result.positions is not None) == molecule


def test_a_second_ctrl_c_gives_up_the_gap_but_not_the_result(monkeypatch):
    def strike(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(run_control, "final_gap", strike)
    control = RunControl(checked_settings(callback=strike), survive_interrupt=True)
    result, _ = fit_completion(TABLE, 1, CompletionArguments(), control)
    assert (result.status, result.gap, result.converged) == ("callback", math.inf, False)
    assert result.rank > 0


def test_a_ctrl_c_that_was_swallowed_ends_the_run_after_that_iteration():
    def swallow(record):
        interrupts._presses.is_pending = True

    control = RunControl(checked_settings(callback=swallow), survive_interrupt=True)
    result, _ = fit_completion(TABLE, 1, CompletionArguments(), control)
    assert (result.status, len(result.history)) == ("callback", 1)
    dense.assert_truthful(result, TABLE)
