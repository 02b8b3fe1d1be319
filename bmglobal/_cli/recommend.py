"""Define ``bmglobal recommend``."""

import argparse

import numpy as np

from bmglobal._cli import common, predict
from bmglobal._errors import InputError
from bmglobal._kernels.threads import thread_count
from bmglobal._validation import ids, keywords

HELP = "List the columns that a saved model rates highest for a row, without those it has seen."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL", help="what 'bmglobal complete --out' saved")
    # With nargs="?", argparse before Python 3.13 would lose an ID that follows a flag.
    add("row", metavar="ID", help="the row's id").required = False
    add("--all", action="store_true", help="do it for every row, in the place of an ID")
    add("-n", type=int, default=10, help="how many for each row (default 10)")
    predict.add_output_arguments(parser)


def run(options: argparse.Namespace) -> int:
    if options.all == (options.row is not None):
        raise InputError("give either the ID of one row, or --all for every row.")
    common.check_outputs([options.out], [options.model])
    model = predict.load_completion(options.model)
    count = keywords.whole_number(options.n, "-n")
    if options.all:
        rows = np.arange(model.shape[0], dtype=np.int32)
    else:
        rows = predict.positions(model, 0, (options.row,), "ID")
    places, cols, predictions = model._recommended(rows, count, None, thread_count(None))
    cell_ids = {"row": model._ids(0, rows[places])} if options.all else {}
    cell_ids["column"] = model._ids(1, cols)
    intervals = predict.interval_columns(model, rows[places], cols, options.intervals)
    unseen = bool(rows[0] == ids.UNKNOWN)
    note = f"The model has never seen {options.row!r}, so these follow the columns' offsets alone."
    numbers = {"prediction": predictions} | intervals
    return predict.finish(options, cell_ids, numbers, {"unseen": unseen}, note if unseen else "")
