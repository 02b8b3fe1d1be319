"""Whole solves on each number of cores, and with one held: python -m bench.cores [PROBLEM ...]"""

import argparse
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from typing import Literal

import bmglobal as bg
from bench.course import Course, add_options, courses
from bench.problems import MOVIELENS


def in_turn(timers: dict[int, Callable[[], float]], repeats: int) -> dict[int, float]:
    """Each one's best time. They take turns, so that noise falls on all alike."""
    rounds = [{key: timer() for key, timer in timers.items()} for _ in range(repeats)]
    return {key: min(times[key] for times in rounds) for key in timers}


def solve(course: Course, threads: int, lam: float | Literal["auto"] | None = None) -> float:
    return bg.complete(course.matrix, lam or course.lam, n_threads=threads).seconds


def beside_a_busy_process(course: Course) -> float:
    busy = [sys.executable, "-c", "print(flush=True)\nwhile True: pass"]
    with subprocess.Popen(busy, stdout=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            return solve(course, course.threads)
        finally:
            process.kill()


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_options(parser)
    parser.add_argument("--repeats", type=int, default=7)
    options = parser.parse_args(arguments)
    for course in courses(parser, options, MOVIELENS):
        print(course)
        for name, lam in ("at its lambda", None), ("the default call", "auto"):
            timers = {n: partial(solve, course, n, lam) for n in range(1, course.threads + 1)}
            times = in_turn(timers, options.repeats)
            for threads, seconds in times.items():
                print(f"  {name}, {threads} threads: {seconds:.3f} s, {times[1] / seconds:.2f} x")
        # The mean, since the best would hide the solves in which the whole team is tried again.
        alone = sum(solve(course, 1) for _ in range(options.repeats))
        held = sum(beside_a_busy_process(course) for _ in range(options.repeats))
        print(f"  with one core held: {held / alone:.2f} times the time of one thread", flush=True)


if __name__ == "__main__":
    main()
