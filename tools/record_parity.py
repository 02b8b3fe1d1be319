"""Record traces of the release in parity/recorded: python -m tools.record_parity [NAME ...]

BMGLOBAL_REFERENCE must name an unmodified git checkout of it, whose compiled functions load.
"""

import sys
from contextlib import closing
from typing import Any

from parity import cases, edme, session, traces
from parity.release import Release


def main(names: list[str]) -> None:
    folder = session.release_folder()
    if folder is None:
        raise SystemExit("Set BMGLOBAL_REFERENCE to a checkout of the release.")
    names = names or [*cases.PIECES, *cases.RUNS, *(f"edme-{name}" for name in edme.RUNS)]
    for kind in Release, edme.Release:
        own = [name for name in names if name.startswith("edme-") == (kind is edme.Release)]
        if own:
            with closing(kind(folder)) as release:
                record(release, own)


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
    """Without the factors of real data, which are not ours to pass on."""
    if name in cases.PIECES:
        return release.piece(name)
    if name in cases.RUNS:
        case = cases.RUNS[name]
        trace, whole = release.run(cases.matrix_of(case, cases.real_data), case), case.keeps_factors
    else:
        case = edme.RUNS[name.removeprefix("edme-")]
        trace, whole = release.run(case.load(cases.real_data), case), isinstance(case.data, tuple)
    factors = () if whole else ("W", "H", "warm X", "last X")
    return [{key: step[key] for key in step if key not in factors} for step in trace]


if __name__ == "__main__":
    main(sys.argv[1:])
