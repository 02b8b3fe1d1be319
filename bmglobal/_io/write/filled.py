"""Write the data with its holes filled in, in the layout that it came in."""

import math
import os
from collections.abc import Iterator
from typing import Any

import numpy as np

from bmglobal._completion.result import CompletionResult
from bmglobal._core.model_file import replacing
from bmglobal._errors import InputError
from bmglobal._io import extras
from bmglobal._io.write import cells
from bmglobal._io.write.cells import ARROW_ENDINGS, Tinted, suffix_of, write_rows, write_workbook
from bmglobal._io.write.xlsx.references import LAST_COLUMN, LAST_ROW
from bmglobal._resources.limits import require_memory
from bmglobal._types import Floats
from bmglobal._validation.observations import ColumnNames, Observations

_MOST_CELLS = 10**9  # some 20 GB of text
_MATRICES = (".npy", ".npz", ".mat", ".mtx")
_WORKBOOKS = (".xlsx", ".xlsm")


def check(path: str, data: Observations) -> None:
    """Refuse, before any work is done, a table that could not be written."""
    m, n = data.shape
    cells.check_table_name(path, "--filled")
    advice = "Save the model with --out, and use bmglobal predict."
    require_memory(16 * m * n, f"--filled, with {m:,} × {n:,} cells,", advice)
    if m * n > _MOST_CELLS:
        raise InputError(
            f"--filled, with {m:,} × {n:,} cells, would need about {m * n / 5e7:,.0f} GB, and the "
            f"limit is {_MOST_CELLS:,} cells. {advice}"
        )
    if suffix_of(path) in _WORKBOOKS:
        extras.require("openpyxl", "writing a workbook")
        if (m * n >= LAST_ROW) if _is_long(data) else (m >= LAST_ROW or n >= LAST_COLUMN):
            raise InputError(f"{m:,} × {n:,} cells do not fit in a sheet. Write a .csv file.")


def write(path: str, data: Observations, result: CompletionResult) -> None:
    """Write in the format that the name's ending gives. Observed values stay as they are."""
    _write(path, data, result, result._predictor.all_predictions())


def interval_paths(path: str) -> tuple[str, str]:
    """Return the names of the files with the low and the high ends, beside the filled file."""
    stem, ending = os.path.splitext(path)
    return f"{stem}-low{ending}", f"{stem}-high{ending}"


def write_intervals(
    paths: tuple[str, str], data: Observations, result: CompletionResult, level: float
) -> None:
    """Write the data twice, with the low and then the high end of each hole's interval."""
    for path, ends in zip(paths, result._predictor.all_intervals(level), strict=True):
        _write(path, data, result, ends)


def _write(path: str, data: Observations, result: CompletionResult, predictions: Floats) -> None:
    """Fill the holes that the data says something of. Ids that only features have are left out."""
    matrix, (m, n) = result._as_data(predictions), data.shape
    rows, cols = np.arange(len(matrix))[:, None], np.arange(matrix.shape[1])
    matrix[result._predictor.is_unfillable(rows, cols)] = np.nan
    matrix = matrix[:m, :n]
    matrix[data.rows, data.cols] = data.values
    if suffix_of(path) in _MATRICES:
        _write_matrix(path, matrix)
    elif data._reading is not None:
        _write_table(path, data, matrix)
    elif suffix_of(path) in _WORKBOOKS:
        write_workbook(path, _bare_rows(matrix, data))
    elif suffix_of(path) in ARROW_ENDINGS:
        names = ("row", "column", "value") if _is_long(data) else range(1, data.shape[1] + 1)
        write_rows(path, [list(map(str, names)), *_bare_rows(matrix, data)])
    else:
        write_rows(path, _bare_rows(matrix, data))


def _write_table(path: str, data: Observations, matrix: Floats) -> None:
    """Edit the source if it is written in its own format, and otherwise copy its cells."""
    # These load pandas and pyarrow, which a command that reads a matrix should not wait for.
    from bmglobal._io.read.files.workbook import Sheet
    from bmglobal._io.read.tables import TextOrigin
    from bmglobal._io.write import filled_cells, filled_sheet, filled_text
    from bmglobal._io.write.holes import Holes

    holes, ending = Holes(data._reading, matrix), suffix_of(path)
    origin = holes.table.origin
    allowed = {".csv": (",", ";"), ".tsv": ("\t",)}.get(ending)
    if ending in ARROW_ENDINGS:
        cells.write_arrow(path, filled_cells.arrow_table(holes))
    elif ending in _WORKBOOKS and isinstance(origin, Sheet):
        filled_sheet.write(path, holes, origin)
    elif ending in _WORKBOOKS:
        write_workbook(path, filled_cells.rows(holes, as_numbers=True))
    elif isinstance(origin, TextOrigin) and (
        allowed is None or origin.separator in allowed or ending == suffix_of(holes.table.source)
    ):
        filled_text.write(path, holes, origin)
    else:
        write_rows(path, filled_cells.rows(holes, as_numbers=False))


def _is_long(data: Observations) -> bool:
    if data._reading is None:
        return data.row_labels is not None
    return bool(ColumnNames(*data._column_names).cols)


def _write_matrix(path: str, table: Floats) -> None:
    import scipy.io

    writers: dict[str, Any] = {
        ".npy": np.save,
        ".mtx": scipy.io.mmwrite,
        ".npz": lambda file, M: np.savez(file, M=M),
        ".mat": lambda file, M: scipy.io.savemat(file, {"M": M}),
    }
    with replacing(path) as file:
        writers[suffix_of(path)](file, table)


def _bare_rows(matrix: Floats, data: Observations) -> Iterator[list[Any]]:
    """Yield the matrix's rows, or with labels a record for each cell, if there is no table."""
    is_observed = np.zeros(data.shape, bool)
    is_observed[data.rows, data.cols] = True
    for i, row in enumerate(matrix):
        known = is_observed[i].tolist()
        values = [
            value if known[j] else "" if math.isnan(value) else Tinted(value)
            for j, value in enumerate(row.tolist())
        ]
        if data.row_labels is None or data.col_labels is None:
            yield values
        else:
            yield from (
                [data.row_labels[i], *pair] for pair in zip(data.col_labels, values, strict=True)
            )
