"""Time method="reference" against the release, over the same iterations: python -m bench.mirror

BMGLOBAL_REFERENCE must name a working copy of the release, with its C parts compiled.
"""

import argparse
import warnings
from dataclasses import replace

import scipy.io

import bmglobal as bg
from bench.peers import NO_STALL, RELEASE_SETTINGS, compiled_release
from bench.problems import MOVIELENS
from bmglobal._kernels.threads import thread_count
from parity import session
from parity.cases import real_data
from parity.release import parameters


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", help=f"from {list(MOVIELENS)}")
    parser.add_argument("--iterations", type=int, default=8)
    parser.add_argument("--threads", type=int, default=thread_count(None))
    parser.add_argument("--repeats", type=int, default=3)
    given = parser.parse_args()
    if session.release_folder() is None:
        parser.error("BMGLOBAL_REFERENCE is not set")
    warnings.simplefilter("ignore", bg.ConvergenceWarning)
    for name in given.problems or MOVIELENS:
        matrix, lam = scipy.io.loadmat(real_data(f"ratings/{name}.mat"))["M"], MOVIELENS[name][0]
        with compiled_release(matrix, given.threads) as release:
            for setting, usual in RELEASE_SETTINGS.items():
                options = replace(usual, stall=NO_STALL)
                limits = {"maxiter": given.iterations, "threads": given.threads}
                ours, theirs = [], []
                for _ in range(given.repeats):  # in turn, so that noise falls on both alike
                    theirs.append(release(parameters(lam, options, **limits))[0][-1][0])
                    result = bg.complete(
                        matrix,
                        lam,
                        method="reference",
                        options=options,
                        n_threads=given.threads,
                        tol=1e-12,
                        callback=lambda record: record.iteration == given.iterations,
                    )
                    ours.append((result.history[-1].seconds, result.seconds))
                (mirror, with_gap), best = min(ours), min(theirs)
                print(
                    f"{name}, {setting}, {given.iterations} iterations: release {best:.2f} s, "
                    f"mirror {mirror:.2f} s ({best / mirror:.1f} x), "
                    f"and with a last gap {with_gap:.2f} s ({best / with_gap:.1f} x)",
                    flush=True,
                )


if __name__ == "__main__":
    main()
