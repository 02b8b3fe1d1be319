"""``bmglobal recommend``."""

import argparse

from bmglobal._cli import common, predict
from bmglobal._input import ids, keywords

HELP = "List the columns that a saved model rates highest for a row, without those it has seen."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL", help="what 'bmglobal complete --out' saved")
    add("row", metavar="ID", help="the row's id")
    add("-n", type=int, default=10, help="how many (default 10)")
    predict.add_output_arguments(parser)


def run(options: argparse.Namespace) -> int:
    common.check_outputs([options.out], [options.model])
    model = predict.load_completion(options.model)
    count = keywords.whole_number(options.n, "-n")
    position = int(predict.positions(model, 0, (options.row,), "ID")[0])
    best = model.recommend(position if model.row_labels is None else options.row, count)
    table = {"column": [label for label, _ in best], "prediction": [value for _, value in best]}
    unseen = position == ids.UNKNOWN
    note = f"The model has never seen {options.row!r}, so these follow the columns' offsets alone."
    return predict.finish(options, table, {"unseen": unseen}, note if unseen else "")
