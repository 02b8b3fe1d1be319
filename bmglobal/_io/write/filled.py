"""The data with its holes filled in, in the layout that it came in."""

import os
from collections.abc import Iterator
from typing import Any

import numpy as np

from bmglobal._completion.result import CompletionResult
from bmglobal._core.model_file import replacing
from bmglobal._errors import InputError
from bmglobal._input.observations import Observations
from bmglobal._io import extras
from bmglobal._io.write.cells import write_rows, write_workbook
from bmglobal._limits import require_memory
from bmglobal._types import Floats

_MOST_CELLS = 10**9  # some 20 GB of text
_SHEET_SHAPE = 1_048_576, 16_384  # Excel's
_MATRICES = (".npy", ".npz", ".mat", ".mtx")


def check(path: str, data: Observations) -> None:
    """Refuse, before any work is done, a table that could not be written."""
    m, n = data.shape
    advice = "Save the model with --out, and use bmglobal predict."
    require_memory(16 * m * n, f"--filled, with {m:,} × {n:,} cells,", advice)
    if m * n > _MOST_CELLS:
        raise InputError(
            f"--filled, with {m:,} × {n:,} cells, would need about {m * n / 5e7:,.0f} GB, and the "
            f"limit is {_MOST_CELLS:,} cells. {advice}"
        )
    if _suffix(path) == ".xlsx":
        extras.require("openpyxl", "writing a workbook")
        most_rows, most_columns = _SHEET_SHAPE
        rows = m * n if _is_long(data) else m
        if rows >= most_rows or n >= most_columns:
            raise InputError(f"{m:,} × {n:,} cells do not fit in a sheet. Write a .csv file.")


def write(path: str, data: Observations, result: CompletionResult) -> None:
    """Observed values stay as they are. The name's ending chooses the format."""
    table = result._as_data(result._loss_function.inverse_link(result.to_dense()))
    is_observed = np.zeros(data.shape, bool)
    table[data.rows, data.cols] = data.values
    is_observed[data.rows, data.cols] = True
    if _suffix(path) in _MATRICES:
        return _write_matrix(path, table)
    as_workbook = _suffix(path) == ".xlsx"
    separator = getattr(data._sheet, "separator", ",")
    if _suffix(path) == ".tsv":
        separator = "\t"
    elif _suffix(path) == ".csv" and separator not in ",;":
        separator = ","
    if _is_long(data):
        rows = _long(table, data)
    elif data._sheet is None:
        rows = (row.tolist() for row in table)
    else:
        rows = _wide(table, is_observed, data._sheet, as_workbook)
    return write_workbook(path, rows) if as_workbook else write_rows(path, rows, separator)


def _suffix(path: str) -> str:
    return os.path.splitext(path)[1].lower()


def _is_long(data: Observations) -> bool:
    return data.row_labels is not None and not hasattr(data._sheet, "lines")


def _write_matrix(path: str, table: Floats) -> None:
    import scipy.io

    writers: dict[str, Any] = {
        ".npy": np.save,
        ".mtx": scipy.io.mmwrite,
        ".npz": lambda file, M: np.savez(file, M=M),
        ".mat": lambda file, M: scipy.io.savemat(file, {"M": M}),
    }
    with replacing(path) as file:
        writers[_suffix(path)](file, table)


def _long(table: Floats, data: Observations) -> Iterator[list[Any]]:
    """A line for every cell."""
    if names := getattr(data._sheet, "names", None):
        yield list(names)
    for label, row in zip(data.row_labels or (), table, strict=True):
        for column, value in zip(data.col_labels or (), row.tolist(), strict=True):
            yield [label, column, value]


def _wide(table: Floats, is_observed: Any, sheet: Any, as_numbers: bool) -> Iterator[list[Any]]:
    """The file's own lines, titles and columns of text too."""
    from bmglobal._io.read.grid import records
    from bmglobal._io.read.text import split

    row_of_line = {line: row for row, line in enumerate(sheet.lines)}
    decimal_mark = "," if sheet.decimal_comma else "."
    for line, text in records(sheet.content):
        cells: list[Any] = split(text, sheet.separator)
        if (row := row_of_line.get(line)) is not None:
            for field, value, known in zip(
                sheet.columns, table[row].tolist(), is_observed[row], strict=True
            ):
                if as_numbers:
                    cells[field] = value
                elif not known:
                    cells[field] = f"{value:.10g}".replace(".", decimal_mark)
        yield cells
