"""Record traces of the release in parity/recorded: python -m tools.record_parity [NAME ...]

BMGLOBAL_REFERENCE must name an unmodified git checkout of it, whose compiled functions load.
"""

import sys
from contextlib import closing
from typing import Any

from parity import cases, edme, session, traces
from parity.release import CompletionRelease


def main(names: list[str]) -> None:
    folder = session.release_folder()
    if folder is None:
        raise SystemExit("Set BMGLOBAL_REFERENCE to a checkout of the release.")
    names = names or [*cases.COMPONENTS, *cases.RUNS, *(f"edme-{name}" for name in edme.RUNS)]
    completion_names = [name for name in names if not name.startswith("edme-")]
    distance_names = [name for name in names if name.startswith("edme-")]
    if completion_names:
        with closing(CompletionRelease(folder)) as release:
            record(release, completion_names)
    if distance_names:
        with closing(edme.DistanceRelease(folder)) as release:
            record(release, distance_names)


def record(release: session.Session, names: list[str]) -> None:
    stamp = release.stamp()
    if not all(release.compiled.values()):
        raise SystemExit(f"Recordings need every compiled function: {release.compiled}")
    if not stamp["commit"] or stamp["commit"].endswith("dirty"):
        raise SystemExit(f"{release.folder} must be a git checkout with no changes.")
    for name in names:
        traces.save(name, trace_of(release, name), stamp)
        print(f"recorded {name}")


def trace_of(release: Any, name: str) -> traces.Trace:
    """The trace to record. It omits the factors of real data, which are not ours to pass on."""
    if name in cases.COMPONENTS:
        return release.component(name)
    if name in cases.RUNS:
        case = cases.RUNS[name]
        trace = release.run(cases.matrix_of(case, cases.real_data), case)
        records_factors = case.records_factors
    else:
        case = edme.RUNS[name.removeprefix("edme-")]
        trace = release.run(case.load(cases.real_data), case)
        records_factors = isinstance(case.data, tuple)
    omitted = () if records_factors else ("W", "H", "warm X", "last X")
    return [{key: step[key] for key in step if key not in omitted} for step in trace]


if __name__ == "__main__":
    main(sys.argv[1:])
