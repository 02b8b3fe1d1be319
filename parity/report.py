"""Print the table of deviations from the live release: python -m parity.report [NAME ...]

Beside each is how far the release moves from itself when its data changes by one unit in the last
place, which no mirror could be expected to beat.
"""

import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from parity import cases, edme, mirror, session, traces
from parity.release import Release


def worst(ours: traces.Trace, theirs: traces.Trace) -> tuple[str, str, str]:
    """Whether the counts agree, and the largest deviations of the objective and of X."""
    found = list(traces.deviations(ours, theirs))
    exact = [size for _, name, size in found if name not in traces.TOLERANCES]
    values = [size for _, name, size in found if name in ("objective", "eigenvalues")]
    same = len(ours) == len(theirs) and not any(exact)
    X = max(size for _, name, size in found if name == "X")
    return "same" if same else "DIFFER", f"{max(values):.0e}", f"{X:.0e}"


def main(names: list[str]) -> None:
    folder = session.release_folder()
    if folder is None:
        raise SystemExit("Set BMGLOBAL_REFERENCE to a checkout of the release.")
    chosen = [name.removeprefix("edme-") for name in names if name.startswith("edme-")]
    if len(chosen) < len(names) or not names:
        completion(folder, [name for name in names if not name.startswith("edme-")])
    if chosen or not names:
        distances(folder, chosen)


def distances(folder: Path, names: list[str]) -> None:
    def largest(ours: traces.Trace, theirs: traces.Trace, quantity: str) -> float:
        return max(size for _, name, size in traces.deviations(ours, theirs) if name == quantity)

    with closing(edme.Release(folder)) as release:
        print(release.stamp(), end="\n\n")
        print("| case | ranks | warm start | outer | last X | one ulp: outer | last X |")
        print("|---|---|---|---|---|---|---|")
        for name in names or edme.RUNS:
            case = edme.RUNS[name]
            data = case.load(cases.real_data)
            ours, theirs = edme.mirror(data, case), release.run(data, case)
            nudged = release.run(replace(data, d=np.nextafter(data.d, np.inf)), case)
            same = len(ours) == len(theirs) and not largest(ours, theirs, "rank kept")
            sizes = [largest(ours, theirs, "warm objective")]
            for side in ours, nudged:
                sizes += [largest(side, theirs, key) for key in ("outer objective", "last X")]
            row = [name, "same" if same else "DIFFER", *(f"{size:.0e}" for size in sizes)]
            print("|", " | ".join(row), "|", flush=True)


def completion(folder: Path, names: list[str]) -> None:
    with closing(Release(folder)) as release:
        print(release.stamp(), end="\n\n")
        print("| case | iterations | ranks and steps | objective | X | one ulp: objective | X |")
        print("|---|---|---|---|---|---|---|")
        for name in names or [*cases.PIECES, *cases.RUNS]:
            if name in cases.PIECES:
                row = ["", *worst(mirror.piece(name), release.piece(name)), "", ""]
            else:
                case = cases.RUNS[name]
                matrix = cases.matrix_of(case, cases.real_data)
                theirs, nudged = release.run(matrix, case), matrix.copy()
                nudged.data = np.nextafter(matrix.data, np.inf)
                row = [str(len(theirs) - 1), *worst(mirror.run(matrix, case), theirs)]
                row += worst(release.run(nudged, case), theirs)[1:]
            print("|", " | ".join([name, *row]), "|", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
