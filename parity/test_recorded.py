"""The mirror against recordings of the release. These need no Octave."""

import re

import pytest

import bmglobal as bg
from bmglobal._reference import lmsvd
from bmglobal._reference.completion import basis, lifting_step, outer_loop, polymf, subspace_search
from parity import cases, mirror, traces

GENERATED = [name for name, case in cases.RUNS.items() if not isinstance(case.data, str)]


def check_run(name, real_data=None):
    case = cases.RUNS[name]
    traces.compare(mirror.run(cases.matrix_of(case, real_data), case), traces.load(name)[0])


@pytest.mark.parametrize("name", cases.COMPONENTS)
def test_component(name):
    traces.compare(mirror.component(name), traces.load(name)[0])


@pytest.mark.parametrize("name", cases.RUNS)
def test_run(name, real_data):
    check_run(name, real_data)


@pytest.mark.filterwarnings("ignore::bmglobal.ConvergenceWarning")
@pytest.mark.parametrize("name", GENERATED)
def test_the_public_call_takes_the_same_steps(name):
    case = cases.RUNS[name]
    recorded = traces.load(name)[0][1:]
    result = bg.complete(
        cases.matrix_of(case, None),
        case.lam,
        method="reference",
        options=case.options,
        max_iter=case.iterations,
        tol=1e-13,
        random_state=cases.SEED,
    )
    assert [record.rank for record in result.history] == [step["rank kept"] for step in recorded]
    objectives = [float(step["objective"]) for step in recorded]
    assert [record.objective for record in result.history] == pytest.approx(objectives, rel=1e-10)


@pytest.mark.parametrize("name", [*cases.COMPONENTS, *cases.RUNS])
def test_a_recording_says_where_it_came_from(name):
    trace, stamp = traces.load(name)
    assert re.fullmatch("28a476e[0-9a-f]{33}", stamp["commit"])
    assert re.fullmatch(r"\d+\.\d+\.\d+", stamp["octave"])
    assert all(stamp["compiled"].values())
    assert ("W" in trace[0]) == (name in cases.COMPONENTS or cases.RUNS[name].records_factors)
    assert "W" not in trace[0] or not name.startswith("ml")


def test_the_cases_do_what_their_names_say():
    def column(name, quantity):
        return [step[quantity] for step in traces.load(name)[0][1:]]

    assert min(column("backtracking", "step")) < cases.RUNS["backtracking"].options.step
    assert sum(column("safeguard", "safeguard")) >= 2
    assert len(column("default-stall", "step")) < cases.RUNS["default-stall"].iterations
    assert not cases.matrix_of(cases.RUNS["empty-rows"], None).getnnz(axis=1).all()


@pytest.mark.parametrize(
    ("module", "constant", "value"),
    [
        (lmsvd, "_GUARD_COLUMNS", 9),
        (lmsvd, "_NEGLIGIBLE", 2e-6),
        (lmsvd, "_WORTH_PRUNING", 0.5),
        (basis, "_FIRST_NOISE_DIVISOR", 9.0),
        (lifting_step, "_DELTA", 0.9),
        (lifting_step, "_BACKTRACKING_FACTOR", 2.1),
        (polymf, "_MAX_ALTERNATIONS", 6),
        (polymf, "_SMALL_GAIN", 2e-3),
        (polymf, "_UNCOUNTED_GAIN", (1, 0, 0)),
        (subspace_search, "_NEGLIGIBLE_COEFFICIENT", 1e-12),
        (subspace_search, "_START_DIRECTIONS", [(0.6 + 0.8j) ** power for power in range(5)]),
        (subspace_search, "_ROOT_TOLERANCE", 1e-12),
        (subspace_search, "_MAX_PASSES", 15),
        (outer_loop, "_FILTER_SAME_RANK", 2e-4),
        (outer_loop, "_FILTER_NEW_RANK", 1e-6),
        (outer_loop, "as_printed", float),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_changed_constant_turns_the_suite_red(monkeypatch, module, constant, value):
    monkeypatch.setattr(module, constant, value)
    with pytest.raises(traces.MismatchError, match=r"^iteration \d+: "):
        list(map(check_run, GENERATED))


def test_a_failure_names_the_first_iteration_and_quantity():
    recorded, changed = traces.load("wide")[0], traces.load("wide")[0]
    changed[5]["rank kept"] += 1
    changed[3]["W"] *= 1 + 2e-8
    with pytest.raises(traces.MismatchError, match=r"iteration 3: X differs by 2\.0e-08"):
        traces.compare(changed, recorded)
    with pytest.raises(traces.MismatchError, match="iteration 4: only one side goes on"):
        traces.compare(recorded[:4], recorded)
