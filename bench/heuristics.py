"""What each heuristic gains: python -m bench.heuristics METHOD [HEURISTIC ...]

Each heuristic is switched off in turn, and each problem is solved with it and without it, back to
back. A cell of the table is the time without over the time with, so over 1 means that it pays. A
mark follows where the answer changes: "!" for a run that is no longer certified, "r" for another
rank, and "e" for a held-out error that is over 0.5 % higher. "=" marks a problem that the heuristic
does not touch.
"""

import argparse
import math
import statistics
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any
from unittest import mock

import numpy as np

import bmglobal as bg
from bench import heuristic_problems
from bench.heuristic_problems import Solve
from bmglobal._completion.selection.heuristics import SELECTION
from bmglobal._completion.solver import heuristics as completion
from bmglobal._general import heuristics as general
from bmglobal._semidefinite import heuristics as semidefinite

NEVER = math.inf
_NO_WAITING = {"unsolved_error": 1e99, "near_target": 0}
_CUT_OFF = 4  # A run without a heuristic is stopped at this many times the time with it.


@dataclass(frozen=True)
class Method:
    """``switches`` holds, for each heuristic, the tuning values under which it does nothing."""

    values: object
    problems: Callable[[int], Iterator[tuple[str, Solve]]]
    switches: dict[str, dict[str, Any]]


METHODS = {
    "completion": Method(
        completion.HEURISTICS,
        heuristic_problems.completion,
        {
            "continuation": {"stage_ratio": 0, **_NO_WAITING},
            "unsolved stage": {"unsolved_error": 1e9, "near_target": 0},
            "near target": {"near_target": 0},
            "holding the rank": {"separation": NEVER},
            "truncation": {"wide_gap": NEVER},
            "first stage in a gap": {"clear_gap": NEVER},
            "augmented Lagrangian sweeps": {"lagrangian_patience": 0},
            "fewer directions if very sparse": {"many_columns": NEVER},
            "weak filter for distant directions": {"distant_slope": 0},
            "growing width": {"width_growth": 0},
            "cautious growth": {"cautious_growth_error": NEVER},
            "large components stay": {"large_component": NEVER},
            "over-relaxation": {"relaxation": 1.0},
            "less of it if well conditioned": {"hole_factor": NEVER},
            "one step for each row": {"weak_coupling": 0},
            "more sweeps if they are cheap": {"cheap_work": 0},
            "short first stage": {"first_sweeps": 4},
            "growth excused": {"fast_rank_growth": NEVER},
            "more row steps": {"row_steps": (2,)},
            "Newton step": {"newton_effort": NEVER},
            "adaptive Newton shift": {"newton_shift_range": (1e-2, 1e-2)},
            "whole Newton step": {"short_newton_step": 0},
            "falling damping": {"damping_decay": 1},
            "float32": {"single_precision_gap": NEVER},
            "reuse of the residual": {"reuse_gap": NEVER},
            "settling the rank": {"settling_iterations": 0},
        },
    ),
    "selection": Method(
        SELECTION,
        heuristic_problems.selection,
        {
            "several splits": {"max_splits": 1, "table_splits": 1, "most_table_splits": 1},
            "loose trial fits": {"trial_tol": 1e-4, "trial_iterations": 1000},
            "margin of a relaxed lambda": {"relaxed_margin": 1.05},
            "stop at a clear rise": {"clear_rise": NEVER},
            "stop when flat": {"patience": NEVER},
        },
    ),
    "semidefinite": Method(
        semidefinite.HEURISTICS,
        heuristic_problems.semidefinite,
        {
            "first guess": {"initial_rank": 0},
            "growing width": {"width_growth": 0},
            "short phase while growing": {"steps_while_growing": 10},
            "budget of a phase": {"search_cost_ratio": 1e99},
            "width, final filter and spent phase": {
                "trial_fraction": 0,
                "final_filter_effort": 1,
                "spent_gain": -1,
            },
            "removing axes": {"removal_patience": 0},
            "direct steps": {"stretched_residual": NEVER},
            "convex model": {"convex_steps": 0},
            "float32": {"single_precision_weights": 0},
            "outward direction in preconditioner": {"outward_fraction": 0},
            "own row in preconditioner": {"own_row_fraction": 0},
            "mean row in preconditioner": {"mean_row_fraction": 0},
            "limit on the mean row": {"mean_row_limit": 1e99},
            "augmented Lagrangian": {"lagrangian_after": NEVER},
            "delay before it": {"lagrangian_after": 0},
            "settling the rank": {"ample_margin": 1, "vanishing_ratio": 0},
        },
    ),
    "general": Method(
        general.HEURISTICS,
        heuristic_problems.general,
        {
            "longer phases": {"max_iterations": 12},
            "settling the rank": {"settling_iterations": 0},
        },
    ),
}


def compared(
    solve: Solve, on: Any, values: object, off: dict[str, Any], repeats: int
) -> tuple[float, str]:
    """The ratio of the best times, and a mark. ``on`` is a result with every heuristic at work."""
    on_seconds, off_seconds = [], []
    for _ in range(repeats):
        with mock.patch.dict(vars(values), off), warnings.catch_warnings():
            warnings.simplefilter("ignore", bg.ConvergenceWarning)
            without = solve(_CUT_OFF * on.seconds + 0.1)
        if _steps(without) == _steps(on):
            return 1.0, "="
        off_seconds.append(without.seconds)
        on_seconds.append(solve(None).seconds)
        if not without.converged:
            break
    ratio = min(off_seconds) / min(on_seconds)
    if not without.converged:
        return ratio, "!"
    error = getattr(on, "test_rmse", None)
    if error is not None:
        return ratio, "e" * (without.test_rmse > 1.005 * error)
    return ratio, "r" * (without.rank != on.rank)


def _steps(result: Any) -> list[Any]:
    """What tells two runs apart, if they did not take exactly the same steps."""
    tried = getattr(result, "validation", None)
    return [[record.objective for record in result.history], np.ravel(tried).tolist()]


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("method", choices=METHODS)
    parser.add_argument("heuristics", nargs="*", help="by default, all of them")
    parser.add_argument("--only", nargs="+", metavar="PROBLEM", help="by default, all of them")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--shrink", type=int, default=1, help="smaller problems, and no real ones")
    options = parser.parse_args(arguments)
    method = METHODS[options.method]
    problems = dict(method.problems(options.shrink))
    problems = {name: problems[name] for name in options.only or problems}
    baselines = [(solve, solve(None)) for solve in problems.values()]
    print("| switched off |", " | ".join(problems), "| geometric mean |")
    print("|---" * (len(problems) + 2) + "|")
    for name in options.heuristics or method.switches:
        off = method.switches[name]
        cells = [compared(*pair, method.values, off, options.repeats) for pair in baselines]
        mean = statistics.geometric_mean(ratio for ratio, _ in cells)
        row = " | ".join(f"{ratio:.2f}{marks}" for ratio, marks in cells)
        print(f"| {name} | {row} | {mean:.2f} |", flush=True)


if __name__ == "__main__":
    main()
