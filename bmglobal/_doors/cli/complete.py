"""``bmglobal complete``."""

import argparse
import os
from typing import Any

from bmglobal._data.observations import Observations
from bmglobal._doors.cli import common
from bmglobal._doors.read.entries import read, read_entries
from bmglobal._entry import keywords
from bmglobal._entry.fitting import METHODS, solve
from bmglobal._results.completion import CompletionResult

HELP = "Fill in a matrix from the entries in a file, and certify the optimum."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="text with a line of (row, column, value) for each entry, "
        "or a .mat file")  # fmt: skip
    add("--lam", type=float, required=True, metavar="L", help="weight of the nuclear norm: "
        "a larger one gives a lower rank")  # fmt: skip
    add("--test", metavar="FILE", help="held-out entries, on which to report the RMSE")
    add("--out", metavar="MODEL", help="save the result, for bmglobal.load")
    add("--method", choices=METHODS, default="fast", help="'reference' takes the same steps as "
        "the authors' MATLAB release (default: fast)")  # fmt: skip
    common.add_solver_arguments(parser)
    add = parser.add_argument_group("reading").add_argument
    add("--columns", metavar="R,C,V", help="a text file's columns, by name or counted from 1")
    add("--variable", metavar="NAME", help="a .mat file's matrix (default: M, or the only one)")
    add("--test-variable", metavar="NAME", help="the same for --test (default: Mtest)")
    add("--missing", type=float, metavar="X", help="a value that means 'not observed'")


def run(options: argparse.Namespace) -> int:
    # Faults in the flags are reported before a large file is read.
    keywords.positive_number(options.lam, "--lam")
    common.settings(options)
    common.check_outputs([options.out], [options.file, options.test])
    data = read_entries(
        options.file, columns=options.columns, variable=options.variable, missing=options.missing
    )
    test = _read_test(options)
    result, holdout = solve(
        data, options.lam, common.settings(options),
        method=options.method, test=test, progress=options.progress,
    )  # fmt: skip
    if options.out:
        result.save(options.out)

    lines = {"file": f"{options.file}: {data.description}", **summary(result)}
    if holdout and test:
        unseen = f", {holdout.unseen:,} with an unseen id and so predicted as 0" * (
            holdout.unseen > 0
        )
        lines["test RMSE"] = f"{result.test_rmse:.5g} on {holdout.count:,} entries{unseen}"
    if options.out:
        lines["saved"] = options.out
    return common.finish(options, result, facts(result), lines)


def summary(result: CompletionResult) -> dict[str, str]:
    """The lines that describe a completion."""
    m, n = result.shape
    share = 100 * result.observed / m / n
    return {
        "data": f"{m:,} x {n:,}, {result.observed:,} observed ({share:.3g}%)",
        "lambda": f"{result.lam:g}",
        "rank": f"{result.rank}"
        + " (X = 0: lower --lam)" * (result.rank == 0 and result.converged),
        "objective": f"{result.objective:.10g}",
        "gap": common.verdict(result),
        "time": common.duration(result),
    }


def facts(result: CompletionResult) -> dict[str, Any]:
    """The keys that a completion adds to the JSON."""
    return {key: getattr(result, key) for key in ("rank", "lam", "shape", "observed", "test_rmse")}


def _read_test(options: argparse.Namespace) -> Observations | None:
    if options.test is None:
        return None
    # In the training file itself, M must not pass for the test matrix.
    same = os.path.exists(options.test) and os.path.samefile(options.test, options.file)
    usual = ("Mtest",) if same else ("Mtest", "M")
    return read(options.test, options.columns, options.test_variable, options.missing, usual)
