"""Define ``bmglobal.read_distances``."""

from collections.abc import Sequence
from dataclasses import replace

from bmglobal._core.model_file import PathLike
from bmglobal._errors import InputError
from bmglobal._io.read.files import source
from bmglobal._io.read.files.encoding import as_utf8
from bmglobal._validation import keywords
from bmglobal._validation.distances import Distances, listed, selected
from bmglobal._validation.tables.hints import Hints

LAYOUTS = ("pairs", "table")


def read_distances(
    path: PathLike,
    *,
    layout: str | None = None,
    columns: Sequence[str | int] | None = None,
    weight_column: str | int | None = None,
    missing: float | str | Sequence[float | str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    variable: str | None = None,
    lines: str | None = None,
    random_state: keywords.Seed = 0,
) -> Distances:
    """Read distances from a file, for `embed` and `conform`.

    The file may be a list of pairs, each with a distance or with a lower and an upper bound; a
    square or triangular table; or a PHYLIP, Mash or Matrix Market file. It may also be a molecule's
    structure in PDB or mmCIF form, from which noisy short distances are simulated as in the paper's
    NMR experiment. The manual's page on file formats has the details.

    Parameters
    ----------
    path : str or path-like
        The file. Text may be compressed, or be in a zip.
    layout : {"pairs", "table"}, optional
        Whether a text file is a list of pairs or a table. By default it is guessed from the shape.
    columns : sequence of str or int, optional
        Which columns of a list to read, by header name or counted from 1: the two ids, and then
        either the distance or its two bounds.
    weight_column : str or int, optional
        The column of a list that holds the weights. By default, any that is named "weight".
    missing : float, str or list of them, optional
        What means "unknown": any words, and at most one number, such as 0 or -1.
    decimal, encoding, variable, lines : str, optional
        The decimal mark, the encoding, the sheet or the file in a zip, and the only lines to read,
        as `read_entries` takes them.
    random_state : int, Generator, RandomState or None, default 0
        Seeds the simulation from a structure.

    Returns
    -------
    Distances
        The pairs and their labels, with a ``description`` of how the file was understood. From a
        structure, it also has the atoms' true places as ``truth``.

    Raises
    ------
    InputError
        If the file cannot be understood, or holds a distance that is negative or infinite.

    Examples
    --------
    >>> from pathlib import Path
    >>> import bmglobal as bg
    >>> _ = Path("pairs.csv").write_text("from,to,distance\\na,b,3\\na,c,4\\nb,c,5")
    >>> bg.embed(bg.read_distances("pairs.csv"), lam=1e-3).labels
    ('a', 'b', 'c')
    """
    # These load pandas and scipy.io, which a program that reads no file should not wait for.
    from bmglobal._io.read import tables
    from bmglobal._io.read.distances import nmr, other_formats, pairs, phylip, square, structure
    from bmglobal._io.read.files import typed_files, workbook
    from bmglobal._io.read.matrices import market
    from bmglobal._io.read.text.text_table import only_lines

    name, seed = source.name_of(path), keywords.seed(random_state)
    hints = Hints(
        columns=columns,
        missing=missing,
        decimal=decimal,
        encoding=encoding,
        variable=variable,
        lines=lines,
    )
    if len(hints.missing_numbers) > 1:
        raise InputError(f"missing is {missing!r}. Give only one number.")
    # The number is kept apart, because a 0 that marks unknown pairs may also be a lower bound.
    unknown = next(iter(hints.missing_numbers), None)
    hints = replace(hints, missing=hints.missing_words)
    if layout is not None and keywords.choice(layout, "layout", LAYOUTS) == "table" and columns:
        raise InputError("--columns is for a list of pairs. Leave it out, or leave --layout out.")
    file = source.load(name, variable)
    content = file.content
    if workbook.recognises(content):
        content = workbook.read_sheet(name, content, variable).text
    is_typed = typed_files.format_of(content) is not None
    content, encoding = (b"", "") if is_typed else as_utf8(name, content, encoding)
    if lines is not None and not is_typed:
        content = only_lines(name, content, str(lines))
    is_market, is_structure = market.recognises(content), structure.recognises(name, content)
    if not is_structure:
        other_formats.refuse(name, content)
    if (is_market or is_structure) and (layout or columns or weight_column):
        raise InputError(f"{name} says how it is laid out. Leave --layout and --columns out.")
    if is_structure:
        found = nmr.simulate(structure.read(name, content), seed)
    elif is_market:
        found = market.read_distances(name, content)
    else:
        table = None
        if layout != "pairs" and columns is None and weight_column is None and not is_typed:
            table = phylip.read(name, content)
            table = table or square.read(name, content, encoding, hints, unknown, layout == "table")
        found = table or pairs.read(tables.table_of(name, file, hints), unknown, weight_column)
    if unknown is not None and found.lower is None and (marked := found.d == unknown).any():
        description = f"{found.description}; values marked missing: {marked.sum():,}"
        found = replace(selected(found, ~marked), description=description)
    return listed(found, name)
