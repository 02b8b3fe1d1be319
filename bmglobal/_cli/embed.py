"""``bmglobal embed``, and what ``conform`` shares with it."""

import argparse
import os
from typing import Any

from bmglobal._cli import common
from bmglobal._input import keywords
from bmglobal._input.distances import Distances
from bmglobal._io import extras
from bmglobal._io.read.distances import LAYOUTS, read_distances
from bmglobal._io.write import plots, points
from bmglobal._semidefinite.fitting import METHODS, DistanceArguments, fit_distances
from bmglobal._semidefinite.result import EmbeddingResult
from bmglobal._types import Floats

HELP = "Place points to fit the distances in a file. Unless lambda is 0, the optimum is certified."


def add_arguments(parser: argparse.ArgumentParser, default: str = "max(d)^2 sqrt(n) / 10") -> None:
    add = parser.add_argument
    add(
        "file",
        metavar="FILE",
        help="a list of pairs, a square or triangular table, Matrix Market, "
        "or a PDB or mmCIF structure, whose NMR distances are then simulated",
    )
    add(
        "--lam",
        type=float,
        metavar="L",
        help=f"weight of the trace: a larger one gives a lower rank (default: {default})",
    )
    add(
        "--out",
        metavar="FILE",
        help="write the points (.csv, .tsv, .pdb, .cif), or under any other name save the result, "
        "for bmglobal.load",
    )
    add("--plot", metavar="FILE", help="draw the points and the eigenvalues (.png, .pdf, .svg)")
    add(
        "--method",
        choices=METHODS,
        default="fast",
        help="'reference' takes the same steps as the authors' MATLAB release, "
        "and 'apg' is their baseline (default: fast)",
    )
    common.add_solver_arguments(parser)
    add = parser.add_argument_group("reading").add_argument
    add("--layout", choices=LAYOUTS, help="what a text file holds (default: by its shape)")
    add(
        "--columns",
        metavar="I,J,D",
        help="a list's ids and distance, or I,J,LOWER,UPPER: by name or counted from 1",
    )
    add("--missing", type=float, metavar="X", help="a value that means 'unknown'")


def run(options: argparse.Namespace) -> int:
    data = read(options)
    arguments = DistanceArguments(options.lam, method=options.method)
    result = fit_distances(data, arguments, common.run_control(options))
    return report(options, data, result)


def read(options: argparse.Namespace, *other_inputs: str | None) -> Distances:
    """Read the distances. Faults in the flags are reported first, since the file may be large."""
    if options.lam is not None:
        keywords.finite_number(options.lam, "--lam")
    common.run_control(options)
    common.check_outputs([options.out, options.plot], [options.file, *other_inputs])
    if options.plot:
        plots.check(options.plot)
    if _suffix(options.out) in points.STRUCTURES:
        extras.require("gemmi", "writing a PDB or mmCIF file")
    return read_distances(
        options.file,
        layout=options.layout,
        columns=options.columns,
        missing=options.missing,
        random_state=options.seed,
    )


def report(
    options: argparse.Namespace,
    data: Distances,
    result: EmbeddingResult,
    truth: Floats | None = None,
) -> int:
    """Write the files, print the summary, and give the exit code."""
    n, pairs = data.size, result.observed
    rank = f"{result.rank}"
    if result.rank == 0 and result.converged:
        rank += " (X = 0: lower --lam)"
    lines = {
        "file": f"{options.file}: {data.description}",
        "data": f"{n:,} points, {pairs:,} pairs ({200 * pairs / n / (n - 1):.3g}%)",
        "lambda": f"{result.lam:g}",
        "rank": rank,
        "objective": f"{result.objective:.10g}",
        "gap": common.describe_gap(result, bound=result.lam != 0),
        "time": common.duration(result),
    }
    keys = ("rank", "lam", "shape", "observed", "eta_opt", "eta_prim")
    json_fields: dict[str, Any] = {key: getattr(result, key) for key in keys} | {"test_rmse": None}
    if result.positions is not None:
        json_fields["rmsd"] = None if truth is None else result.rmsd(truth)
    if truth is not None:
        lines["RMSD"] = f"{json_fields['rmsd']:.2f} A"
    if _suffix(options.out) in points.TABLES + points.STRUCTURES:
        points.write_points(options.out, result)
        lines["points"] = options.out
    elif options.out:
        result.save(options.out)
        lines["saved"] = options.out
    if options.plot:
        plots.embedding(options.plot, result, truth)
        lines["plot"] = options.plot
    return common.finish(options, result, json_fields, lines)


def _suffix(path: str | None) -> str:
    return os.path.splitext(path or "")[1].lower()
