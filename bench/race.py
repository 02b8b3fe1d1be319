"""Race to a relative objective error: python -m bench.race [PROBLEM ...]

The peers are cmfrec, if it is installed, and the authors' release, if BMGLOBAL_REFERENCE names it.
Each gets the same cores, its best setting and its best of several runs.
"""

import argparse
import math
from collections.abc import Iterator
from importlib.metadata import version
from importlib.util import find_spec

import scipy.io

import bmglobal as bg
from bench import peers
from bench.problems import GENERATED, MOVIELENS
from bmglobal._kernels import INSTRUCTION_SET
from bmglobal._kernels.threads import thread_count
from parity import session
from parity.cases import real_data


def course(name: str, options: argparse.Namespace) -> peers.Course:
    if name in MOVIELENS:
        matrix = scipy.io.loadmat(real_data(f"ratings/{name}.mat"))["M"]
        lam, optimum, rank = MOVIELENS[name]
    else:
        matrix, lam = GENERATED[name].make(options.shrink)
        solved = bg.complete(matrix, lam, tol=1e-7)
        optimum, rank = solved.objective, solved.rank
    limits = options.threads, options.error, options.patience, options.repeats
    return peers.Course(matrix, lam, optimum, rank, *limits)


def runners(course: peers.Course) -> dict[str, Iterator[tuple[str, peers.Curve]]]:
    field = {"bmglobal": peers.bmglobal(course)}
    if find_spec("cmfrec"):
        field[f"cmfrec {version('cmfrec')}"] = peers.cmfrec(course)
    else:
        print("  cmfrec is not installed, and is left out")
    if folder := session.release_folder():
        field["the release"] = peers.release(course, folder)
    else:
        print("  BMGLOBAL_REFERENCE is not set, so the release is left out")
    return field


def finish(curve: peers.Curve, goal: float) -> float:
    """When the curve first reaches the goal."""
    return min((seconds for seconds, objective in curve if objective <= goal), default=math.inf)


def race(course: peers.Course) -> None:
    ours = math.nan
    for runner, runs in runners(course).items():
        curves = list(runs)
        seconds, setting = min((finish(curve, course.goal), name) for name, curve in curves)
        ours = seconds if runner == "bmglobal" else ours
        if math.isinf(seconds):
            longest = max(point[0] for _, curve in curves for point in curve)
            print(f"  {runner:<22} had not arrived after {longest:.1f} s")
        else:
            print(f"  {runner:<22}{seconds:8.3f} s {seconds / ours:6.1f} x   {setting}", flush=True)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", help=f"from {[*MOVIELENS, *GENERATED]}")
    parser.add_argument("--error", type=float, default=1e-6, help="relative objective error")
    parser.add_argument("--threads", type=int, default=thread_count(None))
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--patience", type=float, default=60, help="seconds allowed to a peer")
    parser.add_argument("--shrink", type=int, default=1, help="shorten generated problems' sides")
    options = parser.parse_args(arguments)
    if unknown := set(options.problems) - {*MOVIELENS, *GENERATED}:
        parser.error(f"there is no problem {unknown.pop()!r}")
    for name in options.problems or MOVIELENS:
        print(f"{name}: to {options.error:g}, {options.threads} threads, {INSTRUCTION_SET}")
        race(course(name, options))


if __name__ == "__main__":
    main()
