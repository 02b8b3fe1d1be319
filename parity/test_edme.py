"""The mirror on distances: against recordings of the release, and against the release itself."""

import re

import pytest

import bmglobal as bg
from bmglobal._reference import distances as reference
from parity import edme, traces

GENERATED = [name for name, case in edme.RUNS.items() if not isinstance(case.data, str)]


def check_recorded(name, real_data=None):
    case = edme.RUNS[name]
    recorded = traces.load(f"edme-{name}")[0]
    traces.compare(edme.mirror(case.load(real_data), case), recorded, case.tolerances)


@pytest.mark.parametrize("name", edme.RUNS)
def test_live(edme_release, name, real_data):
    case = edme.RUNS[name]
    data = case.load(real_data)
    traces.compare(edme.mirror(data, case), edme_release.run(data, case), case.tolerances)


@pytest.mark.parametrize("name", edme.RUNS)
def test_recorded(name, real_data):
    check_recorded(name, real_data)
    trace, stamp = traces.load(f"edme-{name}")
    assert re.fullmatch("28a476e[0-9a-f]{33}", stamp["commit"])
    assert re.fullmatch("[0-9a-f]{40}", stamp["manopt"])
    assert all(stamp["compiled"].values())
    assert ("last X" in trace[-1]) == (name in GENERATED)


@pytest.mark.filterwarnings("ignore::bmglobal.ConvergenceWarning")
@pytest.mark.parametrize("name", ["kernel-short-phases", "molecule-short-phases"])
def test_the_public_call_takes_the_same_steps(name):
    case = edme.RUNS[name]
    data = case.load(None)
    recorded = traces.load(f"edme-{name}")[0]
    outer = [step for step in recorded if "outer objective" in step]
    call = bg.conform if data.lam < 0 else bg.embed
    result = call(
        (data.i, data.j, data.d), data.lam, method="reference", options=case.options, tol=1e-15
    )
    assert [record.rank for record in result.history] == [step["rank kept"] for step in outer]
    objectives = [float(step["outer objective"]) for step in outer]
    assert [record.objective for record in result.history] == pytest.approx(objectives, rel=1e-7)


@pytest.mark.parametrize(
    ("constant", "value", "name"),
    [
        ("_MAX_WARM_STEP", 0.0101, "kernel-rank-falls"),
        ("_MIN_EIGENVALUE", 1.0, "kernel-short-phases"),
        ("_INITIAL_RADIUS", 1 / 7, "molecule-short-phases"),
        ("_RHO_EXPAND", 0.99, "molecule-short-phases"),
        ("_CG_REDUCTION", 0.15, "kernel-short-phases"),
    ],
)
def test_a_changed_constant_turns_the_suite_red(monkeypatch, constant, value, name):
    monkeypatch.setattr(reference, constant, value)
    with pytest.raises(traces.MismatchError, match=r"^iteration \d+: "):
        check_recorded(name)
