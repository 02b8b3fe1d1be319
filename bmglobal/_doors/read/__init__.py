"""``bmglobal.read_entries``: observed entries from a file."""

import os
from collections.abc import Sequence

from bmglobal._entry.observations import Observations
from bmglobal._errors import InputError
from bmglobal._limits import require_memory
from bmglobal._results.archive import PathLike

_TEXT_OVERHEAD = 4  # bytes of memory that parsing takes, for each byte of the file


def read_entries(
    path: PathLike,
    *,
    columns: Sequence[str | int] | None = None,
    variable: str | None = None,
    missing: float | None = None,
) -> Observations:
    """Read observed entries for `complete` from a text file or a MATLAB .mat file.

    A text file has a line for each entry: row id, column id, value. Its ids are labels, kept as
    text. In a .mat file, ids are 0-based positions. docs/formats.md has the details.

    Parameters
    ----------
    path : str or path
    columns : three names or numbers, optional
        A text file's columns of row ids, column ids and values: by header name, or counted from 1.
    variable : str, optional
        A .mat file's matrix. By default, ``M``, or else the only one.
    missing : float, optional
        A value that means "not observed", such as 0 or 99.

    Returns
    -------
    entries
        With ``rows`` and ``cols`` (positions), ``values``, ``shape``, ``row_labels``,
        ``col_labels``, and a ``description`` of how the file was understood.
    """
    return read(path, columns, variable, missing, usual_variables=("M",))


def read(
    path: PathLike,
    columns: Sequence[str | int] | None,
    variable: str | None,
    missing: float | None,
    usual_variables: tuple[str, ...],
) -> Observations:
    """`read_entries`, with the names to look for in a .mat file when no variable is given."""
    # These load pandas and scipy.io, which a program that reads no file should not wait for.
    from bmglobal._doors.read import long, matlab, text

    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path is a {type(path).__name__}. Give the name of a file.")
    if missing is not None and not isinstance(missing, int | float):
        raise InputError(f"missing is {missing!r}. Give the number that marks a missing value.")
    name = os.fspath(path)
    try:
        size = os.path.getsize(name)
        require_memory(_TEXT_OVERHEAD * size, f"reading {name}", "Use a sample of it.")
        with open(name, "rb") as file:
            opening = file.read(128)
            is_matlab = matlab.recognises(opening) or name.lower().endswith(".mat")
            content = b"" if is_matlab else opening + file.read()
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}. Check the path.") from None
    if is_matlab:
        if columns is not None:
            raise InputError(f"{name} is a .mat file, which has no columns. Leave --columns out.")
        return matlab.read(name, variable, missing, usual_variables)
    if variable is not None:
        raise InputError(f"{name} is a text file, which has no variables. Leave --variable out.")
    return long.read(text.Table.sniff(name, content), columns, missing)
