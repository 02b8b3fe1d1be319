"""``bmglobal.read_entries``: observed entries from a file."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from bmglobal._core.model_file import PathLike
from bmglobal._errors import InputError
from bmglobal._input import keywords
from bmglobal._input.observations import Observations
from bmglobal._io.read import repeats as repeated
from bmglobal._io.read import source

LAYOUTS = ("long", "wide")
_LINE_BYTES = 64  # that a solve takes for each row and column, at the least


@dataclass(frozen=True)
class Hints:
    """What the user has said of a file. None leaves it to be guessed."""

    layout: str | None
    columns: Sequence[str | int] | None
    header: bool | None
    index: bool | None
    variable: str | None
    missing: float | str | None
    repeats: str | None


def read_entries(
    path: PathLike,
    *,
    layout: str | None = None,
    columns: Sequence[str | int] | None = None,
    header: bool | None = None,
    index: bool | None = None,
    variable: str | None = None,
    missing: float | str | None = None,
    repeats: str | None = None,
) -> Observations:
    """Read the observed entries of a matrix from a file, for `complete`.

    The file may be a text table, an .xlsx workbook, or a Matrix Market, .npy, .npz or .mat file.
    Its layout is guessed, and each keyword overrides one guess. A table's ids become labels, kept
    as text. In a file with no labels, the ids are positions counted from 0. The manual's page on
    file formats has the details.

    Parameters
    ----------
    path : str or path-like
        The file. Text may be compressed with gzip, or be alone in a zip.
    layout : {"long", "wide"}, optional
        A long table has a line of row id, column id and value for each entry. A wide one has a
        line for each row of the matrix.
    columns : sequence of str or int, optional
        Which columns to read, by header name or counted from 1. For a long table they are the row
        ids, the column ids and the values. With ``layout="wide"`` they are the matrix's columns.
    header : bool, optional
        Whether the first line of a wide table names the columns.
    index : bool, optional
        Whether the first column of a wide table names the rows.
    variable : str, optional
        The name of the matrix in a .mat or .npz file, by default ``M`` or the only matrix there.
        For a workbook, the name of the sheet.
    missing : float or str, optional
        A value that means "not observed", such as 0, 99 or "..".
    repeats : {"mean", "first", "last", "sum"}, optional
        How to merge several values for one cell. By default they must agree.

    Returns
    -------
    Observations
        The entries and their labels, with a ``description`` of how the file was understood.

    Raises
    ------
    InputError
        If the file cannot be understood. A fault in a text file is named by its line.

    Examples
    --------
    >>> from pathlib import Path
    >>> import bmglobal as bg
    >>> _ = Path("ratings.csv").write_text("user,film,rating\\nann,Heat,5\\nann,Up,2\\nbob,Heat,4")
    >>> entries = bg.read_entries("ratings.csv")
    >>> entries.shape, entries.col_labels
    ((2, 2), ('Heat', 'Up'))
    """
    return read(path, Hints(layout, columns, header, index, variable, missing, repeats), ("M",))


def read(path: PathLike, hints: Hints, usual_variables: tuple[str, ...]) -> Observations:
    """`read_entries`, with the names to look for in a file when no variable is given."""
    if not isinstance(hints.missing, str):
        source.check_missing(hints.missing)
    for value, name, choices in (
        (hints.layout, "layout", LAYOUTS),
        (hints.repeats, "repeats", repeated.RULES),
    ):
        if value is not None:
            keywords.choice(value, name, choices)
    found = _read(source.name_of(path), hints, usual_variables)
    return repeated.merged(found, hints.repeats) if hints.repeats else found


def _read(name: str, hints: Hints, usual: tuple[str, ...]) -> Observations:
    # These load pandas and scipy.io, which a program that reads no file should not wait for.
    from bmglobal._io.read import market, matlab, matrices, netflix, numpy_files, text, workbook

    if matlab.recognises(source.opening(name)) or name.lower().endswith(".mat"):
        _refuse(name, hints, "a .mat file", "layout", "columns", "header", "index")
        return matrices.observed(name, *matlab.read(name, hints.variable, usual), hints.missing)
    content = source.content(name)
    if workbook.recognises(content):
        content, sheet = workbook.as_text(name, content, hints.variable)
        found = _table(name, content, "UTF-8", hints, "\t")
        description = found.description.replace(" separated by tabs", "").removeprefix("fields")
        return replace(found, description=f"sheet {sheet!r}, {description.lstrip(',; ')}")
    if numpy_files.recognises(content):
        _refuse(name, hints, "a NumPy file", "layout", "columns", "header", "index")
        return matrices.observed(
            name, *numpy_files.read(name, content, hints.variable, usual), hints.missing
        )
    _refuse(name, hints, "a text file", "variable")
    content, encoding = text.as_utf8(name, content)
    if market.recognises(content):
        _refuse(name, hints, "a Matrix Market file", "layout", "columns", "header", "index")
        return matrices.observed(name, *market.read(name, content, _LINE_BYTES), hints.missing)
    if netflix.recognises(content) and not (hints.layout or hints.columns):
        return netflix.read(name, content)
    return _table(name, content, encoding, hints, None)


def _table(
    name: str, content: bytes, encoding: str, hints: Hints, separator: str | None
) -> Observations:
    from bmglobal._io.read import grid, layouts, long, text, wide

    layout = hints.layout or ("long" if hints.columns else None)
    if layout is None and (hints.header is not None or hints.index is not None):
        layout = "wide"
    if layout != "long":
        separator = separator or grid.separator_of(content)
        if layout or layouts.is_wide(name, content, separator, hints.missing):
            said = wide.WideHints(hints.header, hints.index, hints.columns, hints.missing)
            found = wide.read(name, content, separator, said)
            return replace(
                found, description=found.description + f", {encoding}" * (encoding != "UTF-8")
            )
    _refuse(name, hints, "a long table", "header", "index")
    return long.read(text.Table.of(name, content, encoding), hints.columns, hints.missing)


def _refuse(name: str, hints: Hints, kind: str, *flags: str) -> None:
    for flag in flags:
        if getattr(hints, flag) is not None:
            raise InputError(
                f"{name} is {kind}, which has no {flag} to choose. Leave --{flag} out."
            )
