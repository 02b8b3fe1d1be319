"""``bmglobal.read_entries``: observed entries from a file."""

from collections.abc import Sequence

from bmglobal._data.observations import Observations
from bmglobal._doors.read import source
from bmglobal._errors import InputError
from bmglobal._results.archive import PathLike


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

    source.check_missing(missing)
    name = source.name_of(path)
    if matlab.recognises(source.opening(name)) or name.lower().endswith(".mat"):
        if columns is not None:
            raise InputError(f"{name} is a .mat file, which has no columns. Leave --columns out.")
        return matlab.read(name, variable, missing, usual_variables)
    if variable is not None:
        raise InputError(f"{name} is a text file, which has no variables. Leave --variable out.")
    return long.read(text.Table.sniff(name, source.content(name)), columns, missing)
