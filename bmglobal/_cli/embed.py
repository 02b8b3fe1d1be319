"""Define ``bmglobal embed``, and the steps that ``conform`` takes too."""

import argparse
from dataclasses import replace
from typing import Any

import numpy as np

from bmglobal._cli import common, input_files
from bmglobal._cli.model_flags import number_or_word
from bmglobal._io import extras
from bmglobal._io.read.distances.api import LAYOUTS, read_distances
from bmglobal._io.read.distances.truth import Truth
from bmglobal._io.write import plots, points
from bmglobal._io.write.cells import suffix_of
from bmglobal._semidefinite.fitting import METHODS, DistanceArguments, checked_lambda, fit_distances
from bmglobal._semidefinite.positioning import fits_poorly, warn_if_it_fits_poorly
from bmglobal._semidefinite.positions.axes import aligned
from bmglobal._semidefinite.result import EmbeddingResult
from bmglobal._validation.distances import Distances

HELP = "Place points to fit the distances in a file."


def add_arguments(parser: argparse.ArgumentParser, dim: str = "the fewest that fit") -> None:
    add = parser.add_argument
    add(
        "file",
        metavar="FILE",
        help="a list of pairs, a square or triangular table, PHYLIP, Mash, Matrix Market, "
        "or a PDB or mmCIF structure, whose NMR distances are then simulated",
    )
    add("--dim", type=int, metavar="K", help=f"the number of dimensions (default: {dim})")
    add("--anchors", metavar="FILE", help="a line of id and coordinates for each known point")
    add(
        "--midpoints",
        action=argparse.BooleanOptionalAction,
        help="fit the midpoints of bounds, as the paper does, and not the bounds themselves "
        "(default: only with --lam, or for a simulation)",
    )
    add(
        "--refine",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="move the points from the convex solution's axes to fit better (default: on)",
    )
    add(
        "--lam",
        type=number_or_word,
        metavar="L",
        help="weight of the trace, or 'paper' for the paper's formula: a larger one gives a lower "
        "rank (default: chosen)",
    )
    add(
        "--out",
        metavar="FILE",
        help="write the points (.csv, .tsv, .pdb, .cif), or under any other name save the result, "
        "for bmglobal.load",
    )
    add("--plot", metavar="FILE", help="draw the points and their fit (.png, .pdf, .svg)")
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
    add("--weight-column", metavar="W", help="a list's column of weights (default: by its name)")
    input_files.add_table_arguments(add)


def run(options: argparse.Namespace) -> int:
    return fit_and_report(options, read(options))


def read(options: argparse.Namespace, *other_inputs: str | None) -> Distances:
    """Read the distances. Faults in the flags are reported first, since the file may be large."""
    checked_lambda(options.lam, "--lam")
    common.run_control(options)
    common.check_outputs(
        [options.out, options.plot], [options.file, options.anchors, *other_inputs]
    )
    if options.plot:
        plots.check(options.plot)
    if suffix_of(options.out or "") in points.STRUCTURES:
        extras.require("gemmi", "writing a PDB or mmCIF file")
    return read_distances(
        options.file,
        layout=options.layout,
        columns=options.columns,
        weight_column=options.weight_column,
        random_state=options.seed,
        **{flag: getattr(options, flag) for flag in input_files.TABLE_FLAGS},
    )


def fit_and_report(
    options: argparse.Namespace, data: Distances, molecule: bool = False, truth: Truth | None = None
) -> int:
    """Place the points, write the files, print the summary, and give the exit code."""
    arguments, control = _arguments(options, molecule), common.run_control(options)
    result, pairs = fit_distances(data, arguments, control)
    warn_if_it_fits_poorly(result, options.lam is not None, control)
    lines = {"file": f"{options.file}: {data.description}", **_summary(data, pairs, result)}
    keys = ["rank", "lam", "shape", "observed", "eta_opt", "eta_prim", "stress", "max_error"]
    json_fields: dict[str, Any] = {key: getattr(result, key) for key in keys}
    json_fields |= {"dim": result._points.shape[1], "test_rmse": None}
    if molecule:
        json_fields["rmsd"] = None
    if truth is not None:
        placed = aligned(result._points, truth.positions, truth.points)
        squares = ((placed[truth.points] - truth.positions) ** 2).sum(axis=1)
        json_fields["rmsd"] = float(np.sqrt(squares.mean()))
        lines["RMSD"] = f"{json_fields['rmsd']:.2f} A, over {len(squares):,} atoms"
        if options.anchors is None:  # A viewer can then show the two on top of each other.
            result = replace(result, positions=placed)
    if suffix_of(options.out or "") in points.TABLES + points.STRUCTURES:
        points.write_points(options.out, result)
        lines["points"] = options.out
    elif options.out:
        result.save(options.out)
        lines["saved"] = options.out
    if options.plot:
        plots.embedding(options.plot, result, pairs, truth)
        lines["plot"] = options.plot
    return common.finish(options, result, json_fields, lines)


def _arguments(options: argparse.Namespace, molecule: bool) -> DistanceArguments:
    anchors = None
    if options.anchors is not None:
        from bmglobal._io.read.distances.anchors import read_anchors  # This loads pandas.

        anchors = read_anchors(options.anchors)
    return DistanceArguments(
        options.lam,
        method=options.method,
        dim=3 if molecule and options.dim is None and anchors is None else options.dim,
        bounds=None if options.midpoints is None else not options.midpoints,
        anchors=anchors,
        refine=options.refine,
        molecule=molecule,
    )


def _summary(data: Distances, pairs: Distances, result: EmbeddingResult) -> dict[str, str]:
    n, count, dim = data.size, result.observed, result._points.shape[1]
    lines = {"data": f"{n:,} points, {count:,} pairs ({200 * count / n / (n - 1):.3g}%)"}
    has_ranges = data.lower is not None and bool((data.lower != data.upper).any())
    if has_ranges and pairs.lower is None:
        lines["data"] += ", at the midpoints of their bounds (--no-midpoints fits the bounds)"
    lines["picture"] = f"{dim} dimension{'s' * (dim != 1)}"
    lines["stress"] = f"{result.stress:.3g}" + ", which is a POOR FIT" * fits_poorly(result)
    lines["max error"] = f"{result.max_error:.4g}, at {result._worst_pair}"
    degrees = np.bincount(np.append(pairs.i, pairs.j), minlength=n)
    if result.positions is not None and (loose := np.count_nonzero(degrees < min(dim + 1, n - 1))):
        lines["not fixed"] = f"{loose:,} of the points, which have under {dim + 1} distances"
    rank = f"{result.rank}" + " (X = 0: lower --lam)" * (result.rank == 0 and result.converged)
    gap = common.describe_gap(result, bound=result.lam != 0)
    return lines | {
        "lambda": f"{result.lam:g}",
        "rank": rank,
        "objective": f"{result.objective:.10g}",
        "gap": gap
        + ", for the convex problem and not the picture" * (result.positions is not None),
        "time": common.duration(result),
    }
