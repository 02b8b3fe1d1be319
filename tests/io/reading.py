"""Help the tests of the readers to save files, to compare entries, and to follow advice."""

import argparse
import io
import re
import shlex
import zipfile

import numpy as np
import openpyxl

import bmglobal as bg
from bmglobal._cli import complete, input_files
from bmglobal._processes.group import ALONE


def cells(found):
    """Return each value by its row's and its column's label as text, or by their positions."""
    rows, cols = (
        range(size) if labels is None else labels
        for labels, size in zip((found.row_labels, found.col_labels), found.shape, strict=True)
    )
    listed = zip(found.rows, found.cols, found.values.tolist(), strict=True)
    return {(str(rows[i]), str(cols[j])): value for i, j, value in listed}


def grid(rows, cols, *lines):
    """Return what `cells` would, for a matrix that is written out with None for a hole."""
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


def saved(write, *arguments, **keywords):
    write(file := io.BytesIO(), *arguments, **keywords)
    return file.getvalue()


def workbook(*sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append([None if cell != cell else cell for cell in row])
        for cell in (cell for row in sheet.rows for cell in row if cell.data_type == "f"):
            cell.data_type = "s"
    return saved(book.save)


def zipped(**members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def read(tmp_path, content, **keywords):
    (tmp_path / "a").write_bytes(content if isinstance(content, bytes) else content.encode())
    return bg.read_entries(tmp_path / "a", **keywords)


def matrix_of(found):
    table = np.full(found.shape, np.nan)
    table[found.rows, found.cols] = found.values
    return table
