"""Print the tables of deviations from the live release: python -m parity.report [NAME ...]

Beside each deviation is how far the release moves from itself when its data changes by one unit in
the last place. No mirror could be expected to come closer than that.
"""

import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from parity import cases, edme, mirror, session, traces
from parity.release import CompletionRelease
from parity.traces import Trace


def main(names: list[str]) -> None:
    folder = session.release_folder()
    if folder is None:
        raise SystemExit("Set BMGLOBAL_REFERENCE to a checkout of the release.")
    completion_names = [name for name in names if not name.startswith("edme-")]
    distance_names = [name.removeprefix("edme-") for name in names if name.startswith("edme-")]
    if completion_names or not names:
        print_completion_table(folder, completion_names or [*cases.COMPONENTS, *cases.RUNS])
    if distance_names or not names:
        print_distance_table(folder, distance_names or list(edme.RUNS))


def print_completion_table(folder: Path, names: list[str]) -> None:
    def sizes(ours: Trace, theirs: Trace) -> list[str]:
        return [largest(ours, theirs, "objective", "eigenvalues"), largest(ours, theirs, "X")]

    with closing(CompletionRelease(folder)) as release:
        print(release.stamp(), end="\n\n")
        print("| case | iterations | ranks and steps | objective | X | one ulp: objective | X |")
        print("|---|---|---|---|---|---|---|")
        for name in names:
            if name in cases.COMPONENTS:
                ours = mirror.component(name)
                theirs = release.component(name)
                iterations = ""
                one_ulp = ["", ""]
            else:
                case = cases.RUNS[name]
                matrix = cases.matrix_of(case, cases.real_data)
                ours = mirror.run(matrix, case)
                theirs = release.run(matrix, case)
                iterations = str(len(theirs) - 1)
                perturbed = matrix.copy()
                perturbed.data = np.nextafter(matrix.data, np.inf)
                one_ulp = sizes(release.run(perturbed, case), theirs)
            print_row(name, iterations, agreement(ours, theirs), *sizes(ours, theirs), *one_ulp)


def print_distance_table(folder: Path, names: list[str]) -> None:
    def sizes(ours: Trace, theirs: Trace) -> list[str]:
        return [largest(ours, theirs, "outer objective"), largest(ours, theirs, "last X")]

    with closing(edme.DistanceRelease(folder)) as release:
        print(release.stamp(), end="\n\n")
        print("| case | ranks | warm start | outer | last X | one ulp: outer | last X |")
        print("|---|---|---|---|---|---|---|")
        for name in names:
            case = edme.RUNS[name]
            data = case.load(cases.real_data)
            ours = edme.mirror(data, case)
            theirs = release.run(data, case)
            warm = largest(ours, theirs, "warm objective")
            perturbed = replace(data, d=np.nextafter(data.d, np.inf))
            one_ulp = sizes(release.run(perturbed, case), theirs)
            print_row(name, agreement(ours, theirs), warm, *sizes(ours, theirs), *one_ulp)


def agreement(ours: Trace, theirs: Trace) -> str:
    """Say whether the traces agree in their length, and in every quantity that must be equal."""
    deviations = traces.deviations(ours, theirs)
    differs = any(size for _, name, size in deviations if name not in traces.TOLERANCES)
    return "DIFFER" if differs or len(ours) != len(theirs) else "same"


def largest(ours: Trace, theirs: Trace, *quantities: str) -> str:
    """The largest deviation in any of these quantities, to one digit."""
    sizes = [size for _, name, size in traces.deviations(ours, theirs) if name in quantities]
    return f"{max(sizes):.0e}"


def print_row(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
