"""Define ``bmglobal conform``."""

import argparse
from dataclasses import replace

from bmglobal._cli import embed
from bmglobal._io.read.distances.api import read_distances
from bmglobal._io.read.distances.truth import Truth

HELP = "Find a molecule's shape from short distances, or run the paper's experiment on a structure."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    embed.add_arguments(parser, dim="3")
    parser.add_argument(
        "--truth",
        metavar="STRUCTURE",
        help="a PDB or mmCIF file of the same molecule, from which to report the RMSD",
    )


def run(options: argparse.Namespace) -> int:
    data, truth = embed.read(options, options.truth), None
    known = data if options.truth is None else read_distances(options.truth)
    if options.truth is not None or known.truth is not None:
        truth = Truth.of(data, known, options.truth or options.file)
        data = replace(data, _atoms=data._atoms or known._atoms)
    return embed.fit_and_report(options, data, molecule=True, truth=truth)
