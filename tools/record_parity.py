"""Record traces of the release in parity/recorded: python -m tools.record_parity [NAME ...]

BMGLOBAL_REFERENCE must name an unmodified git checkout of it, whose compiled functions load.
"""

import sys
from contextlib import closing

from parity import cases, session, traces
from parity.release import Release


def main(names: list[str]) -> None:
    folder = session.release_folder()
    if folder is None:
        raise SystemExit("Set BMGLOBAL_REFERENCE to a checkout of the release.")
    with closing(Release(folder)) as release:
        stamp = release.stamp()
        if not all(release.compiled.values()):
            raise SystemExit(f"Recordings need every compiled function: {release.compiled}")
        if not stamp["commit"] or stamp["commit"].endswith("dirty"):
            raise SystemExit(f"{folder} must be a git checkout with no changes.")
        for name in names or [*cases.PIECES, *cases.RUNS]:
            if name in cases.PIECES:
                trace = release.piece(name)
            else:
                case = cases.RUNS[name]
                trace = release.run(cases.matrix_of(case, cases.real_data), case)
                for step in [] if case.keeps_factors else trace:
                    del step["W"], step["H"]
            traces.save(name, trace, stamp)
            print(f"recorded {name}")


if __name__ == "__main__":
    main(sys.argv[1:])
