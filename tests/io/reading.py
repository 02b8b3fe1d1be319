"""What the tests of the readers share: entries as a dictionary, and following advice."""

import argparse
import re
import shlex

import bmglobal as bg
from bmglobal._cli import complete, input_files
from bmglobal._processes.group import ALONE


def cells(found):
    """Each value by its row's and its column's label as text, or by their positions."""
    rows, cols = (
        range(size) if labels is None else labels
        for labels, size in zip((found.row_labels, found.col_labels), found.shape, strict=True)
    )
    listed = zip(found.rows, found.cols, found.values.tolist(), strict=True)
    return {(str(rows[i]), str(cols[j])): value for i, j, value in listed}


def grid(rows, cols, *lines):
    """The same for a matrix that is written out, with None for a hole."""
    rows, cols = (own.split() if isinstance(own, str) else own for own in (rows, cols))
    return {
        (str(row), str(col)): value
        for row, line in zip(rows, lines, strict=True)
        for col, value in zip(cols, line, strict=True)
        if value is not None
    }


def advice_in(message):
    return re.findall(r"`([^`]+)`", str(message))


def follow(advice, source):
    """Read a file with the advised flags as a shell would pass them, or run the advised call."""
    if advice.startswith("bg."):
        return eval(advice, {"bg": bg, "frame": source, "nan": float("nan")})
    parser = argparse.ArgumentParser()
    complete.add_arguments(parser)
    parser.set_defaults(processes=ALONE)
    return input_files.read_all(parser.parse_args([str(source), *shlex.split(advice)]))[0]
