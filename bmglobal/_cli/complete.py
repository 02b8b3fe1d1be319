"""``bmglobal complete``."""

import argparse
import math
import os
from dataclasses import replace
from typing import Any

from bmglobal._cli import common
from bmglobal._completion.fitting import (
    METHODS,
    CompletionArguments,
    checked_lambda,
    fit_completion,
)
from bmglobal._completion.loss_argument import Huber
from bmglobal._completion.losses import NAMED_LOSSES
from bmglobal._completion.result import CompletionResult
from bmglobal._completion.standardize import units_differ
from bmglobal._errors import InputError
from bmglobal._input.observations import ColumnNames, Observations
from bmglobal._input.tables.hints import DECIMAL_MARKS, LAYOUTS, REPEAT_RULES, Hints
from bmglobal._io.read.entries import read
from bmglobal._io.write import filled, plots

HELP = "Fill in a matrix from the entries in a file, and certify the optimum."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _add_model_arguments(parser)
    common.add_solver_arguments(parser)
    _add_reading_arguments(parser)


def _add_model_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "file",
        metavar="FILE",
        help="a line of (row, column, value) for each entry, or a table with holes: "
        "text, xlsx, Parquet, Feather, Stata, JSON lines, Matrix Market, .npy, .npz or .mat",
    )
    add(
        "--lam",
        type=_number_or_word,
        default="auto",
        metavar="L",
        help="weight of the nuclear norm: a larger one gives a lower rank "
        "(default: chosen on held-out entries)",
    )
    add(
        "--offsets",
        action=argparse.BooleanOptionalAction,
        help="fit a mean, and offsets for the rows and columns (default: unless --lam is given)",
    )
    add(
        "--standardize",
        action=argparse.BooleanOptionalAction,
        help="give each column mean 0 and variance 1 first "
        "(default: if their units differ, unless --lam is given)",
    )
    add(
        "--loss",
        choices=tuple(NAMED_LOSSES),
        default="squared",
        help="huber is for outliers; logistic is for labels of 0 and 1, or of -1 and 1; and "
        "poisson is for counts, and predicts their rates (default: squared)",
    )
    add("--delta", type=float, help="the error from which Huber's loss is linear (default: 1)")
    add("--weights", metavar="FILE", help="a weight for each entry, laid out as FILE is")
    add("--test", metavar="FILE", help="held-out entries, on which to report the RMSE")
    add("--out", metavar="MODEL", help="save the model, for predict, recommend and bmglobal.load")
    add("--filled", metavar="FILE", help="write the data back with its holes filled in")
    add("--plot", metavar="FILE", help="draw the run, the spectrum and the choice of lambda")
    add(
        "--method",
        choices=METHODS,
        default="fast",
        help="'reference' takes the same steps as the authors' MATLAB release (default: fast)",
    )


def _add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading (each is otherwise guessed)").add_argument
    add("--layout", choices=LAYOUTS, help="a line for each entry, or for each row of the matrix")
    add(
        "--columns",
        metavar="R,C,V",
        help="a long table's columns, or those of a wide one that hold the matrix: "
        "by name or counted from 1. A+B makes one id of two columns",
    )
    add("--value", metavar="V", help="which of a long table's columns holds the values")
    add(
        "--header",
        action=argparse.BooleanOptionalAction,
        help="whether a wide table's first line names the columns",
    )
    add(
        "--index",
        action=argparse.BooleanOptionalAction,
        help="whether its first column names the rows",
    )
    add(
        "--variable",
        metavar="NAME",
        help="the matrix in a .mat or .npz file, the sheet, or the file in a zip",
    )
    add("--test-variable", metavar="NAME", help="the same for --test (default: Mtest)")
    add("--weight-columns", metavar="R,C,W", help="--columns for --weights, which may be FILE")
    add(
        "--missing",
        type=_number_or_word,
        action="append",
        metavar="X",
        help="a value that means 'not observed'; it may be given several times",
    )
    add("--repeats", choices=REPEAT_RULES, help="what to do with a cell that has several values")
    add("--decimal", choices=tuple(DECIMAL_MARKS), help="the decimal mark, if 1,234 is in doubt")
    add("--encoding", metavar="NAME", help="the encoding of a text file, such as cp1251")
    add("--lines", metavar="A-B", help="the only lines of FILE to read, with its header among them")


def _number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def run(options: argparse.Namespace) -> int:
    # Faults in the flags are reported before a large file is read.
    lam_is_auto = checked_lambda(options.lam, "--lam") is None
    common.run_control(options)
    outputs = {"saved": options.out, "filled": options.filled, "plot": options.plot}
    common.check_outputs(list(outputs.values()), [options.file, options.test, options.weights])
    if options.delta is not None and options.loss != "huber":
        raise InputError("--delta belongs to Huber's loss. Add --loss huber, or leave it out.")
    if options.plot:
        plots.check(options.plot)
    data, test, weights = _read(options)
    if lam_is_auto and data.values.min() == data.values.max():
        raise InputError(
            f"every value in {options.file} is {data.values[0]:g}, so there are no values to learn "
            "from. Add a column of ratings or counts. To fit the constant anyway, pass `--lam 1`."
        )
    if options.filled:
        filled.check(options.filled, data)

    loss = options.loss if options.delta is None else Huber(options.delta)
    standardize = options.standardize
    if standardize is None:
        standardize = lam_is_auto and options.loss == "squared" and units_differ(data)
    arguments = CompletionArguments(
        options.method, weights, options.offsets, loss, standardize, test=test
    )
    control = common.run_control(options)
    result, holdout = fit_completion(data, options.lam, arguments, control)
    if options.out:
        result.save(options.out)
    if options.filled:
        filled.write(options.filled, data, result)
    if options.plot:
        plots.completion(options.plot, result, control.gap_estimates)

    lines = {"file": f"{options.file}: {data.description}", **summary(result)}
    if holdout:
        common.warn_if_all_unseen(options.test, holdout.unseen, holdout.count)
        unseen = common.unseen_clause(holdout.unseen, result)
        lines["test RMSE"] = f"{result.test_rmse:.5g} on {holdout.count:,} entries{unseen}"
    lines |= {title: path for title, path in outputs.items() if path}
    return common.finish(options, result, json_fields(result), lines)


def summary(result: CompletionResult) -> dict[str, str]:
    """The lines that describe a completion."""
    m, n = result.shape
    lam = f"{result.lam:g}"
    share = 100 * result.observed / m / n
    if result.validation is not None and len(result.validation):
        errors = result.validation[:, 1]
        error = f"{'an RMSE' if result.loss == 'squared' else 'a mean loss'} of {errors.min():.4g}"
        error += " standard deviations" * (result.col_scales is not None)
        lam += f" (from {len(errors)} trials on held-out entries, the best of which had {error})"
    model = (
        "X"
        if result.ridge is None
        else f"X, a mean, and offsets with a ridge penalty of {result.ridge:g}"
    )
    if result.loss != "squared":
        model += f", under the {result.loss} loss"
    if result.col_scales is not None:
        model += ", on standardised columns"
    rank = f"{result.rank}"
    if result.rank == 0 and result.validation is None and result.converged:
        rank += " (X = 0: lower --lam)"
    return {
        "data": f"{m:,} x {n:,}, {result.observed:,} observed ({share:.3g}%)"
        + ", so there are no holes" * (result.observed == m * n),
        "model": model,
        "lambda": lam,
        "rank": rank,
        "objective": f"{result.objective:.10g}",
        "gap": common.describe_gap(result),
        "time": common.duration(result),
    }


def json_fields(result: CompletionResult) -> dict[str, Any]:
    """The keys that a completion adds to the JSON."""
    return {key: getattr(result, key) for key in ("rank", "lam", "shape", "observed", "test_rmse")}


def _read(
    options: argparse.Namespace,
) -> tuple[Observations, Observations | None, Observations | None]:
    """The data, and any test entries and weights."""
    names = "layout columns value header index variable missing repeats decimal encoding lines"
    hints = Hints(**{name: getattr(options, name) for name in names.split()})
    data = read(options.file, hints, ("M",), keep_table=options.filled is not None)
    like = ColumnNames(*data._column_names)
    # The other files find their values by the name that was used, or by the usual rules.
    hints = replace(hints, value=None, lines=None)
    weights = None
    if options.weights:
        own = replace(hints, variable=None, missing=math.nan, columns_flag="weight-columns")
        if options.weight_columns or hints.columns:
            own = replace(own, columns=options.weight_columns or hints.columns)
        else:
            own = replace(own, like=like._replace(value=""))
        weights = read(options.weights, own, ("W", "M"))
    if options.test is None:
        return data, None, weights
    # In the training file itself, M must not pass for the test matrix.
    is_same_file = os.path.exists(options.test) and os.path.samefile(options.test, options.file)
    hints = replace(hints, variable=options.test_variable, repeats=None, like=like)
    variables = ("Mtest",) if is_same_file else ("Mtest", "M")
    return data, read(options.test, hints, variables), weights
