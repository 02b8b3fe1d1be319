"""Print the table of deviations from the live release: python -m parity.report [NAME ...]

Beside each is how far the release moves from itself when its data changes by one unit in the last
place, which no mirror could be expected to beat.
"""

import sys
from contextlib import closing

import numpy as np

from parity import cases, mirror, session, traces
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
