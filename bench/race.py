"""Race to a relative objective error: python -m bench.race [PROBLEM ...]

The peers are cmfrec and R's softImpute, if they are installed, and the authors' release,
AIS-Impute and Active-ALT, if BMGLOBAL_REFERENCE, BMGLOBAL_AIS_IMPUTE and BMGLOBAL_ACTIVE_ALT name
them. Each gets the same cores, and a trial of each of its settings. Then the best settings run in
turn, so that noise falls on all alike, and each one's best time counts. A time that the
release logs counts only if its final factors confirm the objective.
"""

import argparse
import math
import time
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import bmglobal as bg
from bench import peers, rivals
from bench.course import Course, add_options, courses
from bench.problems import MOVIELENS
from bench.watch import watched
from bmglobal._kernels import INSTRUCTION_SET

Timer = Callable[[float], float]  # the seconds of a fresh run to an error, or infinity
ROUGH = 1e-4  # the error at which the peers meet the whole default call
_REST = 0.3  # seconds
_LONG = 20  # seconds from which a run is not repeated
_CLOSE = 20  # an iteration count is sought to within this part of itself


def own_timer(course: Course) -> Timer:
    """The default call, undisturbed. An earlier run with the same bits says when it arrives."""
    errors = [point.error for point in watched(course, step=0)]

    def timer(error: float) -> float:
        result = bg.complete(course.matrix, course.lam, n_threads=course.threads)
        if error == ROUGH:
            last = course.score(result.seconds, result.U * result.s, result.V)
            return last.seconds if result.converged and last.error <= error else math.inf
        times = (
            at.seconds for at, own in zip(result.history, errors, strict=False) if own <= error
        )
        return min(times, default=math.inf)

    return timer


def counted_timer(course: Course, fit: peers.Fit) -> Timer:
    """For a package that reports no objective: its fewest iterations are found by search."""
    tried, found = cache(lambda count: rested(fit, count)), {}

    def fewest(error: float) -> int | None:
        low, high = 0, 8
        while (last := tried(high)).error > error:
            if last.seconds > 0.9 * course.patience:
                return None
            low, high = high, math.ceil(high * min(2, course.patience / max(last.seconds, 1e-3)))
        while high - low > (close := max(1, high // _CLOSE)):
            middle = (low + high) // 2
            if low:  # the error falls about geometrically
                over, under = (math.log(max(tried(n).error / error, 1e-9)) for n in (low, high))
                middle = math.ceil(low + (high - low) * over / (over - under))
            middle = max(low + 1, min(max(middle, low + close), high - close))
            low, high = (low, middle) if tried(middle).error <= error else (middle, high)
        return high

    def timer(error: float) -> float:
        if error in found:
            return fit(found[error]).seconds
        count = found[error] = fewest(error)
        return tried(count).seconds if count else math.inf

    return timer


def rested(run: Callable[[Any], Any], argument: Any) -> Any:
    """Wait first, until the last runner's idle threads have stopped spinning."""
    time.sleep(_REST)
    return run(argument)


def release_time(
    course: Course, release: peers.Release, options: dict[str, float], error: float
) -> float:
    """By its own log, which is finer than its iterations. Its last factors must bear that out."""
    goal = course.optimum * (1 + error)
    log, W, H = release(options | {"obj": goal, "maxtime": course.patience})
    arrived = course.score(0.0, W, H).error <= error
    return min((at for at, value in log if arrived and value <= goal), default=math.inf)


def heats(field: dict[str, dict[str, Timer]], error: float, repeats: int) -> None:
    best = {
        runner: min((rested(timer, error), setting) for setting, timer in settings.items())
        for runner, settings in field.items()
    }
    for _ in range(repeats - 1):
        for runner, (seconds, setting) in best.items():
            if seconds < _LONG:  # a longer run averages the noise out by itself
                best[runner] = min(seconds, rested(field[runner][setting], error)), setting
    for runner, (seconds, setting) in best.items():
        figures = f"{seconds:8.3f} s {seconds / best['bmglobal'][0]:6.1f} x   {setting}"
        print(
            f"    {runner:<22}{figures if seconds < math.inf else ' had not arrived'}", flush=True
        )


def race(course: Course, repeats: int) -> None:
    field = {"bmglobal": {"defaults": own_timer(course)}}
    with (
        rivals.named(course) as under_octave,
        peers.compiled_release(course.matrix, course.threads) as release,
    ):
        for name, fits in (peers.packages(course) | under_octave).items():
            field[name] = {setting: counted_timer(course, fit) for setting, fit in fits.items()}
        if release:
            field["the release"] = {
                setting: partial(release_time, course, release, options)
                for setting, options in peers.release_settings(course).items()
            }
        if course.error < ROUGH:
            print(f"  to an error of {course.error:g}, within {course.patience:g} s")
            heats(field, course.error, repeats)
        print(f"  bmglobal's whole call, with its certificate, and the others to {ROUGH:g}")
        heats(field, ROUGH, repeats)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_options(parser)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args(arguments)
    for course in courses(parser, options, MOVIELENS):
        print(f"{course}; {options.threads} threads, {INSTRUCTION_SET}")
        race(course, options.repeats)


if __name__ == "__main__":
    main()
