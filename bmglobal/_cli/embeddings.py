"""Define ``bmglobal embeddings``."""

import argparse
import itertools

import numpy as np

from bmglobal._cli import common, predict
from bmglobal._errors import InputError
from bmglobal._io.write.cells import check_table_name, write_rows

HELP = "Write a saved model's vectors, whose inner products order the columns as recommend does."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL", help="what 'bmglobal complete --out' saved")
    add("--rows", metavar="FILE", help="write the id and the vector of each row here")
    add("--cols", metavar="FILE", help="write those of each column here")


def run(options: argparse.Namespace) -> int:
    paths = [options.rows, options.cols]
    if not any(paths):
        raise InputError("give a file to write, with --rows or --cols or both.")
    common.check_outputs(paths, [options.model])
    for path, flag in zip(paths, ("--rows", "--cols"), strict=True):
        check_table_name(path or "", flag)
    model = predict.load_completion(options.model)
    for side, (path, vectors) in enumerate(zip(paths, model.embeddings(), strict=True)):
        if path:
            header = ("row", "column")[side], *(f"x{k + 1}" for k in range(vectors.shape[1]))
            labels = model._ids(side, np.arange(len(vectors), dtype=np.int32))
            lines = ((label, *row.tolist()) for label, row in zip(labels, vectors, strict=True))
            write_rows(path, itertools.chain([header], lines))
    return 0
