"""``bmglobal conform``."""

import argparse
from dataclasses import replace

from bmglobal._cli import common, embed
from bmglobal._errors import InputError
from bmglobal._io.read.distances import read_distances
from bmglobal._semidefinite.fitting import DistanceArguments, fit_distances

HELP = "Find a molecule's shape from short distances, or run the paper's experiment on a structure."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    embed.add_arguments(parser, default="-10 sqrt(n) / sum(d^2)")
    add = parser.add_argument_group("molecules").add_argument
    add(
        "--refine",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="improve the three leading axes by a local search (default: on)",
    )
    add(
        "--truth",
        metavar="STRUCTURE",
        help="a PDB or mmCIF file with the same heavy atoms in the same order, "
        "from which to report the RMSD",
    )


def run(options: argparse.Namespace) -> int:
    data = embed.read(options, options.truth)
    known = data if options.truth is None else read_distances(options.truth)
    if options.truth is not None and (known.truth is None or known.size != data.size):
        raise InputError(
            f"--truth must be a structure with {data.size:,} heavy atoms, and {options.truth} is: "
            f"{known.description.split(';')[0]}. Give another, or leave it out."
        )
    arguments = DistanceArguments(
        options.lam, method=options.method, molecule=True, refine=options.refine
    )
    result = fit_distances(data, arguments, common.run_control(options))
    if known.truth is not None:
        # This also settles the mirror image, and lets a viewer show the two on top of each other.
        result = replace(result, positions=result._aligned(known.truth), _atoms=known._atoms)
    return embed.report(options, data, result, known.truth)
